//! The risk model `pca`.

use super::model::RiskModel;
use super::{Estimator, RiskError, RiskForecast, RiskInputs};
use crate::forecast::{ForecastNeeds, ModelLevel};

pub(super) struct PrincipalComponents {
    pub count: usize,
}

impl RiskModel for PrincipalComponents {
    fn add_needs(&self, needs: &mut ForecastNeeds) {
        needs.raise(ModelLevel::Window);
        needs.estimators.insert(Estimator::Pca(self.count));
    }

    fn forecast<'a>(&self, inputs: &RiskInputs<'a>) -> Result<RiskForecast<'a>, RiskError> {
        let estimate = inputs.estimates.get(&Estimator::Pca(self.count));
        Ok(RiskForecast::from_last_refit(estimate))
    }
}
