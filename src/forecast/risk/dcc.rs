//! The risk model `dcc`: one market factor, from each asset's GARCH variance h and its DCC correlation
//! rho with the market.
//!
//! For one day an asset's loading is rho √h, and its specific variance is h (1 − rho²).

use std::ops::Range;

use super::model::RiskModel;
use super::risk_forecast::FactorNames;
use super::{RiskError, RiskForecast, RiskInputs};
use crate::forecast::{ForecastNeeds, ModelLevel, SeriesModel};
use crate::solver::FactorCovariance;

pub(super) struct DccMarketFactor;

impl RiskModel for DccMarketFactor {
    fn add_needs(&self, needs: &mut ForecastNeeds) {
        needs.raise(ModelLevel::Dcc);
    }

    fn forecast<'a>(&self, inputs: &RiskInputs<'a>) -> Result<RiskForecast<'a>, RiskError> {
        let models = &inputs.forecasts.models;
        Ok(RiskForecast {
            covered: models.iter().map(Option::is_some).collect(),
            covariance_fn: Box::new(move |ids, days| covariance(models, ids, &days)),
            factor_names: FactorNames::MarketThenNumbered,
            is_users: false,
        })
    }
}

/// Each asset's loading and specific variance add up the variances of `days`. The loading has the sign of
/// the mean correlation.
fn covariance(
    models: &[Option<SeriesModel>],
    ids: &[usize],
    days: &Range<usize>,
) -> FactorCovariance {
    let mut loadings = vec![0.0; ids.len()];
    let mut specific = vec![0.0; ids.len()];
    for (index, &id) in ids.iter().enumerate() {
        let Some(model) = &models[id] else {
            continue;
        };
        let mut market_variance = 0.0;
        let mut total_variance = 0.0;
        let mut correlation_sum = 0.0;
        for day in model.path().take(days.end).skip(days.start) {
            market_variance += day.correlation * day.correlation * day.variance;
            total_variance += day.variance;
            correlation_sum += day.correlation;
        }
        loadings[index] = market_variance.sqrt().copysign(correlation_sum);
        specific[index] = (total_variance - market_variance).max(0.0);
    }
    FactorCovariance {
        factors: vec![loadings],
        specific,
    }
}
