//! One period's limits in the conic program. A hard limit is a constraint, and a soft one is a
//! penalty on its violation.

use super::affine::Affine;
use super::program::ConicProgram;
use super::variables::PeriodVariables;
use crate::solver::interval::Interval;
use crate::solver::outcome::BASIS_POINTS;
use crate::solver::per_asset::PerAsset;
use crate::solver::presolve::{AssetBounds, PeriodBounds};
use crate::solver::problem::{Bounds, Limit, Rule};

/// Daily deviations and costs are about a hundredth of a weight. In percent they are near 1 too.
const PERCENT: f64 = 100.0;

impl PeriodVariables<'_> {
    /// Adds the limits of the period at `index`, whose presolved bounds are `bounds`.
    pub fn add_limits(&mut self, program: &mut ConicProgram, index: usize, bounds: &PeriodBounds) {
        // Presolve has merged the hard box bounds. A value that is fixed needs none.
        let of_weights = self.weights.iter().zip(&bounds.weights.stated);
        let of_trades = self.trades.iter().zip(&bounds.trades.stated);
        for (value, interval) in of_weights.chain(of_trades) {
            if !value.is_constant() {
                constrain(program, value.clone(), interval.scaled(self.scale), None);
            }
        }
        for limit in self.problem.limits_in(index) {
            self.add_limit(program, limit, bounds);
        }
    }

    fn add_limit(&mut self, program: &mut ConicProgram, limit: &Limit, presolved: &PeriodBounds) {
        let penalty = limit.priority.map(|priority| priority * BASIS_POINTS);
        // Most rules cap one value, which is `unit` times what the limit's `max` and `penalty` are for.
        let (value, max, unit) = match &limit.rule {
            Rule::Weights(bounds) => {
                return self.add_soft_bounds(program, &self.weights, bounds, penalty);
            }
            Rule::Trades(bounds) => {
                return self.add_soft_bounds(program, &self.trades, bounds, penalty);
            }
            Rule::Exposure(exposure) => {
                let interval = exposure.interval().scaled(self.scale);
                return constrain(
                    program,
                    self.exposure(&exposure.loadings),
                    interval,
                    penalty,
                );
            }
            Rule::Leverage(max) => (self.leverage(program, &presolved.weights), max, 1.0),
            Rule::Turnover(max) => (self.turnover(program), max, 1.0),
            Rule::Risk(max) => {
                let daily_risk = self.worst_deviation(program, PERCENT / self.period.days.sqrt());
                (daily_risk, max, PERCENT)
            }
            Rule::Liquidation {
                spread,
                impact,
                max,
            } => {
                let cost = self.liquidation_cost_percent(program, spread, impact);
                (cost, max, PERCENT)
            }
            Rule::Concentration { count, max } => (self.sum_of_largest(program, *count), max, 1.0),
        };
        let interval = Interval::at_most(max * self.scale * unit);
        let penalty = penalty.map(|penalty| penalty / unit);
        constrain(program, value, interval, penalty);
    }

    /// Adds box bounds if they have a penalty. Without one they are among the hard bounds already.
    fn add_soft_bounds(
        &self,
        program: &mut ConicProgram,
        values: &[Affine],
        bounds: &Bounds,
        penalty: Option<f64>,
    ) {
        if penalty.is_none() {
            return;
        }
        for (asset, value) in values.iter().enumerate() {
            let interval = bounds.interval(asset).scaled(self.scale);
            constrain(program, value.clone(), interval, penalty);
        }
    }

    /// loadings·w
    fn exposure(&self, loadings: &PerAsset) -> Affine {
        self.weights
            .iter()
            .enumerate()
            .map(|(asset, weight)| weight * loadings.at(asset))
            .sum()
    }

    /// The epigraph of Σ|w|. A weight that cannot be negative needs no extra variable.
    fn leverage(&self, program: &mut ConicProgram, bounds: &AssetBounds) -> Affine {
        let mut sum = Affine::default();
        for (weight, implied) in self.weights.iter().zip(&bounds.implied) {
            let size = if implied.min >= 0.0 {
                weight.clone()
            } else {
                program.absolute_value(weight)
            };
            sum = sum + size;
        }
        sum
    }

    /// The epigraph of Σ|z|.
    fn turnover(&mut self, program: &mut ConicProgram) -> Affine {
        (0..self.trades.len())
            .map(|asset| self.trade_size(program, asset))
            .sum()
    }

    /// The epigraph of Σ (spread |w| + impact |w|^1.5), in percent.
    fn liquidation_cost_percent(
        &self,
        program: &mut ConicProgram,
        spread: &PerAsset,
        impact: &PerAsset,
    ) -> Affine {
        let mut sum = Affine::default();
        for (asset, weight) in self.weights.iter().enumerate() {
            let size = program.absolute_value(weight);
            let power = if impact.at(asset) > 0.0 {
                program.power_three_halves(&size)
            } else {
                Affine::from(0.0)
            };
            let spread_cost = &size * (PERCENT * spread.at(asset));
            let impact_cost = &power * (PERCENT * impact.at(asset) / self.scale.sqrt());
            sum = sum + (spread_cost + impact_cost);
        }
        sum
    }

    /// The epigraph of the sum of the `count` largest weights. That sum is the minimum, over a
    /// threshold, of count × threshold + Σ max(w − threshold, 0).
    fn sum_of_largest(&self, program: &mut ConicProgram, count: usize) -> Affine {
        if count >= self.weights.len() {
            return self.weights.iter().cloned().sum();
        }
        let threshold = program.new_variable();
        let mut excess = Affine::default();
        for weight in &self.weights {
            excess = excess + program.positive_part(weight.clone() - &threshold);
        }
        excess + &threshold * count as f64
    }
}

/// Keeps `value` within `interval` or, if there is a `penalty`, charges it for each unit outside.
fn constrain(program: &mut ConicProgram, value: Affine, interval: Interval, penalty: Option<f64>) {
    if interval.min == interval.max && penalty.is_none() {
        program.require_zero(value - interval.min);
        return;
    }
    if interval.min.is_finite() {
        let shortfall = &value * -1.0 + interval.min;
        require_nonpositive(program, shortfall, penalty);
    }
    if interval.max.is_finite() {
        let excess = value - interval.max;
        require_nonpositive(program, excess, penalty);
    }
}

/// Requires `excess` ≤ 0 or, if there is a `penalty`, charges it on max(`excess`, 0).
fn require_nonpositive(program: &mut ConicProgram, excess: Affine, penalty: Option<f64>) {
    match penalty {
        None => program.require_nonnegative(&excess * -1.0),
        Some(penalty) => {
            let violation = program.positive_part(excess);
            program.add_linear_cost(penalty, &violation);
        }
    }
}
