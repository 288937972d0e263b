//! The lower or the upper box bounds of a variable block, and their part of the KKT system.
//!
//! A bound is sign × (s − bound) = t, with a slack t ≥ 0 and a dual λ. The slack may start away from
//! the true distance, by a primal residual r, so its step is dt = sign × ds + r. Eliminating dt and dλ
//! adds
//!
//! ```text
//! λ / t                               to the Hessian diagonal
//! sign × (target_dual − (λ / t) r)    to the right-hand side
//! ```

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::complementarity::{Centring, INITIAL_SLACK, SlackDualPair, StepSummary};
use super::residuals::Linearisation;
use crate::algebra::packed::{Packed, pack, pack_mask, sum_lanes, zeros};

/// The sign of a lower bound.
pub(super) const LOWER: f64 = 1.0;
/// The sign of an upper bound.
pub(super) const UPPER: f64 = -1.0;

/// The constraint sign × (s − bound) ≥ 0, for each asset whose bound is finite.
pub(super) struct BoxBound<S: Simd> {
    sign: f64,
    bounds: Packed<S>,
    primal_residual: Packed<S>,
    pub pairs: Vec<SlackDualPair<S>>,
}

impl<S: Simd> BoxBound<S> {
    /// Returns `None` if every bound is infinite. Each slack times its dual starts at `initial_mu`.
    pub fn new(
        simd: S,
        sign: f64,
        bounds: &[f64],
        values: &[f64x8<S>],
        initial_mu: f64,
    ) -> Option<Self> {
        if !bounds.iter().any(|bound| bound.is_finite()) {
            return None;
        }
        let masks = pack_mask(simd, bounds.iter().map(|bound| bound.is_finite()), false);
        // An infinite bound is held as zero, because a mask would turn infinity into NaN.
        let finite_bounds: Vec<f64> = bounds
            .iter()
            .map(|&bound| if bound.is_finite() { bound } else { 0.0 })
            .collect();
        let bounds = pack(simd, &finite_bounds, 0.0);

        let mut pairs = Vec::with_capacity(values.len());
        for ((&value, &bound), mask) in values.iter().zip(&bounds).zip(masks) {
            let slack = ((value - bound) * sign).max(INITIAL_SLACK);
            let dual = f64x8::splat(simd, initial_mu) / slack;
            pairs.push(SlackDualPair::new(slack, dual, mask));
        }
        Some(Self {
            sign,
            primal_residual: zeros(simd, bounds.len()),
            bounds,
            pairs,
        })
    }

    /// Adds the bounds' part of the dual residual and of the Hessian diagonal. Returns the sum of the
    /// sizes of their primal residuals.
    #[simd]
    pub fn linearise(&mut self, simd: S, block: &mut Linearisation<S>) -> f64 {
        let mut residual_sum = f64x8::splat(simd, 0.0);
        for (chunk, pair) in self.pairs.iter().enumerate() {
            let distance = (block.values[chunk] - self.bounds[chunk]) * self.sign;
            let residual = (distance - pair.slack) * pair.mask;
            self.primal_residual[chunk] = residual;
            residual_sum += residual.abs();
            block.dual_residual[chunk] -= pair.dual * self.sign;
            block.hessian_diagonal[chunk] += pair.barrier_hessian();
        }
        sum_lanes(residual_sum)
    }

    #[simd]
    pub fn add_right_hand_side(&mut self, _: S, centring: Centring, rhs: &mut [f64x8<S>]) {
        for ((pair, &residual), rhs) in self.pairs.iter_mut().zip(&self.primal_residual).zip(rhs) {
            pair.set_target(centring);
            *rhs += (pair.target_dual - pair.barrier_hessian() * residual) * self.sign;
        }
    }

    /// Recovers the steps of the slacks and duals from the block's `step`, and adds them to `summary`.
    #[simd]
    pub fn back_substitute(
        &mut self,
        _: S,
        step: &[f64x8<S>],
        mut summary: StepSummary<S>,
    ) -> StepSummary<S> {
        for ((pair, &residual), &step) in self.pairs.iter_mut().zip(&self.primal_residual).zip(step)
        {
            pair.back_substitute(step * self.sign + residual);
            summary.include(pair);
        }
        summary
    }
}
