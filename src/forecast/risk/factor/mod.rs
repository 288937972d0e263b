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
#[cfg(test)]
mod tests;

use std::ops::Range;

use serde::{Deserialize, Serialize};

use filter::{AssetFilter, MarketDay};

use super::factor_model::FactorModel;
use super::risk_forecast::{FactorNames, RiskForecast};
use super::{RiskError, RiskInputs, RiskModel};
use crate::forecast::history::ReturnHistory;
use crate::forecast::volatility::{SeriesModel, fit};
use crate::forecast::window::Window;
use crate::forecast::{ForecastNeeds, ForecastSettings, ModelLevel};
use crate::market::Market;
use crate::solver::FactorCovariance;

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
        let Some(model) = inputs.streaming_factors.get(&self.count) else {
            return Ok(RiskForecast::from_last_refit(None));
        };
        Ok(RiskForecast {
            covered: model.assets.iter().map(Option::is_some).collect(),
            covariance_fn: Box::new(move |ids, days| model.covariance(ids, &days)),
            factor_names: FactorNames::MarketThenNumbered,
        })
    }
}

/// The state of the model at a close.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct StreamingFactors {
    market: SeriesModel,
    /// By id. An asset that had too few returns at the last refit has none.
    assets: Vec<Option<AssetFilter>>,
    /// The correlation of the residuals.
    correlation: FactorModel,
}

impl StreamingFactors {
    /// Gives `None` if the market's own returns cannot be modelled.
    pub(in crate::forecast) fn estimate(
        history: &ReturnHistory,
        settings: &ForecastSettings,
        count: usize,
    ) -> Option<Self> {
        Self::of_windows(history.market_window(), history.windows(), settings, count)
    }

    fn of_windows(
        market_window: &Window,
        windows: &[Window],
        settings: &ForecastSettings,
        count: usize,
    ) -> Option<Self> {
        let length = settings.window;
        let mut market = fit::fit_unfiltered(settings.volatility_kind(), market_window, length)?;
        let mut market_days = vec![None; length];
        for (day, observed) in market_window.observed(length).skip(1) {
            market_days[day] = Some(MarketDay::observe(&mut market, observed));
        }

        let mut assets = vec![None; windows.len()];
        let mut ids = Vec::new();
        let mut shocks = Vec::new();
        for (id, window) in windows.iter().enumerate() {
            if fit::can_be_modelled(window, length)
                && let Some((filter, its_shocks)) = AssetFilter::over_window(window, &market_days)
            {
                assets[id] = Some(filter);
                ids.push(id);
                shocks.push(its_shocks);
            }
        }
        let correlation = correlation::estimate(shocks, count);
        Some(Self {
            market,
            assets,
            correlation: FactorModel::of_assets(&correlation, &ids, windows.len()),
        })
    }

    /// Takes in today's returns. An asset's filter holds on a day without one.
    pub(in crate::forecast) fn observe(&mut self, market: &Market) {
        if let Some(market_return) = market.mean_return {
            let returns = market
                .assets
                .iter()
                .map(|asset| asset.today.observed_return);
            self.observe_returns(market_return, returns);
        }
    }

    fn observe_returns(&mut self, market_return: f64, returns: impl Iterator<Item = Option<f64>>) {
        let market_day = MarketDay::observe(&mut self.market, market_return);
        for (filter, observed) in self.assets.iter_mut().zip(returns) {
            if let (Some(filter), Some(observed)) = (filter, observed) {
                filter.observe(observed, market_day);
            }
        }
    }

    /// The market's variance reverts over `days`, and the residuals' stay as they are.
    fn covariance(&self, ids: &[usize], days: &Range<usize>) -> FactorCovariance {
        let market_path = self.market.path().take(days.end).skip(days.start);
        let market_deviation = market_path.map(|day| day.variance).sum::<f64>().sqrt();
        let mut market_loadings = vec![0.0; ids.len()];
        let mut deviations = vec![0.0; ids.len()];
        for (index, &id) in ids.iter().enumerate() {
            if let Some(Some(filter)) = self.assets.get(id) {
                market_loadings[index] = filter.beta() * market_deviation;
                deviations[index] = filter.residual_variance().sqrt();
            }
        }

        let mut covariance = self.correlation.covariance(ids, days.len());
        for loadings in &mut covariance.factors {
            for (loading, deviation) in loadings.iter_mut().zip(&deviations) {
                *loading *= deviation;
            }
        }
        covariance.specific = deviations
            .iter()
            .enumerate()
            .map(|(index, deviation)| covariance.specific.at(index) * deviation * deviation)
            .collect();
        covariance.factors.insert(0, market_loadings);
        covariance
    }
}
