//! Seeded random problems, which lean toward the awkward: fixed assets, zero costs and tight limits.
//! A choice that is listed more than once is that much more likely.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::solver::{
    Bounds, Exposure, FactorCovariance, Limit, MAX_ITERATIONS, PerAsset, Period, Problem, Rule,
    Scope, SolverMethod,
};

/// A problem that both solvers take. It may be infeasible, but is never unbounded.
pub(super) fn problem(seed: u64) -> Problem {
    let mut generator = ProblemGenerator::new(seed);
    let equal_weight = generator.equal_weight();
    let horizon = generator.pick(&[1, 1, 2, 2, 3, 5, 12]);
    let factor_count = generator.pick(&[0, 1, 3]);
    let limits = generator.limits();
    Problem {
        weights: generator.held_weights(),
        benchmark: generator.pick(&[0.0, equal_weight]).into(),
        periods: (0..horizon)
            .map(|_| generator.period(factor_count))
            .collect(),
        risk_aversion: generator.pick(&[0.0, 0.01, 10.0, 10.0, 1000.0]),
        trade_aversion: generator.pick(&[0.0, 1.0, 1.0, 6.0, 100.0]),
        hold_aversion: generator.pick(&[0.0, 1.0, 10.0]),
        covariance_error: 0.0,
        risk_transform: None,
        limits,
    }
}

/// A problem whose risk is held to a share of what it would otherwise be.
pub(super) fn problem_with_risk_ceiling(seed: u64) -> Problem {
    let mut problem = problem(seed);
    let free = problem.solve(SolverMethod::Auto, MAX_ITERATIONS).plan;
    let free_risk = free.map_or(0.0, |(plan, _)| problem.daily_risk(&plan[0]));
    let share = ProblemGenerator::new(seed).pick(&[0.3, 0.7, 0.9, 1.5]);
    let ceiling = Rule::Risk((share * free_risk).max(3e-4));
    problem.limits.push(Limit::new("risk", ceiling));
    problem
}

/// A problem in which every trade has an impact and every weight a specific risk, as in a real market.
pub(super) fn strictly_convex_problem(seed: u64) -> Problem {
    let mut problem = problem(seed);
    let mut generator = ProblemGenerator::new(seed);
    problem.risk_aversion = generator.pick(&[0.01, 10.0, 1000.0]);
    problem.trade_aversion = generator.pick(&[0.1, 1.0, 6.0, 100.0]);
    for period in &mut problem.periods {
        period.impact = generator.uniform(1e-4, 0.02).into();
        period.quadratic = PerAsset::default();
        period.risks[0].specific = generator.uniform(1e-5, 4e-4);
    }
    problem
}

struct ProblemGenerator {
    random: ChaCha8Rng,
    asset_count: usize,
}

impl ProblemGenerator {
    fn new(seed: u64) -> Self {
        let mut generator = Self {
            random: ChaCha8Rng::seed_from_u64(seed),
            asset_count: 0,
        };
        generator.asset_count = generator.pick(&[1, 2, 3, 8, 13, 30]);
        generator
    }

    fn equal_weight(&self) -> f64 {
        1.0 / self.asset_count as f64
    }

