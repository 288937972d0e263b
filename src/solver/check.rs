//! The objective and the limits of a plan, worked out from their definitions and apart from either solver.

use super::problem::{Bounds, Period, Problem, Rule};

/// The most by which an accepted plan may breach a hard limit.
pub(super) const TOLERANCE: f64 = 1e-7;
/// A limit with less room than this binds.
const BINDING: f64 = 1e-6;

#[derive(Clone, Debug, Default)]
pub(crate) struct Review {
    pub objective: f64,
    /// The worst breach of a hard limit.
    pub breach: f64,
    /// The limits that the first period is at or beyond, each with its violation.
    pub binding: Vec<(String, f64)>,
}

/// One period of a plan.
struct Holding<'a> {
    period: &'a Period,
    weights: &'a [f64],
    trades: Vec<f64>,
    active: Vec<f64>,
}

pub(super) fn review(problem: &Problem, plan: &[Vec<f64>]) -> Review {
    let mut review = Review::default();
    let mut before = &problem.weights;
    for (index, (period, weights)) in problem.periods.iter().zip(plan).enumerate() {
        let holding = Holding {
            period,
            weights,
            trades: weights
                .iter()
                .zip(before)
                .map(|(now, before)| now - before)
                .collect(),
            active: weights
                .iter()
                .enumerate()
                .map(|(i, weight)| weight - problem.benchmark.at(i))
                .collect(),
        };
        review.objective += holding.value(problem);
        for limit in problem.limits_in(index) {
            let (worst, total) = holding.excess(&limit.rule);
            match limit.priority {
                Some(priority) => review.objective -= priority * total,
                None => review.breach = review.breach.max(worst),
            }
            if index == 0 && worst > -BINDING {
                review.binding.push((limit.name.clone(), total));
            }
        }
        before = weights;
    }
    if !review.objective.is_finite() {
        review.breach = f64::INFINITY;
    }
    review
}

impl Holding<'_> {
    fn value(&self, problem: &Problem) -> f64 {
        let period = self.period;
        let (mut gain, mut trading, mut holding, mut deviations) = (0.0, 0.0, 0.0, 0.0);
        for (i, ((&w, &z), &y)) in self
            .weights
            .iter()
            .zip(&self.trades)
            .zip(&self.active)
            .enumerate()
        {
            gain += period.returns.at(i) * w - period.return_error.at(i) * y.abs();
            trading += (period.spread.at(i) + period.impact.at(i) * z.abs().sqrt()) * z.abs()
                + (period.quadratic.at(i) * z + period.asymmetry.at(i)) * z;
            holding += period.short_fee.at(i) * (-w).max(0.0) + period.long_fee.at(i) * w.max(0.0);
            if problem.covariance_error > 0.0 {
                deviations += period.risks[0].deviation(i) * y.abs();
            }
        }
        let risk = self.variance() + problem.covariance_error * deviations * deviations;
        gain - problem.risk_aversion * risk
            - problem.trade_aversion * trading
            - problem.hold_aversion * holding
    }

    fn variance(&self) -> f64 {
        self.period
            .risks
            .iter()
            .map(|risk| risk.variance(&self.active))
            .fold(0.0, f64::max)
    }

    /// How far beyond the rule the holding is at worst, negative if within it; and its total violation.
    fn excess(&self, rule: &Rule) -> (f64, f64) {
        let size = |values: &[f64]| values.iter().map(|value| value.abs()).sum::<f64>();
        let excess = match rule {
            Rule::Weights(bounds) => return excess_of_each(self.weights, bounds),
            Rule::Trades(bounds) => return excess_of_each(&self.trades, bounds),
            Rule::Exposure(exposure) => {
                beyond(exposure.loadings.dot(self.weights), exposure.range())
            }
            Rule::Leverage(max) => size(self.weights) - max,
            Rule::Turnover(max) => size(&self.trades) - max,
            Rule::Risk(max) => (self.variance() / self.period.days).sqrt() - max,
            Rule::Liquidation {
                spread,
                impact,
                max,
            } => {
                let cost = |(i, w): (usize, &f64)| {
                    (spread.at(i) + impact.at(i) * w.abs().sqrt()) * w.abs()
                };
                self.weights.iter().enumerate().map(cost).sum::<f64>() - max
            }
            Rule::Concentration { count, max } => {
                let mut sorted = self.weights.to_vec();
                sorted.sort_by(|a, b| b.total_cmp(a));
                sorted.iter().take(*count).sum::<f64>() - max
            }
        };
        (excess, excess.max(0.0))
    }
}

fn beyond(value: f64, [min, max]: [f64; 2]) -> f64 {
    (min - value).max(value - max)
}

fn excess_of_each(values: &[f64], bounds: &Bounds) -> (f64, f64) {
    let excesses = values
        .iter()
        .enumerate()
        .map(|(asset, &value)| beyond(value, bounds.at(asset)));
    excesses.fold((f64::NEG_INFINITY, 0.0), |(worst, total), excess| {
        (worst.max(excess), total + excess.max(0.0))
    })
}
