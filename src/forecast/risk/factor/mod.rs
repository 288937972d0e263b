//! The risk model `factor`: the market, and a few factors of what the market leaves.
//!
//! With the market's variance h, an asset's beta, its residual variance v, and its loadings c on the
//! factors of the residuals' correlation:
//!
//! ```text
//! loading on the market = beta √h     loading on a factor = c √v     specific variance = v (1 − Σ c²)
//! ```
//!
//! h, beta and v move every day, in [`filter`]. The loadings c come from [`correlation`] at each refit.
//! A refit runs the filters over the window afresh, so the model then depends on that window alone.

mod correlation;
mod filter;
mod streaming;
#[cfg(test)]
mod tests;

pub(crate) use streaming::StreamingFactors;

use super::model::{RiskError, RiskInputs, RiskModel};
use super::risk_forecast::{FactorNames, RiskForecast};
use crate::forecast::{ForecastNeeds, ModelLevel};

pub(super) struct MarketAndResidualFactors {
    /// The most factors of the residuals.
    pub count: usize,
}

impl RiskModel for MarketAndResidualFactors {
    fn add_needs(&self, needs: &mut ForecastNeeds) {
        needs.raise(ModelLevel::Window);
        needs.streaming_factors.insert(self.count);
    }

    fn forecast<'a>(&self, inputs: &RiskInputs<'a>) -> Result<RiskForecast<'a>, RiskError> {
        let Some(model) = inputs.forecasts.streaming_factors.get(&self.count) else {
            return Ok(RiskForecast::from_last_refit(None));
        };
        Ok(RiskForecast {
            covered: model.assets.iter().map(Option::is_some).collect(),
            covariance_fn: Box::new(move |ids, days| model.covariance(ids, &days)),
            factor_names: FactorNames::MarketThenNumbered,
            is_users: false,
        })
    }
}
