//! Evaluates a plan's objective and limits from their definitions in `problem`. It shares no
//! formulation with either solver, so it is an independent check of both.

use super::per_asset::PerAsset;
use super::problem::{Bounds, Period, Problem, Rule};

/// The most by which an accepted plan may breach a hard limit.
pub(super) const FEASIBILITY_TOLERANCE: f64 = 1e-7;
/// A limit with less slack than this binds.
const BINDING_SLACK: f64 = 1e-6;

/// What a plan achieves, and how it stands against the limits.
#[derive(Clone, Debug, Default)]
pub(crate) struct PlanEvaluation {
    /// The objective in units of return, net of the soft limits' penalties.
    pub objective: f64,
    /// The worst breach of a hard limit. It is infinite if the objective is not finite.
    pub breach: f64,
    /// The name of each limit that the first period is at or beyond, with its total violation.
    pub binding: Vec<(String, f64)>,
}

/// One period of a plan.
struct PlannedPeriod<'a> {
    period: &'a Period,
    weights: &'a [f64],
    trades: Vec<f64>,
    active_weights: Vec<f64>,
}

/// How one period stands against one rule.
struct Violation {
    /// The largest excess over a bound. It is negative if every bound has slack.
    worst: f64,
    /// The sum of the positive excesses, for which a soft limit charges.
    total: f64,
}

pub(super) fn evaluate(problem: &Problem, plan: &[Vec<f64>]) -> PlanEvaluation {
    let mut evaluation = PlanEvaluation::default();
    let mut previous = &problem.weights;
    for (index, (period, weights)) in problem.periods.iter().zip(plan).enumerate() {
        let planned = PlannedPeriod {
            period,
            weights,
            trades: trades_between(previous, weights),
            active_weights: problem.active_weights(weights),
        };
        evaluation.objective += planned.objective(problem);
        for limit in problem.limits_in(index) {
            let violation = planned.violation(&limit.rule);
            match limit.priority {
                Some(priority) => evaluation.objective -= priority * violation.total,
                None => evaluation.breach = evaluation.breach.max(violation.worst),
            }
            if index == 0 && violation.worst > -BINDING_SLACK {
                evaluation
                    .binding
                    .push((limit.name.clone(), violation.total));
            }
        }
        previous = weights;
    }
    if !evaluation.objective.is_finite() {
        evaluation.breach = f64::INFINITY;
    }
    evaluation
}

/// The trades that turn the weights `previous` into `weights`.
pub(super) fn trades_between(previous: &[f64], weights: &[f64]) -> Vec<f64> {
    weights
        .iter()
        .zip(previous)
        .map(|(weight, previous)| weight - previous)
        .collect()
}

impl PlannedPeriod<'_> {
    /// The period's part of the objective, before the soft limits' penalties.
    fn objective(&self, problem: &Problem) -> f64 {
        let mut risk = self.worst_case_risk(problem.covariance_error);
        if let Some(transform) = problem.risk_transform {
            risk = transform.apply(risk, self.period.days);
        }
        self.worst_case_return()
            - problem.risk_aversion * risk
            - problem.trade_aversion * self.trading_cost()
            - problem.hold_aversion * self.holding_cost()
    }

    /// returns·w − Σ return_error |y|
    fn worst_case_return(&self) -> f64 {
        let mut sum = 0.0;
        for (asset, (weight, active)) in self.weights.iter().zip(&self.active_weights).enumerate() {
            let expected = self.period.returns.at(asset) * weight;
            let error = self.period.return_error.at(asset) * active.abs();
            sum += expected - error;
        }
        sum
    }

    /// The worst model's variance of y, plus covariance_error (Σ σ |y|)².
    fn worst_case_risk(&self, covariance_error: f64) -> f64 {
        let mut deviations = 0.0;
        if covariance_error > 0.0 {
            for (asset, active) in self.active_weights.iter().enumerate() {
                deviations += self.period.risks[0].standard_deviation(asset) * active.abs();
            }
        }
        let variance = self.period.worst_variance(&self.active_weights);
        variance + covariance_error * deviations * deviations
    }

    /// Σ (spread |z| + impact |z|^1.5 + quadratic z² + asymmetry z)
    fn trading_cost(&self) -> f64 {
        let period = self.period;
        let mut sum = 0.0;
        for (asset, &trade) in self.trades.iter().enumerate() {
            let of_size =
                spread_and_impact(period.spread.at(asset), period.impact.at(asset), trade);
            let smooth = (period.quadratic.at(asset) * trade + period.asymmetry.at(asset)) * trade;
            sum += of_size + smooth;
        }
        sum
    }

    /// Σ (short_fee max(−w, 0) + long_fee max(w, 0))
    fn holding_cost(&self) -> f64 {
        let mut sum = 0.0;
        for (asset, &weight) in self.weights.iter().enumerate() {
            let short_cost = self.period.short_fee.at(asset) * (-weight).max(0.0);
            let long_cost = self.period.long_fee.at(asset) * weight.max(0.0);
            sum += short_cost + long_cost;
        }
        sum
    }

    fn violation(&self, rule: &Rule) -> Violation {
        let excess = match rule {
            Rule::Weights(bounds) => return Violation::of_box_bounds(self.weights, bounds),
            Rule::Trades(bounds) => return Violation::of_box_bounds(&self.trades, bounds),
            Rule::Exposure(exposure) => exposure
                .interval()
                .excess(exposure.loadings.dot(self.weights)),
            Rule::Leverage(max) => l1_norm(self.weights) - max,
            Rule::Turnover(max) => l1_norm(&self.trades) - max,
            Rule::Risk(max) => self.period.daily_risk(&self.active_weights) - max,
            Rule::Liquidation {
                spread,
                impact,
                max,
            } => liquidation_cost(self.weights, spread, impact) - max,
            Rule::Concentration { count, max } => sum_of_largest(self.weights, *count) - max,
        };
        Violation {
            worst: excess,
            total: excess.max(0.0),
        }
    }
}

impl Violation {
    fn of_box_bounds(values: &[f64], bounds: &Bounds) -> Self {
        let mut worst = f64::NEG_INFINITY;
        let mut total = 0.0;
        for (asset, &value) in values.iter().enumerate() {
            let excess = bounds.interval(asset).excess(value);
            worst = worst.max(excess);
            total += excess.max(0.0);
        }
        Self { worst, total }
    }
}

/// spread |trade| + impact |trade|^1.5
fn spread_and_impact(spread: f64, impact: f64, trade: f64) -> f64 {
    (spread + impact * trade.abs().sqrt()) * trade.abs()
}

fn liquidation_cost(weights: &[f64], spread: &PerAsset, impact: &PerAsset) -> f64 {
    weights
        .iter()
        .enumerate()
        .map(|(asset, &weight)| spread_and_impact(spread.at(asset), impact.at(asset), weight))
        .sum()
}

fn l1_norm(values: &[f64]) -> f64 {
    values.iter().map(|value| value.abs()).sum()
}

fn sum_of_largest(weights: &[f64], count: usize) -> f64 {
    let mut descending = weights.to_vec();
    descending.sort_by(|a, b| b.total_cmp(a));
    descending.iter().take(count).sum()
}
