//! A sum over the assets of one slot: a factor's exposure, or a limit.
//!
//! Its Newton equation is coefficients·ds − compliance × dy = goal, where y is its multiplier.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use super::field::Field;
use super::form::Demand;
use super::pair::Pair;

pub(super) struct Row<S: Simd> {
    pub coefficients: Field<S>,
    demand: Demand,
    pub value: f64,
    pub multiplier: f64,
    pub multiplier_step: f64,
    /// For a sum of distances: how it yields to its multiplier, and how it moves of its own accord.
    pub give: f64,
    pub drift: f64,
    /// In the first lane: an inequality's slack, and then a soft one's violation.
    pub pairs: Vec<Pair<S>>,
}

fn first<S: Simd>(vector: f64x8<S>) -> f64 {
    vector.as_array()[0]
}

impl<S: Simd> Row<S> {
    pub fn new(
        simd: S,
        coefficients: Field<S>,
        demand: Demand,
        value: f64,
        level: f64,
        assets: usize,
    ) -> Self {
        let live = f64x8::load_array(simd, [1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]);
        let pair =
            |slack, dual| Pair::new(f64x8::splat(simd, slack), f64x8::splat(simd, dual), live);
        let (multiplier, pairs) = match demand {
            Demand::Near(centre) => (value - centre, Vec::new()),
            Demand::Equal(_) => (0.0, Vec::new()),
            Demand::AtMost(max, price) => {
                let slack = (max - value)
                    .abs()
                    .max(super::START_ROOM * (assets as f64).sqrt());
                let dual = (10.0 * level * (assets as f64).sqrt() / slack)
                    .min(0.5 * price.unwrap_or(f64::INFINITY));
                let violation =
                    price.map(|price| pair(dual * slack / (price - dual), price - dual));
                (
                    dual,
                    std::iter::once(pair(slack, dual))
                        .chain(violation)
                        .collect(),
                )
            }
        };
        Self {
            coefficients,
            demand,
            value,
            multiplier,
            multiplier_step: 0.0,
            give: 0.0,
            drift: 0.0,
            pairs,
        }
    }

    /// How far the value is from where the row's own variables put it.
    fn residual(&self) -> f64 {
        let slack = |index: usize| self.pairs.get(index).map_or(0.0, |pair| first(pair.slack));
        match self.demand {
            Demand::Near(centre) => centre + self.multiplier - self.value,
            Demand::Equal(target) => target - self.value,
            Demand::AtMost(max, _) => max + slack(1) - slack(0) - self.value,
        }
    }

    /// The row's part of the infeasibility, and of the error in the objective.
    pub fn errors(&self) -> (f64, f64) {
        let residual = self.residual().abs();
        match self.demand {
            Demand::Near(_) => (0.0, residual * residual),
            _ => (residual, residual * self.multiplier.abs()),
        }
    }

    pub fn compliance(&self) -> f64 {
        let own = if matches!(self.demand, Demand::Near(_)) {
            1.0
        } else {
            self.give
        };
        own + self
            .pairs
            .iter()
            .map(|pair| first(pair.slack) / first(pair.dual))
            .sum::<f64>()
    }

    pub fn goal(&self) -> f64 {
        let [slack, violation] = self.slack_steps(0.0);
        self.residual() + violation - slack - self.drift
    }

    /// A soft limit's two multipliers add up to its price, so they move by opposite steps.
    fn slack_steps(&self, multiplier_step: f64) -> [f64; 2] {
        let step = |index: usize, dual_step: f64| {
            self.pairs.get(index).map_or(0.0, |pair| {
                (first(pair.pull) - first(pair.dual) - dual_step) * first(pair.slack)
                    / first(pair.dual)
            })
        };
        [step(0, multiplier_step), step(1, -multiplier_step)]
    }

    pub fn follow(&mut self, simd: S, multiplier_step: f64) {
        self.multiplier_step = multiplier_step;
        let steps = self
            .slack_steps(multiplier_step)
            .into_iter()
            .zip([multiplier_step, -multiplier_step]);
        for (pair, (slack_step, dual_step)) in self.pairs.iter_mut().zip(steps) {
            let in_first =
                |step| f64x8::load_array(simd, [step, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]);
            (pair.slack_step, pair.dual_step) = (in_first(slack_step), in_first(dual_step));
        }
    }
}
