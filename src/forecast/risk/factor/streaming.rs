//! The state of the risk model `factor`, which each day's returns update.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::correlation;
use super::filter::{AssetFilter, MarketDay};
use crate::forecast::volatility::fit;
use crate::forecast::{FactorModel, ForecastSettings, SeriesModel, Window};
use crate::market::Market;
use crate::solver::FactorCovariance;

/// The state of the model at a close.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct StreamingFactors {
    pub(super) market: SeriesModel,
    /// By id. An asset that had too few returns at the last refit has none.
    pub(super) assets: Vec<Option<AssetFilter>>,
    /// The correlation of the residuals.
    pub(super) correlation: FactorModel,
}

impl StreamingFactors {
    /// Gives `None` if the market's own returns cannot be modelled.
    pub(in crate::forecast) fn estimate(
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
            let returns = market.prices.observed_return.each();
            self.observe_returns(market_return, returns);
        }
    }

    pub(super) fn observe_returns(
        &mut self,
        market_return: f64,
        returns: impl Iterator<Item = Option<f64>>,
    ) {
        let market_day = MarketDay::observe(&mut self.market, market_return);
        for (filter, observed) in self.assets.iter_mut().zip(returns) {
            if let (Some(filter), Some(observed)) = (filter, observed) {
                filter.observe(observed, market_day);
            }
        }
    }

    /// The market's variance reverts over `days`, and the residuals' stay as they are.
    pub(super) fn covariance(&self, ids: &[usize], days: &Range<usize>) -> FactorCovariance {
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
        for (specific, deviation) in covariance.specific.iter_mut().zip(deviations) {
            *specific = *specific * deviation * deviation;
        }
        covariance.factors.insert(0, market_loadings);
        covariance
    }
}
