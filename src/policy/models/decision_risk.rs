//! The risk that the models predict for one decision's target.

use std::ops::Range;

use super::{DecisionRisk, InvestableUniverse};
use crate::solver::FactorCovariance;

impl InvestableUniverse<'_> {
    /// The risk of a target that is held until the next decision.
    pub fn decision_risk(&self) -> DecisionRisk {
        let day_count = self.context.days_between_decisions;
        self.risk_under(self.covariances(&(0..day_count)), day_count as f64)
    }

    /// The calibrated covariance over `days` under each risk model.
    pub fn covariances(&self, days: &Range<usize>) -> Vec<FactorCovariance> {
        let models = 0..self.risks.len();
        models
            .map(|model| self.covariance(model, days.clone()))
            .collect()
    }

    /// The risk of a target that is held for `day_count` days, from each model's covariance over those.
    pub fn risk_under(&self, covariances: Vec<FactorCovariance>, day_count: f64) -> DecisionRisk {
        DecisionRisk {
            benchmark: std::iter::zip(self.ids.clone(), self.benchmark.clone()).collect(),
            covariances,
            day_count,
            scale: self.risk_scale.unwrap_or(1.0),
            is_in_cash: self.context.is_in_cash(),
        }
    }
}
