//! Scores forecasts against what then happened: the information coefficient, the hit ratio, the
//! squared error, and the QLIKE loss of the variances.

use serde::{Deserialize, Serialize};

use super::SeriesModel;
use super::volatility::EWMA_DECAY;
use crate::algebra::{centred_ranks, dot};
use crate::market::Market;

/// One day's means over `count` forecasts.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Score {
    pub count: usize,
    /// The rank correlation of forecast and outcome.
    pub information_coefficient: Option<f64>,
    /// The share of the forecasts that had the right sign.
    pub hit_ratio: Option<f64>,
    pub squared_error: Option<f64>,
    pub predicted_variance: Option<f64>,
    /// The QLIKE loss of the forecast variance, and then that of the EWMA's.
    pub variance_losses: Option<[f64; 2]>,
    /// The parts of a portfolio's predicted variance. The rest is that of the other factors.
    pub market_variance: Option<f64>,
    pub specific_variance: Option<f64>,
    /// The squared error of forecasting zero.
    pub squared_return: Option<f64>,
}

impl Score {
    /// Scores a signal, which only puts the assets in order. Gives `None` if there are no assets.
    pub fn of_ranking(signal: &[f64], outcomes: &[f64]) -> Option<Self> {
        if signal.is_empty() {
            return None;
        }
        let correlation = rank_correlation(signal, outcomes);
        Some(Self {
            count: signal.len(),
            information_coefficient: correlation.is_finite().then_some(correlation),
            ..Self::default()
        })
    }

    /// Scores forecasts of the mean return. Gives `None` if there are none.
    pub fn of_means(means: &[f64], outcomes: &[f64]) -> Option<Self> {
        let order_score = Self::of_ranking(means, outcomes)?;
        let mut hits = 0.0;
        let mut squared_errors = 0.0;
        for (mean, outcome) in means.iter().zip(outcomes) {
            hits += f64::from(mean * outcome > 0.0);
            squared_errors += (outcome - mean) * (outcome - mean);
        }
        let count = means.len() as f64;
        Some(Self {
            hit_ratio: Some(hits / count),
            squared_error: Some(squared_errors / count),
            squared_return: Some(dot(outcomes, outcomes) / count),
            ..order_score
        })
    }

    /// Scores the models' means and variances against today's returns, over the universe.
    pub(super) fn of_models(
        models: &[Option<SeriesModel>],
        benchmark: &EwmaVariances,
        market: &Market,
    ) -> Option<Self> {
        let mut means = Vec::new();
        let mut outcomes = Vec::new();
        let mut variances = 0.0;
        let mut model_losses = 0.0;
        let mut ewma_losses = 0.0;
        for (id, (model, &ewma)) in models.iter().zip(&benchmark.0).enumerate() {
            let (Some(model), Some(observed)) = (model, market.prices.observed_return.at(id))
            else {
                continue;
            };
            if !market.assets[id].is_member {
                continue;
            }
            means.push(model.next.mean);
            outcomes.push(observed);
            variances += model.next.variance;
            model_losses += qlike_loss(model.next.variance, observed);
            ewma_losses += qlike_loss(ewma, observed);
        }
        let mean_score = Self::of_means(&means, &outcomes)?;
        let count = means.len() as f64;
        Some(Self {
            predicted_variance: Some(variances / count),
            variance_losses: Some([model_losses / count, ewma_losses / count]),
            ..mean_score
        })
    }
}

/// Spearman's rank correlation.
fn rank_correlation(x: &[f64], y: &[f64]) -> f64 {
    let x = centred_ranks(x);
    let y = centred_ranks(y);
    dot(&x, &y) / (dot(&x, &x) * dot(&y, &y)).sqrt()
}

/// The loss ln h + r² / h of the variance forecast h, for the return r.
fn qlike_loss(variance: f64, observed: f64) -> f64 {
    libm::log(variance) + observed * observed / variance
}

/// The benchmark for the variance forecasts: each asset's exponentially weighted mean of squared
/// returns, by id. It is zero until the asset has moved.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct EwmaVariances(Vec<f64>);

impl EwmaVariances {
    pub fn update(&mut self, market: &Market) {
        self.0.resize(market.assets.len(), 0.0);
        for (variance, observed) in self.0.iter_mut().zip(market.prices.observed_return.each()) {
            let Some(observed) = observed else {
                continue;
            };
            let square = observed * observed;
            *variance = if *variance == 0.0 {
                square
            } else {
                square + EWMA_DECAY * (*variance - square)
            };
        }
    }
}
