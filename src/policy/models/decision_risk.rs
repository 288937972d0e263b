//! The risk that the models predict for one decision's target.

use super::{DecisionRisk, InvestableUniverse};
use crate::solver::FactorCovariance;

impl InvestableUniverse<'_> {
    /// The risk of a target that is held for `day_count` days.
    pub fn decision_risk(&self, day_count: usize) -> DecisionRisk {
        let covariances = (0..self.risks.len()).map(|model| self.covariance(model, 0..day_count));
        self.risk_under(covariances.collect(), day_count as f64)
    }

    /// The same, from each model's calibrated covariance over those days.
    pub fn risk_under(&self, covariances: Vec<FactorCovariance>, day_count: f64) -> DecisionRisk {
        DecisionRisk {
            benchmark: self
                .ids
                .iter()
                .copied()
                .zip(self.benchmark.iter().copied())
                .collect(),
            covariances,
            day_count,
            scale: self.risk_scale.unwrap_or(1.0),
            is_in_cash: self.context.is_in_cash(),
        }
    }
}
