//! A ceiling on the risk of one period's weights s. With the active weights y = s − benchmark and the
//! covariance Σ = F F' + diag(specific), it is the convex constraint
//!
//! ```text
//! ½ scale × y'Σy ≤ max
//! ```
//!
//! Each iteration linearises it, which makes it a coupling row with the coefficients scale × Σy. With
//! λ as that row's dual, its curvature adds λ × scale × Σ to the Hessian. The specific variances go on
//! the Hessian's diagonal, and each factor is a row. Those rows also carry the factors' cost in the
//! objective, so a ceiling adds only one row to the Schur complement.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::coupling_row::CouplingRow;
use super::residuals::Linearisation;
use super::standard_form::{RiskCeilingTerms, RowKind};
use crate::algebra::packed::{Packed, add_multiple, dot, pack, zeros};

pub(super) struct RiskCeiling<S: Simd> {
    benchmark: Packed<S>,
    specific: Packed<S>,
    scale: f64,
    /// The objective has ½ `objective_weight` × y'F F'y.
    objective_weight: f64,
    /// A row for each factor, and last the ceiling's own.
    pub rows: Vec<CouplingRow<S>>,
}

impl<S: Simd> RiskCeiling<S> {
    pub fn new(simd: S, terms: &RiskCeilingTerms, values: &[f64], initial_mu: f64) -> Self {
        let new_row = |coefficients, kind, value| {
            CouplingRow::new(simd, coefficients, kind, value, initial_mu, values.len())
        };
        let mut rows = Vec::new();
        for factor in &terms.risk.factors {
            let kind = RowKind::Curvature { weight: 1.0 };
            rows.push(new_row(pack(simd, factor, 0.0), kind, 0.0));
        }

        let benchmark = pack(simd, &terms.benchmark, 0.0);
        let mut active = values.to_vec();
        crate::algebra::add_multiple(&mut active, -1.0, &terms.benchmark);
        let value = 0.5 * terms.scale * terms.risk.variance(&active);
        let gradient = zeros(simd, benchmark.len());
        rows.push(new_row(gradient, terms.limit, value));
        Self {
            benchmark,
            specific: pack(simd, &terms.risk.specific, 0.0),
            scale: terms.scale,
            objective_weight: terms.objective_weight,
            rows,
        }
    }

    /// Linearises the ceiling at the block's values, and adds its part of the Lagrangian's `gradient`
    /// and of the Hessian's diagonal.
    #[simd]
    pub fn linearise(&mut self, simd: S, block: &mut Linearisation<S>, gradient: &mut [f64x8<S>]) {
        let Some((ceiling, factors)) = self.rows.split_last_mut() else {
            return;
        };
        let curvature = ceiling.dual * self.scale;
        let mut active = block.values.clone();
        add_multiple(simd, &mut active, -1.0, &self.benchmark);

        for (chunk, &specific) in self.specific.iter().enumerate() {
            ceiling.coefficients[chunk] = specific * active[chunk] * self.scale;
            block.hessian_diagonal[chunk] += specific * curvature;
        }
        for factor in factors {
            let loadings = &factor.coefficients;
            let exposure = dot(simd, loadings, &active);
            add_multiple(
                simd,
                &mut ceiling.coefficients,
                self.scale * exposure,
                loadings,
            );
            add_multiple(simd, gradient, self.objective_weight * exposure, loadings);
            factor.kind = RowKind::Curvature {
                weight: self.objective_weight + curvature,
            };
        }
        ceiling.value = 0.5 * dot(simd, &ceiling.coefficients, &active);
        add_multiple(simd, gradient, ceiling.dual, &ceiling.coefficients);
    }
}
