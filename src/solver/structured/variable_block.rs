//! A variable block: one period's trades, or its weights, with every term that acts on them.
//!
//! A block and each of its terms take part in an iteration through the same three steps. They are
//! linearised once, and then, for each Newton direction, they assemble their right-hand side and
//! back-substitute. `kkt_system` has the algebra.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::absolute_value::AbsoluteValueTerm;
use super::box_bound::{BoxBound, LOWER, UPPER};
use super::complementarity::{Centring, SlackDualPair, StepSummary};
use super::coupling_row::CouplingRow;
use super::residuals::{Linearisation, Residuals};
use super::risk_ceiling::RiskCeiling;
use super::standard_form::BlockTerms;
use crate::algebra::packed::{Packed, add_multiple, dot, pack, pack_mask, zeros};

/// A fixed value, like the padding, is given this Hessian diagonal, so that its step is nil.
const FIXED_HESSIAN: f64 = 1e60;

pub(super) struct VariableBlock<S: Simd> {
    pub linearisation: Linearisation<S>,
    /// The mask of the fixed values and the padding.
    pub fixed: Packed<S>,
    linear: Packed<S>,
    curvature: Packed<S>,
    /// The gradient of the smooth costs, plus each linear row's coefficients times its dual.
    gradient: Packed<S>,
    box_bounds: Vec<BoxBound<S>>,
    absolute_values: Vec<AbsoluteValueTerm<S>>,
    linear_rows: Vec<CouplingRow<S>>,
    risk_ceiling: Option<RiskCeiling<S>>,
}

impl<S: Simd> VariableBlock<S> {
    pub fn new(simd: S, terms: &BlockTerms, initial_mu: f64) -> Self {
        let asset_count = terms.initial_values.len();
        let values = pack(simd, &terms.initial_values, 0.0);
        let chunk_count = values.len();

        let (minima, maxima): (Vec<f64>, Vec<f64>) =
            terms.bounds.iter().map(|each| (each.min, each.max)).unzip();
        let lower = BoxBound::new(simd, LOWER, &minima, &values, initial_mu);
        let upper = BoxBound::new(simd, UPPER, &maxima, &values, initial_mu);
        let absolute_values = terms
            .absolute_values
            .iter()
            .map(|term| AbsoluteValueTerm::new(simd, term, &values, initial_mu))
            .collect();
        let mut linear_rows = Vec::with_capacity(terms.rows.len());
        for row in &terms.rows {
            let coefficients = pack(simd, &row.coefficients, 0.0);
            let value = dot(simd, &coefficients, &values);
            let row =
                CouplingRow::new(simd, coefficients, row.kind, value, initial_mu, asset_count);
            linear_rows.push(row);
        }
        Self {
            linearisation: Linearisation {
                values,
                dual_residual: zeros(simd, chunk_count),
                hessian_diagonal: zeros(simd, chunk_count),
            },
            fixed: pack_mask(simd, terms.is_fixed.iter().copied(), true),
            linear: pack(simd, &terms.linear, 0.0),
            curvature: pack(simd, &terms.curvature, 0.0),
            gradient: zeros(simd, chunk_count),
            box_bounds: lower.into_iter().chain(upper).collect(),
            absolute_values,
            linear_rows,
            risk_ceiling: terms
                .risk_ceiling
                .as_ref()
                .map(|ceiling| RiskCeiling::new(simd, ceiling, &terms.initial_values, initial_mu)),
        }
    }

    #[inline(always)]
    pub fn chunk_count(&self) -> usize {
        self.fixed.len()
    }

    /// The coupling rows, in their order in the Schur complement: the linear ones, then limits on Σv,
    /// then those of a risk ceiling.
    pub fn rows(&self) -> impl Iterator<Item = &CouplingRow<S>> {
        let limits = self
            .absolute_values
            .iter()
            .filter_map(|term| term.row.as_ref());
        let of_ceiling = self.risk_ceiling.iter().flat_map(|ceiling| &ceiling.rows);
        self.linear_rows.iter().chain(limits).chain(of_ceiling)
    }

