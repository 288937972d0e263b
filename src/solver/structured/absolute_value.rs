//! An absolute-value term of a variable block, and its part of the KKT system.
//!
//! The term costs slope × v + power × v^1.5 of a distance v ≥ |s − centre|. That is two inequalities,
//! which bind where s is above the centre and below it:
//!
//! ```text
//! above:  t₁ = v − (s − centre) ≥ 0
//! below:  t₂ = v + (s − centre) ≥ 0
//! ```
//!
//! The distance is not stored, since it is (t₁ + t₂) / 2, and its step is eliminated. Let d₁ and d₂ be
//! the inequalities' barrier Hessians, π₁ and π₂ their target duals, h the cost's curvature in v, and
//! dy the step of the dual of a limit on Σv. Stationarity in v then gives
//!
//! ```text
//! dv = sensitivity × ds − inverse_pivot × (imbalance + dy)
//!
//! inverse_pivot = 1 / (h + d₁ + d₂)
//! sensitivity   = (d₁ − d₂) × inverse_pivot
//! imbalance     = marginal_cost − π₁ − π₂
//! ```
//!
//! Putting dv into stationarity in s adds
//!
//! ```text
//! (4 d₁ d₂ + h (d₁ + d₂)) × inverse_pivot     to the Hessian diagonal
//! −(π₁ − π₂ + sensitivity × imbalance)        to the right-hand side
//! ```
//!
//! and putting it into Σ dv makes the limit a coupling row, whose coefficients are the sensitivities.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::complementarity::{Centring, INITIAL_SLACK, SlackDualPair, StepSummary};
use super::coupling_row::CouplingRow;
use super::residuals::Linearisation;
use super::standard_form::AbsoluteValueCost;
use crate::algebra::packed::{complement, pack, pack_mask, sum_lanes, zeros};

pub(super) struct AbsoluteValueTerm<S: Simd> {
    chunks: Vec<DistanceCost<S>>,
    /// Each chunk's two inequalities are held as `[above, below]`, so that they flatten to a slice.
    pairs: Vec<[SlackDualPair<S>; 2]>,
    /// The limit on Σv, if there is one.
    pub row: Option<CouplingRow<S>>,
}

/// The cost of one chunk's distances, and the quantities that eliminate them.
#[derive(Clone, Copy)]
struct DistanceCost<S: Simd> {
    slope: f64x8<S>,
    power: f64x8<S>,
    /// The cost of one more unit of v, the limit's dual included.
    marginal_cost: f64x8<S>,
    curvature: f64x8<S>,
    inverse_pivot: f64x8<S>,
    sensitivity: f64x8<S>,
}

impl<S: Simd> DistanceCost<S> {
    #[inline(always)]
    fn new(simd: S, slope: f64x8<S>, power: f64x8<S>) -> Self {
        let zero = f64x8::splat(simd, 0.0);
        Self {
            slope,
            power,
            marginal_cost: zero,
            curvature: zero,
            inverse_pivot: zero,
            sensitivity: zero,
        }
    }

    /// The cost's derivative at the distance whose square root is `root`.
    #[inline(always)]
    fn derivative(&self, root: f64x8<S>) -> f64x8<S> {
        self.slope + self.power * root * 1.5
    }

    #[inline(always)]
    fn imbalance(&self, above: &SlackDualPair<S>, below: &SlackDualPair<S>) -> f64x8<S> {
        self.marginal_cost - above.target_dual - below.target_dual
    }
}

impl<S: Simd> AbsoluteValueTerm<S> {
    pub fn new(simd: S, term: &AbsoluteValueCost, values: &[f64x8<S>], initial_mu: f64) -> Self {
        let centres = pack(simd, &term.centre, 0.0);
        let slopes = pack(simd, &term.slope, 0.0);
        let powers = pack(simd, &term.power, 0.0);
        // An asset needs a distance only if it has a cost, or counts toward a limit.
        let costs = term.slope.iter().zip(&term.power);
        let needs_distance =
            costs.map(|(slope, power)| term.limit.is_some() || slope + power > 0.0);
        let masks = pack_mask(simd, needs_distance, false);

        let mu = f64x8::splat(simd, initial_mu);
        let mut chunks = Vec::with_capacity(values.len());
        let mut pairs = Vec::with_capacity(values.len());
        let mut distance_sum = 0.0;
        for (chunk, &mask) in masks.iter().enumerate() {
            let cost = DistanceCost::new(simd, slopes[chunk], powers[chunk]);
            let offset = values[chunk] - centres[chunk];
            let distance = offset.abs() + INITIAL_SLACK;
            // At the optimum the two duals add up to the marginal cost, so each starts with half or more.
            let min_dual = cost.derivative(distance.sqrt()) * 0.5;
            let slack_above = distance - offset;
            let slack_below = distance + offset;
            let above = SlackDualPair::new(slack_above, min_dual.max(mu / slack_above), mask);
            let below = SlackDualPair::new(slack_below, min_dual.max(mu / slack_below), mask);
            chunks.push(cost);
            pairs.push([above, below]);
            distance_sum += sum_lanes(distance * mask);
        }

        let asset_count = term.centre.len();
        let row = term.limit.map(|kind| {
            let coefficients = zeros(simd, values.len());
            CouplingRow::new(
                simd,
                coefficients,
                kind,
                distance_sum,
                initial_mu,
                asset_count,
            )
        });
        Self { chunks, pairs, row }
    }

