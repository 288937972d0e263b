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
        let models = inputs.asset_models;
        Ok(RiskForecast {
            covered: models.iter().map(Option::is_some).collect(),
            covariance_fn: Box::new(move |ids, days| covariance(models, ids, &days)),
            factor_names: FactorNames::Listed(&["market"]),
        })
    }
}

fn covariance(
    models: &[Option<SeriesModel>],
    ids: &[usize],
    days: &Range<usize>,
) -> FactorCovariance {
    let mut loadings = Vec::with_capacity(ids.len());
    let mut specific = Vec::with_capacity(ids.len());
    for &id in ids {
        let risk = match &models[id] {
            Some(model) => AssetRisk::over(model, days),
            None => AssetRisk::default(),
        };
        loadings.push(risk.loading);
        specific.push(risk.specific_variance);
    }
    FactorCovariance {
        factors: vec![loadings],
        specific: specific.into(),
    }
}

#[derive(Default)]
struct AssetRisk {
    loading: f64,
    specific_variance: f64,
}

impl AssetRisk {
    /// The loading and the specific variance that add up the variances of `days`. The loading has the
    /// sign of the mean correlation.
    fn over(model: &SeriesModel, days: &Range<usize>) -> Self {
        let mut market_variance = 0.0;
        let mut total_variance = 0.0;
        let mut correlation_sum = 0.0;
        for day in model.path().take(days.end).skip(days.start) {
            market_variance += day.correlation * day.correlation * day.variance;
            total_variance += day.variance;
            correlation_sum += day.correlation;
        }
        Self {
            loading: market_variance.sqrt().copysign(correlation_sum),
            specific_variance: (total_variance - market_variance).max(0.0),
        }
    }
}