    pub fn rows_mut(&mut self) -> impl Iterator<Item = &mut CouplingRow<S>> {
        let limits = self
            .absolute_values
            .iter_mut()
            .filter_map(|term| term.row.as_mut());
        let of_ceiling = self
            .risk_ceiling
            .iter_mut()
            .flat_map(|ceiling| &mut ceiling.rows);
        self.linear_rows.iter_mut().chain(limits).chain(of_ceiling)
    }

    /// Every inequality of the block, in slices so that the caller's inner loop is a plain one.
    pub fn pair_slices(&mut self) -> impl Iterator<Item = &mut [SlackDualPair<S>]> {
        let of_bounds = self
            .box_bounds
            .iter_mut()
            .map(|bound| bound.pairs.as_mut_slice());
        let of_absolute_values = self
            .absolute_values
            .iter_mut()
            .flat_map(AbsoluteValueTerm::pair_slices);
        let of_ceiling = self
            .risk_ceiling
            .iter_mut()
            .flat_map(|ceiling| &mut ceiling.rows);
        let of_rows = self
            .linear_rows
            .iter_mut()
            .chain(of_ceiling)
            .map(|row| row.pairs.as_mut_slice());
        of_bounds.chain(of_absolute_values).chain(of_rows)
    }

    /// Computes the block's dual residual and Hessian diagonal, and adds its terms' `residuals`.
    #[simd]
    pub fn linearise(&mut self, simd: S, residuals: &mut Residuals) {
        let block = &mut self.linearisation;
        for chunk in 0..block.values.len() {
            let curvature = self.curvature[chunk];
            self.gradient[chunk] = self.linear[chunk] + curvature * block.values[chunk];
            block.hessian_diagonal[chunk] = curvature + self.fixed[chunk] * FIXED_HESSIAN;
        }
        for row in &mut self.linear_rows {
            row.value = dot(simd, &row.coefficients, &block.values);
            add_multiple(simd, &mut self.gradient, row.dual, &row.coefficients);
        }
        if let Some(ceiling) = &mut self.risk_ceiling {
            ceiling.linearise(simd, block, &mut self.gradient);
        }
        block.dual_residual.copy_from_slice(&self.gradient);

        let mut bounds_residual = 0.0;
        for bound in &mut self.box_bounds {
            bounds_residual += bound.linearise(simd, block);
        }
        residuals.primal += bounds_residual;

        let mut distances_error = 0.0;
        for term in &mut self.absolute_values {
            distances_error += term.linearise(simd, block);
        }
        residuals.objective_error += distances_error;

        for row in self.rows() {
            row.add_residuals(residuals);
        }
    }

    /// Sets every inequality's target dual, and writes the block's part of the right-hand side r.
    #[simd]
    pub fn assemble_right_hand_side(&mut self, simd: S, centring: Centring, rhs: &mut [f64x8<S>]) {
        for (rhs, &gradient) in rhs.iter_mut().zip(&self.gradient) {
            *rhs = -gradient;
        }
        for bound in &mut self.box_bounds {
            bound.add_right_hand_side(simd, centring, rhs);
        }
        for term in &mut self.absolute_values {
            term.add_right_hand_side(simd, centring, rhs);
        }
        for row in self.rows_mut() {
            for pair in &mut row.pairs {
                pair.set_target(centring);
            }
        }
    }

    /// Recovers the steps of the slacks and duals from the block's `step`, and adds them to `summary`.
    /// The coupling rows must have back-substituted already.
    #[simd]
    pub fn back_substitute(
        &mut self,
        simd: S,
        step: &[f64x8<S>],
        mut summary: StepSummary<S>,
    ) -> StepSummary<S> {
        for row in self.rows() {
            for pair in &row.pairs {
                summary.include(pair);
            }
        }
        for bound in &mut self.box_bounds {
            summary = bound.back_substitute(simd, step, summary);
        }
        for term in &mut self.absolute_values {
            summary = term.back_substitute(simd, step, summary);
        }
        summary
    }
}