    /// The distances' inequalities, and then the limit's.
    pub fn pair_slices(&mut self) -> impl Iterator<Item = &mut [SlackDualPair<S>]> {
        let of_distances = self.pairs.as_flattened_mut();
        let of_limit = self.row.as_mut().map(|row| row.pairs.as_mut_slice());
        std::iter::once(of_distances).chain(of_limit)
    }

    /// Adds the term's part of the dual residual and of the Hessian diagonal. Returns the error in the
    /// objective that the distances' dual residuals may hide.
    #[simd]
    pub fn linearise(&mut self, simd: S, block: &mut Linearisation<S>) -> f64 {
        let limit_dual = self.row.as_ref().map_or(0.0, |row| row.dual);
        let mut distance_sum = f64x8::splat(simd, 0.0);
        let mut inverse_pivot_sum = f64x8::splat(simd, 0.0);
        let mut objective_error = f64x8::splat(simd, 0.0);
        for (chunk, (cost, [above, below])) in self.chunks.iter_mut().zip(&self.pairs).enumerate() {
            let mask = above.mask;
            let distance = (above.slack + below.slack) * 0.5;
            let root = distance.sqrt();
            let d1 = above.barrier_hessian();
            let d2 = below.barrier_hessian();

            cost.marginal_cost = cost.derivative(root) + mask * limit_dual;
            cost.curvature = cost.power * 0.75 / root;
            // The complement keeps a lane that has no distance from dividing zero by zero.
            cost.inverse_pivot = mask / (cost.curvature + d1 + d2 + complement(mask));
            cost.sensitivity = (d1 - d2) * cost.inverse_pivot;

            block.dual_residual[chunk] += above.dual - below.dual;
            block.hessian_diagonal[chunk] +=
                (d1 * d2 * 4.0 + cost.curvature * (d1 + d2)) * cost.inverse_pivot;
            objective_error += (cost.marginal_cost - above.dual - below.dual).abs() * distance;
            distance_sum += distance * mask;
            inverse_pivot_sum += cost.inverse_pivot;
        }
        if let Some(row) = &mut self.row {
            for (coefficient, cost) in row.coefficients.iter_mut().zip(&self.chunks) {
                *coefficient = cost.sensitivity;
            }
            row.value = sum_lanes(distance_sum);
            row.distance_diagonal = sum_lanes(inverse_pivot_sum);
        }
        sum_lanes(objective_error)
    }

    #[simd]
    pub fn add_right_hand_side(&mut self, simd: S, centring: Centring, rhs: &mut [f64x8<S>]) {
        let mut drift = f64x8::splat(simd, 0.0);
        for ((cost, [above, below]), rhs) in self.chunks.iter().zip(&mut self.pairs).zip(rhs) {
            above.set_target(centring);
            below.set_target(centring);
            let imbalance = cost.imbalance(above, below);
            *rhs -= above.target_dual - below.target_dual + cost.sensitivity * imbalance;
            drift -= cost.inverse_pivot * imbalance;
        }
        if let Some(row) = &mut self.row {
            row.distance_drift = sum_lanes(drift);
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
        let limit_dual_step = self.row.as_ref().map_or(0.0, |row| row.dual_step);
        for ((cost, [above, below]), &step) in self.chunks.iter().zip(&mut self.pairs).zip(step) {
            let imbalance = cost.imbalance(above, below) + limit_dual_step;
            // The slacks move by dv ∓ ds, which has the factor sensitivity ∓ 1. That would cancel near
            // the optimum, so it is written as −(h + 2 d₂) or (h + 2 d₁), times the inverse pivot.
            let above_rate = cost.curvature + below.barrier_hessian() * 2.0;
            let below_rate = cost.curvature + above.barrier_hessian() * 2.0;
            above.back_substitute(-(above_rate * step + imbalance) * cost.inverse_pivot);
            below.back_substitute((below_rate * step - imbalance) * cost.inverse_pivot);
            summary.include(above);
            summary.include(below);
        }
        summary
    }
}
