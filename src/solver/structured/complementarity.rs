//! An inequality's slack t and its dual λ, whose product the method drives to zero.
//!
//! A Newton step aims each product at the barrier parameter μ. The linearised complementarity
//! condition is λ dt + t dλ = μ − t λ − c, where c is Mehrotra's second-order correction, the product
//! dt dλ of the predictor's steps. It gives the dual's step from the slack's:
//!
//! ```text
//! dλ = target_dual − λ − (λ / t) dt,   where   target_dual = (μ − c) / t
//! ```
//!
//! This is the first elimination in `kkt_system`.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use crate::algebra::packed::sum_lanes;

/// The least slack of an inequality at the initial point, in scaled weight.
pub(super) const INITIAL_SLACK: f64 = 0.5;
/// This is added to a dual before dividing by it, because a lane without an inequality has a zero.
const TINY_DUAL: f64 = 1e-300;
/// The longest step that is ever reported, even if no slack or dual falls.
const LONGEST_STEP: f64 = 2.0;

/// Eight inequalities. In a lane that has none, the slack stays 1 and all else 0.
#[derive(Clone, Copy)]
pub(super) struct SlackDualPair<S: Simd> {
    pub slack: f64x8<S>,
    pub dual: f64x8<S>,
    pub slack_step: f64x8<S>,
    pub dual_step: f64x8<S>,
    /// The mask of the lanes that have an inequality.
    pub mask: f64x8<S>,
    inverse_slack: f64x8<S>,
    /// What the dual would become if the slack stayed as it is.
    pub target_dual: f64x8<S>,
}

/// What a Newton direction aims each product of slack and dual at.
#[derive(Clone, Copy)]
pub(super) struct Centring {
    /// The barrier parameter μ.
    mu: f64,
    /// This is 1 to apply the second-order correction from the previous direction, and 0 not to.
    correction_weight: f64,
}

impl Centring {
    pub fn uncorrected(mu: f64) -> Self {
        Self {
            mu,
            correction_weight: 0.0,
        }
    }

    pub fn corrected(mu: f64) -> Self {
        Self {
            mu,
            correction_weight: 1.0,
        }
    }
}

impl<S: Simd> SlackDualPair<S> {
    #[inline(always)]
    pub fn new(slack: f64x8<S>, dual: f64x8<S>, mask: f64x8<S>) -> Self {
        let zero = f64x8::splat(mask.simd, 0.0);
        let one = f64x8::splat(mask.simd, 1.0);
        let slack = mask.simd_gt(zero).select(slack, one);
        let dual = mask.simd_gt(zero).select(dual, zero);
        Self {
            slack,
            dual,
            slack_step: zero,
            dual_step: zero,
            mask,
            inverse_slack: mask / slack,
            target_dual: zero,
        }
    }

    /// λ / t, which is how much the dual falls for each unit that the slack grows.
    #[inline(always)]
    pub fn barrier_hessian(&self) -> f64x8<S> {
        self.dual * self.inverse_slack
    }

    /// Sets the target dual. The steps still hold the previous direction, which gives the correction.
    #[inline(always)]
    pub fn set_target(&mut self, centring: Centring) {
        let correction = self.slack_step * self.dual_step * -centring.correction_weight;
        self.target_dual = (correction + centring.mu) * self.inverse_slack;
    }

    /// Records the slack's step, and recovers the dual's from it.
    #[inline(always)]
    pub fn back_substitute(&mut self, slack_step: f64x8<S>) {
        self.slack_step = slack_step * self.mask;
        self.dual_step = self.target_dual - self.dual - self.barrier_hessian() * self.slack_step;
    }

    #[inline(always)]
    pub fn advance(&mut self, step_length: f64) {
        self.slack += self.slack_step * step_length;
        self.dual += self.dual_step * step_length;
        self.inverse_slack = self.mask / self.slack;
    }
}

/// What a direction does to all the pairs: its ratio test, and its effect on the duality gap.
///
/// It is gathered during back-substitution, because at a few thousand assets another sweep over the
/// pairs costs more than the arithmetic does.
#[derive(Clone, Copy)]
pub(super) struct StepSummary<S: Simd> {
    /// The inverse of the longest step that keeps every slack and dual positive.
    inverse_max_step: f64x8<S>,
    /// A step of length α changes the duality gap by gap_linear × α + gap_quadratic × α².
    gap_linear: f64x8<S>,
    gap_quadratic: f64x8<S>,
}

impl<S: Simd> StepSummary<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self {
            inverse_max_step: f64x8::splat(simd, 1.0 / LONGEST_STEP),
            gap_linear: f64x8::splat(simd, 0.0),
            gap_quadratic: f64x8::splat(simd, 0.0),
        }
    }

    #[inline(always)]
    pub fn include(&mut self, pair: &SlackDualPair<S>) {
        let slack_ratio = -pair.slack_step * pair.inverse_slack;
        let dual_ratio = -pair.dual_step / (pair.dual + TINY_DUAL);
        self.inverse_max_step = self.inverse_max_step.max(slack_ratio.max(dual_ratio));
        self.gap_linear += pair.slack * pair.dual_step + pair.dual * pair.slack_step;
        self.gap_quadratic += pair.slack_step * pair.dual_step;
    }

    /// The length of the step that reaches the boundary, where a slack or a dual is zero.
    #[inline(always)]
    pub fn max_step(&self) -> f64 {
        1.0 / self.inverse_max_step.reduce_max()
    }

    /// How much a step of this length would change the duality gap.
    #[inline(always)]
    pub fn gap_change(&self, step_length: f64) -> f64 {
        step_length * (sum_lanes(self.gap_linear) + step_length * sum_lanes(self.gap_quadratic))
    }
}
