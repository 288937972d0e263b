//! Seeded problems, which lean toward the awkward.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::solver::{Bounds, Exposure, Limit, PerAsset, Period, Problem, Risk, Rule, Scope};

struct Dice {
    random: ChaCha8Rng,
    assets: usize,
}

impl Dice {
    fn chance(&mut self, chance: f64) -> bool {
        self.random.random_bool(chance)
    }

    fn between(&mut self, low: f64, high: f64) -> f64 {
        self.random.random_range(low..high)
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.random.random_range(0..choices.len())]
    }

    fn each(&mut self, low: f64, high: f64) -> Vec<f64> {
        (0..self.assets).map(|_| self.between(low, high)).collect()
    }

    /// Zero for all assets, for some or for none.
    fn cost(&mut self, chance: f64, high: f64) -> PerAsset {
        let share = if self.chance(chance) {
            self.pick(&[0.6, 1.0, 1.0])
        } else {
            0.0
        };
        self.each(0.0, high)
            .into_iter()
            .map(|cost| cost * f64::from(self.chance(share)))
            .collect()
    }

    fn period(&mut self, factors: usize) -> Period {
        let factors = (0..factors).map(|_| self.each(-0.006, 0.012)).collect();
        Period {
            days: 1.0,
            returns: self.each(-0.003, 0.003).into(),
            return_error: self.cost(0.15, 0.001),
            risks: vec![Risk {
                factors,
                specific: self.cost(0.9, 4e-4),
            }],
            spread: self.cost(0.8, 0.001),
            impact: self.cost(0.7, 0.01),
            quadratic: self.cost(0.15, 0.02),
            asymmetry: self.cost(0.15, 2e-4),
            short_fee: self.cost(0.6, 2e-4),
            long_fee: self.cost(0.15, 1e-4),
        }
    }

    /// The range of each asset, with some closed to a point.
    fn ranges(&mut self, low: f64, high: f64, point: f64) -> Bounds {
        let share = self.pick(&[0.0, 0.0, 0.2]);
        let (min, max): (Vec<f64>, Vec<f64>) = (0..self.assets)
            .map(|_| {
                if self.chance(share) {
                    (point, point)
                } else {
                    (low, high)
                }
            })
            .unzip();
        Bounds::between(min, max)
    }

    fn rules(&mut self) -> Vec<Rule> {
        let (unit, far) = (1.0 / self.assets as f64, f64::INFINITY);
        let (floor, cap) = (
            self.pick(&[0.0, 0.0, -2.0 * unit, -far]),
            self.pick(&[1.5 * unit, 4.0 * unit, far]),
        );
        let (sale, buy) = (
            self.pick(&[-unit, 0.0, -far]),
            self.pick(&[0.5 * unit, far]),
        );
        let (cash, edge) = (self.pick(&[0.0, 0.0, 0.1, 1.0]), self.pick(&[0.0, 0.05]));
        let exposure = Exposure {
            loadings: self.each(-1.0, 1.0).into(),
            offset: 0.0,
            min: Some(-edge),
            max: Some(edge),
        };
        let candidates = [
            (0.7, Rule::Weights(self.ranges(floor, cap, unit))),
            (0.25, Rule::Trades(self.ranges(sale, buy, 0.0))),
            (0.4, Rule::Turnover(self.pick(&[0.0, 0.02, 0.2, 0.2, 1.0]))),
            (
                0.4,
                Rule::Exposure(Exposure::cash(
                    Some(cash),
                    self.pick(&[None, Some(cash), Some(cash + 0.1)]),
                )),
            ),
            (0.25, Rule::Exposure(exposure)),
        ];
        candidates
            .into_iter()
            .filter(|(chance, _)| self.chance(*chance))
            .map(|(_, rule)| rule)
            .collect()
    }
}

/// A problem that both solvers take. It may be infeasible, but is never unbounded.
pub(super) fn problem(seed: u64) -> Problem {
    let mut dice = Dice {
        random: ChaCha8Rng::seed_from_u64(seed),
        assets: 0,
    };
    dice.assets = dice.pick(&[1, 2, 3, 8, 13, 30]);
    let unit = 1.0 / dice.assets as f64;
    let (horizon, factors) = (dice.pick(&[1, 1, 2, 2, 3, 5, 12]), dice.pick(&[0, 1, 3]));
    let mut limits = vec![Limit::new(
        "leverage",
        Rule::Leverage(dice.pick(&[1.0, 1.5, 3.0])),
    )];
    for rule in dice.rules() {
        let scope = dice.pick(&[
            Scope::All,
            Scope::All,
            Scope::All,
            Scope::First,
            Scope::Last,
        ]);
        let priority = dice.pick(&[None, None, None, None, Some(0.001), Some(0.2), Some(20.0)]);
        limits.push(Limit {
            name: "random".into(),
            rule,
            scope,
            priority,
        });
    }
    let (least, most) = dice.pick(&[(0.0, 2.0 * unit), (-unit, 2.0 * unit), (0.0, 1e-300)]);
    Problem {
        weights: dice.each(least, most),
        benchmark: dice.pick(&[0.0, unit]).into(),
        periods: (0..horizon).map(|_| dice.period(factors)).collect(),
        risk_aversion: dice.pick(&[0.0, 0.01, 10.0, 10.0, 1000.0]),
        trade_aversion: dice.pick(&[0.0, 1.0, 1.0, 6.0, 100.0]),
        hold_aversion: dice.pick(&[0.0, 1.0, 10.0]),
        covariance_error: 0.0,
        limits,
    }
}
