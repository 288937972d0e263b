//! Hard bounds on one side of a slot's values.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::field::{Field, pack, total, zeros};
use super::pair::{Aim, Course, Pair};
use super::slot::Values;

/// sign × (s − at) ≥ 0.
pub(super) struct Wall<S: Simd> {
    sign: f64,
    at: Field<S>,
    /// How far each slack is from the true distance, which a start may leave it.
    residual: Field<S>,
    pub pairs: Vec<Pair<S>>,
}

impl<S: Simd> Wall<S> {
    /// `None` if every bound is infinite. Each product starts at `level`.
    pub fn new(simd: S, sign: f64, ends: &[f64], values: &[f64x8<S>], level: f64) -> Option<Self> {
        let where_finite = |value: fn(f64) -> f64| {
            let values: Vec<f64> = ends
                .iter()
                .map(|&end| if end.is_finite() { value(end) } else { 0.0 })
                .collect();
            pack(simd, &values, 0.0)
        };
        ends.iter().any(|end| end.is_finite()).then(|| {
            let (at, live) = (where_finite(|end| end), where_finite(|_| 1.0));
            let pair = |((&value, &at), live): ((&f64x8<S>, &f64x8<S>), f64x8<S>)| {
                let slack = ((value - at) * sign).max(super::START_ROOM);
                Pair::new(slack, f64x8::splat(simd, level) / slack, live)
            };
            let pairs = values.iter().zip(&at).zip(live).map(pair).collect();
            Self {
                sign,
                residual: zeros(simd, at.len()),
                at,
                pairs,
            }
        })
    }

    /// Adds the wall's part of the gradient and the stiffness, and gives the sum of its residuals.
    #[simd]
    pub fn linearise(&mut self, simd: S, values: &mut Values<S>) -> f64 {
        let mut sum = f64x8::splat(simd, 0.0);
        for (block, pair) in self.pairs.iter().enumerate() {
            self.residual[block] =
                ((values.value[block] - self.at[block]) * self.sign - pair.slack) * pair.live;
            sum += self.residual[block].abs();
            values.residual[block] -= pair.dual * self.sign;
            values.stiffness[block] += pair.stiffness();
        }
        total(sum)
    }

    #[simd]
    pub fn push(&mut self, _: S, aim: Aim, force: &mut [f64x8<S>]) {
        for ((pair, &residual), force) in self.pairs.iter_mut().zip(&self.residual).zip(force) {
            pair.aim(aim);
            *force += (pair.pull - pair.stiffness() * residual) * self.sign;
        }
    }

    #[simd]
    pub fn follow(&mut self, _: S, step: &[f64x8<S>], mut course: Course<S>) -> Course<S> {
        for ((pair, &residual), &step) in self.pairs.iter_mut().zip(&self.residual).zip(step) {
            pair.follow(step * self.sign + residual);
            course.add(pair);
        }
        course
    }
}
