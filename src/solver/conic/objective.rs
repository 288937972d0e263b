//! One period's returns, costs and risk, as the conic program's objective. Clarabel minimises, so
//! every term has the opposite sign to the one that it has in `problem`.

use super::affine::Affine;
use super::program::ConicProgram;
use super::variables::PeriodVariables;
use crate::solver::RiskTransform;
use crate::solver::outcome::BASIS_POINTS;

impl PeriodVariables<'_> {
    pub fn add_objective(&mut self, program: &mut ConicProgram) {
        for asset in 0..self.weights.len() {
            self.add_return_and_holding_cost(program, asset);
            self.add_trading_cost(program, asset);
        }
        self.add_risk(program);
    }

    fn add_return_and_holding_cost(&self, program: &mut ConicProgram, asset: usize) {
        let period = self.period;
        let weight = &self.weights[asset];
        let aversion = self.problem.hold_aversion * BASIS_POINTS;

        // max(w, 0) is w + max(−w, 0), so the two fees share a variable.
        let long_fee = period.long_fee.at(asset);
        let weight_rate = aversion * long_fee - BASIS_POINTS * period.returns.at(asset);
        program.add_linear_cost(weight_rate, weight);
        let short_rate = aversion * (period.short_fee.at(asset) + long_fee);
        if short_rate > 0.0 {
            let short_position = program.positive_part(weight * -1.0);
            program.add_linear_cost(short_rate, &short_position);
        }

        let return_error = period.return_error.at(asset);
        if return_error > 0.0 {
            let size = program.absolute_value(&self.active_weights[asset]);
            program.add_linear_cost(BASIS_POINTS * return_error, &size);
        }
    }

    /// A cost of z^p is divided by scale^(p − 1), because z and the objective are both scaled.
    fn add_trading_cost(&mut self, program: &mut ConicProgram, asset: usize) {
        let period = self.period;
        let aversion = self.problem.trade_aversion * BASIS_POINTS;

        let trade = &self.trades[asset];
        program.add_linear_cost(aversion * period.asymmetry.at(asset), trade);
        program.add_quadratic_cost(aversion * period.quadratic.at(asset) / self.scale, trade);

        let spread_rate = aversion * period.spread.at(asset);
        if spread_rate > 0.0 {
            let size = self.trade_size(program, asset);
            program.add_linear_cost(spread_rate, &size);
        }
        let impact_rate = aversion * period.impact.at(asset);
        if impact_rate > 0.0 {
            let size = self.trade_size(program, asset);
            let power = program.power_three_halves(&size);
            program.add_linear_cost(impact_rate / self.scale.sqrt(), &power);
        }
    }

    fn add_risk(&self, program: &mut ConicProgram) {
        // The cost of risk is the square of `unit` times the standard deviation.
        let unit = (self.problem.risk_aversion * BASIS_POINTS / self.scale).sqrt();
        if unit == 0.0 {
            return;
        }
        if let Some(transform) = self.problem.risk_transform {
            return self.add_transformed_risk(program, transform);
        }
        if let [only_model] = &self.period.risks[..] {
            // One model's variance is a sum of squares, which needs no cone.
            for component in self.risk_components(program, only_model, unit) {
                program.add_quadratic_cost(1.0, &component);
            }
        } else {
            let worst = self.worst_deviation(program, unit);
            program.add_quadratic_cost(1.0, &worst);
        }
        if self.problem.covariance_error > 0.0 {
            let sum = self.sum_of_deviations(program, unit);
            program.add_quadratic_cost(self.problem.covariance_error, &sum);
        }
    }

    /// The variance is measured in units of the transform's own, in which φ has no parameter.
    fn add_transformed_risk(&self, program: &mut ConicProgram, transform: RiskTransform) {
        let reference = transform.reference_variance(self.period.days);
        let unit = 1.0 / (self.scale * reference.sqrt());
        let mut deviations = vec![self.worst_deviation(program, unit)];
        if self.problem.covariance_error > 0.0 {
            deviations
                .push(self.sum_of_deviations(program, unit * self.problem.covariance_error.sqrt()));
        }
        let variance = program.sum_of_squares(&deviations);
        let cost = match transform {
            RiskTransform::Threshold(_) => program.positive_part(variance - 1.0),
            RiskTransform::Exponential(_) => program.exponential(&variance),
        };
        let rate = self.problem.risk_aversion * reference * BASIS_POINTS * self.scale;
        program.add_linear_cost(rate, &cost);
    }

    /// The epigraph of `unit` × Σ σ |y|, whose square the covariance error multiplies.
    fn sum_of_deviations(&self, program: &mut ConicProgram, unit: f64) -> Affine {
        let risk = &self.period.risks[0];
        let mut sum = Affine::default();
        for (asset, active) in self.active_weights.iter().enumerate() {
            let size = program.absolute_value(active);
            sum = sum + &size * (unit * risk.standard_deviation(asset));
        }
        program.auxiliary_variable(sum)
    }
}