    fn happens(&mut self, probability: f64) -> bool {
        self.random.random_bool(probability)
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.random.random_range(0..choices.len())]
    }

    /// A uniform draw for each asset.
    fn uniform(&mut self, low: f64, high: f64) -> Vec<f64> {
        (0..self.asset_count)
            .map(|_| self.random.random_range(low..high))
            .collect()
    }

    /// The weights of a portfolio that is long, long and short, or all but entirely in cash.
    fn held_weights(&mut self) -> Vec<f64> {
        let equal_weight = self.equal_weight();
        let long_only = 0.0..2.0 * equal_weight;
        let long_short = -equal_weight..2.0 * equal_weight;
        let in_cash = 0.0..1e-300;
        let range = self.pick(&[&long_only, &long_short, &in_cash]);
        self.uniform(range.start, range.end)
    }

    /// With the given probability, a cost for some assets or for all. It is otherwise zero.
    fn cost(&mut self, probability: f64, high: f64) -> PerAsset {
        let share_with_cost = if self.happens(probability) {
            self.pick(&[0.6, 1.0, 1.0])
        } else {
            0.0
        };
        let mut costs = self.uniform(0.0, high);
        for cost in &mut costs {
            if !self.happens(share_with_cost) {
                *cost = 0.0;
            }
        }
        costs.into()
    }

    fn period(&mut self, factor_count: usize) -> Period {
        let factors = (0..factor_count)
            .map(|_| self.uniform(-0.006, 0.012))
            .collect();
        Period {
            days: 1.0,
            returns: self.uniform(-0.003, 0.003).into(),
            return_error: self.cost(0.15, 0.001),
            risks: vec![FactorCovariance {
                factors,
                specific: self.cost(0.9, 4e-4).into_list(self.asset_count),
            }],
            spread: self.cost(0.8, 0.001),
            impact: self.cost(0.7, 0.01),
            quadratic: self.cost(0.15, 0.02),
            asymmetry: self.cost(0.15, 2e-4),
            short_fee: self.cost(0.6, 2e-4),
            long_fee: self.cost(0.15, 1e-4),
        }
    }

    /// The same bounds for each asset, except that some may be fixed at `fixed_value`.
    fn bounds(&mut self, min: f64, max: f64, fixed_value: f64) -> Bounds {
        let share_fixed = self.pick(&[0.0, 0.0, 0.2]);
        let mut minima = vec![min; self.asset_count];
        let mut maxima = vec![max; self.asset_count];
        for asset in 0..self.asset_count {
            if self.happens(share_fixed) {
                minima[asset] = fixed_value;
                maxima[asset] = fixed_value;
            }
        }
        Bounds::between(minima, maxima)
    }

    fn rules(&mut self) -> Vec<Rule> {
        let equal_weight = self.equal_weight();
        let min_weight = self.pick(&[0.0, 0.0, -2.0 * equal_weight, f64::NEG_INFINITY]);
        let max_weight = self.pick(&[1.5 * equal_weight, 4.0 * equal_weight, f64::INFINITY]);
        let min_trade = self.pick(&[-equal_weight, 0.0, f64::NEG_INFINITY]);
        let max_trade = self.pick(&[0.5 * equal_weight, f64::INFINITY]);
        let min_cash = self.pick(&[0.0, 0.0, 0.1, 1.0]);
        let max_exposure = self.pick(&[0.0, 0.05]);
        let exposure = Exposure {
            loadings: self.uniform(-1.0, 1.0).into(),
            offset: 0.0,
            min: Some(-max_exposure),
            max: Some(max_exposure),
        };
        let weights = self.bounds(min_weight, max_weight, equal_weight);
        let trades = self.bounds(min_trade, max_trade, 0.0);
        let max_turnover = self.pick(&[0.0, 0.02, 0.2, 0.2, 1.0]);
        let max_cash = self.pick(&[None, Some(min_cash), Some(min_cash + 0.1)]);

        let mut rules = Vec::new();
        for (probability, rule) in [
            (0.7, Rule::Weights(weights)),
            (0.25, Rule::Trades(trades)),
            (0.4, Rule::Turnover(max_turnover)),
            (0.4, Rule::cash(Some(min_cash), max_cash)),
            (0.25, Rule::Exposure(exposure)),
        ] {
            if self.happens(probability) {
                rules.push(rule);
            }
        }
        rules
    }

    /// A hard limit on leverage, which keeps the problem bounded, and some others.
    fn limits(&mut self) -> Vec<Limit> {
        let max_leverage = self.pick(&[1.0, 1.5, 3.0]);
        let mut limits = vec![Limit::new("leverage", Rule::Leverage(max_leverage))];
        for rule in self.rules() {
            let scope = self.pick(&[
                Scope::All,
                Scope::All,
                Scope::All,
                Scope::First,
                Scope::Last,
            ]);
            let priority = self.pick(&[None, None, None, None, Some(0.001), Some(0.2), Some(20.0)]);
            limits.push(Limit {
                name: "random".into(),
                rule,
                scope,
                priority,
            });
        }
        limits
    }
}
