//! An inequality's slack and its multiplier, whose product the method drives to zero.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

/// Eight inequalities. In a lane that has none, the slack stays 1 and all else 0.
#[derive(Clone, Copy)]
pub(super) struct Pair<S: Simd> {
    pub slack: f64x8<S>,
    pub dual: f64x8<S>,
    pub slack_step: f64x8<S>,
    pub dual_step: f64x8<S>,
    /// 1 where there is an inequality.
    pub live: f64x8<S>,
    pub inverse_slack: f64x8<S>,
    /// What the multiplier would become if the slack stayed as it is.
    pub pull: f64x8<S>,
}

/// The product to aim at, allowing for `trust` times the second-order term of the last step.
#[derive(Clone, Copy)]
pub(super) struct Aim {
    pub target: f64,
    pub trust: f64,
}

/// What a direction does to all the pairs. It is gathered as they are visited, because at a few
/// thousand assets another sweep over them costs more than the arithmetic does.
#[derive(Clone, Copy)]
pub(super) struct Course<S: Simd> {
    /// The inverse of the longest step that keeps every one positive.
    pub strain: f64x8<S>,
    /// A step of length t changes the sum of the products by linear × t + square × t².
    pub linear: f64x8<S>,
    pub square: f64x8<S>,
}

impl<S: Simd> Course<S> {
    #[inline(always)]
    pub fn add(&mut self, pair: &Pair<S>) {
        let strain =
            (-pair.slack_step * pair.inverse_slack).max(-pair.dual_step / (pair.dual + 1e-300));
        self.strain = self.strain.max(strain);
        self.linear += pair.slack * pair.dual_step + pair.dual * pair.slack_step;
        self.square += pair.slack_step * pair.dual_step;
    }
}

impl<S: Simd> Pair<S> {
    #[inline(always)]
    pub fn new(slack: f64x8<S>, dual: f64x8<S>, live: f64x8<S>) -> Self {
        let (zero, one) = (f64x8::splat(live.simd, 0.0), f64x8::splat(live.simd, 1.0));
        let slack = live.simd_gt(zero).select(slack, one);
        let dual = live.simd_gt(zero).select(dual, zero);
        Self {
            slack,
            dual,
            slack_step: zero,
            dual_step: zero,
            live,
            inverse_slack: live / slack,
            pull: zero,
        }
    }

    /// By how much the multiplier falls as the slack grows.
    #[inline(always)]
    pub fn stiffness(&self) -> f64x8<S> {
        self.dual * self.inverse_slack
    }

    #[inline(always)]
    pub fn aim(&mut self, Aim { target, trust }: Aim) {
        self.pull = (self.slack_step * self.dual_step * -trust + target) * self.inverse_slack;
    }

    #[inline(always)]
    pub fn follow(&mut self, slack_step: f64x8<S>) {
        self.slack_step = slack_step * self.live;
        self.dual_step = self.pull - self.dual - self.stiffness() * self.slack_step;
    }

    #[inline(always)]
    pub fn advance(&mut self, length: f64) {
        self.slack += self.slack_step * length;
        self.dual += self.dual_step * length;
        self.inverse_slack = self.live / self.slack;
    }
}
