//! A coupling row, which is a sum over the assets of one variable block: a factor's exposure, or a
//! limit. With y as its dual, each kind has one equation:
//!
//! ```text
//! quadratic     value − y = centre
//! equality      value = target
//! inequality    value + slack − violation = max
//! ```
//!
//! The slack's dual is y. Only a soft inequality has a violation, whose dual is penalty − y. Once the
//! steps of those two are eliminated, the row's Newton equation is
//!
//! ```text
//! coefficients·ds − diagonal × dy = right_hand_side
//! ```
//!
//! which is a row of A, C and g in `kkt_system`. A row of curvature has only that equation, with a
//! right-hand side of zero.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use super::complementarity::{INITIAL_SLACK, SlackDualPair};
use super::residuals::Residuals;
use super::standard_form::RowKind;
use crate::algebra::packed::{Packed, first_lane, in_first_lane};

/// The index of an inequality's slack in `CouplingRow::pairs`.
const SLACK: usize = 0;
/// The index of a soft inequality's violation in `CouplingRow::pairs`.
const VIOLATION: usize = 1;
/// A row's slack times its dual starts at this × √assets times that of a box bound.
const INITIAL_MU_FACTOR: f64 = 10.0;

pub(super) struct CouplingRow<S: Simd> {
    pub coefficients: Packed<S>,
    pub kind: RowKind,
    pub value: f64,
    pub dual: f64,
    pub dual_step: f64,
    /// For a limit on Σv, how much Σv falls for each unit that the dual rises. It is otherwise zero.
    pub distance_diagonal: f64,
    /// For a limit on Σv, the step of Σv if ds and dy were zero. It is otherwise zero.
    pub distance_drift: f64,
    /// The slack and the violation, if the row has them. Each uses only its first lane.
    pub pairs: Vec<SlackDualPair<S>>,
}

impl<S: Simd> CouplingRow<S> {
    pub fn new(
        simd: S,
        coefficients: Packed<S>,
        kind: RowKind,
        value: f64,
        initial_mu: f64,
        asset_count: usize,
    ) -> Self {
        let mut pairs = Vec::new();
        let dual = match kind {
            RowKind::Quadratic { centre } => value - centre,
            RowKind::Equality { .. } | RowKind::Curvature { .. } => 0.0,
            RowKind::Inequality { max, penalty } => {
                let root_count = (asset_count as f64).sqrt();
                let slack = (max - value).abs().max(INITIAL_SLACK * root_count);
                // The violation's dual, penalty − y, must be positive too.
                let max_dual = 0.5 * penalty.unwrap_or(f64::INFINITY);
                let dual = (INITIAL_MU_FACTOR * initial_mu * root_count / slack).min(max_dual);
                pairs.push(scalar_pair(simd, slack, dual));
                if let Some(penalty) = penalty {
                    // The violation starts with the same product as the slack.
                    let violation_dual = penalty - dual;
                    let violation = dual * slack / violation_dual;
                    pairs.push(scalar_pair(simd, violation, violation_dual));
                }
                dual
            }
        };
        Self {
            coefficients,
            kind,
            value,
            dual,
            dual_step: 0.0,
            distance_diagonal: 0.0,
            distance_drift: 0.0,
            pairs,
        }
    }

    /// The value of the slack or of the violation, which is zero if the row lacks it.
    fn pair_value(&self, index: usize) -> f64 {
        self.pairs
            .get(index)
            .map_or(0.0, |pair| first_lane(pair.slack))
    }

    /// The step of the slack or of the violation, given that of its dual. It is zero if the row
    /// lacks it.
    fn pair_step(&self, index: usize, dual_step: f64) -> f64 {
        let Some(pair) = self.pairs.get(index) else {
            return 0.0;
        };
        let dual = first_lane(pair.dual);
        (first_lane(pair.target_dual) - dual - dual_step) * first_lane(pair.slack) / dual
    }

    /// How much the value would have to rise to meet the row's equation.
    fn primal_residual(&self) -> f64 {
        match self.kind {
            RowKind::Quadratic { centre } => centre + self.dual - self.value,
            RowKind::Equality { target } => target - self.value,
            RowKind::Curvature { .. } => 0.0,
            RowKind::Inequality { max, .. } => {
                max + self.pair_value(VIOLATION) - self.pair_value(SLACK) - self.value
            }
        }
    }

    pub fn add_residuals(&self, residuals: &mut Residuals) {
        let size = self.primal_residual().abs();
        if let RowKind::Quadratic { .. } = self.kind {
            // A factor is a cost, so its residual breaches no constraint.
            residuals.objective_error += size * size;
        } else {
            residuals.primal += size;
            residuals.objective_error += size * self.dual.abs();
        }
    }

    /// The row's entry in the diagonal matrix C.
    pub fn diagonal(&self) -> f64 {
        let base = match self.kind {
            RowKind::Quadratic { .. } => 1.0,
            RowKind::Curvature { weight } => 1.0 / weight,
            RowKind::Equality { .. } | RowKind::Inequality { .. } => self.distance_diagonal,
        };
        let of_pairs: f64 = self
            .pairs
            .iter()
            .map(|pair| first_lane(pair.slack) / first_lane(pair.dual))
            .sum();
        base + of_pairs
    }

    /// The row's entry in g. The parts of the pairs' steps that depend on dy are in `diagonal`.
    pub fn right_hand_side(&self) -> f64 {
        let slack_step = self.pair_step(SLACK, 0.0);
        let violation_step = self.pair_step(VIOLATION, -0.0);
        self.primal_residual() + violation_step - slack_step - self.distance_drift
    }

    /// Records the dual's step, and recovers the pairs' steps from it.
    pub fn back_substitute(&mut self, simd: S, dual_step: f64) {
        self.dual_step = dual_step;
        // A soft limit's two duals add up to its penalty, so they move by opposite steps.
        self.set_pair_steps(simd, SLACK, dual_step);
        self.set_pair_steps(simd, VIOLATION, -dual_step);
    }

    fn set_pair_steps(&mut self, simd: S, index: usize, dual_step: f64) {
        let slack_step = self.pair_step(index, dual_step);
        if let Some(pair) = self.pairs.get_mut(index) {
            pair.slack_step = in_first_lane(simd, slack_step);
            pair.dual_step = in_first_lane(simd, dual_step);
        }
    }
}

/// A single inequality, in the first lane.
fn scalar_pair<S: Simd>(simd: S, slack: f64, dual: f64) -> SlackDualPair<S> {
    let mask = in_first_lane(simd, 1.0);
    SlackDualPair::new(f64x8::splat(simd, slack), f64x8::splat(simd, dual), mask)
}
