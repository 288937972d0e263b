//! Forecasts beside what then happened.

use super::Forecasts;
use crate::algebra::{centred_ranks, dot};
use crate::market::Market;

/// One day's means over `count` forecasts.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Score {
    pub count: usize,
    /// The rank correlation of forecast and outcome.
    pub information_coefficient: Option<f64>,
    /// The share with the right sign.
    pub hit_ratio: Option<f64>,
    pub squared_error: Option<f64>,
    pub predicted_variance: Option<f64>,
    /// ln h + r² / h, for the forecast variance and for the EWMA's.
    pub variance_losses: Option<[f64; 2]>,
}

impl Score {
    /// For a signal, which only puts the assets in order. `None` if there are none.
    pub fn of_order(signal: &[f64], outcomes: &[f64]) -> Option<Self> {
        let [x, y] = [signal, outcomes].map(centred_ranks);
        let correlation = dot(&x, &y) / (dot(&x, &x) * dot(&y, &y)).sqrt();
        let information_coefficient = Some(correlation).filter(|value| value.is_finite());
        (!signal.is_empty()).then(|| Self {
            count: signal.len(),
            information_coefficient,
            ..Self::default()
        })
    }

    pub fn of_means(means: &[f64], outcomes: &[f64]) -> Option<Self> {
        let average = |term: fn(f64, f64) -> f64| {
            Some(
                means
                    .iter()
                    .zip(outcomes)
                    .map(|(&mean, &outcome)| term(mean, outcome))
                    .sum::<f64>()
                    / means.len() as f64,
            )
        };
        Some(Self {
            hit_ratio: average(|mean, outcome| f64::from(mean * outcome > 0.0)),
            squared_error: average(|mean, outcome| (outcome - mean) * (outcome - mean)),
            ..Self::of_order(means, outcomes)?
        })
    }
}

impl Forecasts {
    /// Yesterday's forecasts against today's returns, so this comes before [`Self::update`].
    pub fn score(&self, market: &Market) -> Option<Score> {
        let (mut means, mut outcomes, mut sums) = (Vec::new(), Vec::new(), [0.0; 3]);
        for ((model, asset), ewma) in self
            .models
            .iter()
            .zip(&market.assets)
            .zip(&self.ewma_variances)
        {
            let (Some(model), Some(observed), true) =
                (model, asset.today.observed_return, asset.is_member)
            else {
                continue;
            };
            let loss = |variance: f64| libm::log(variance) + observed * observed / variance;
            let terms = [model.next.variance, loss(model.next.variance), loss(*ewma)];
            sums = std::array::from_fn(|part| sums[part] + terms[part]);
            means.push(model.next.mean);
            outcomes.push(observed);
        }
        let [variance, own, of_ewma] = sums.map(|sum| sum / means.len() as f64);
        let score = Score::of_means(&means, &outcomes)?;
        Some(Score {
            predicted_variance: Some(variance),
            variance_losses: Some([own, of_ewma]),
            ..score
        })
    }

    /// Tomorrow's variance of a portfolio under the one-factor model of DCC, if that is fitted. An
    /// asset without a model is taken to move as the market does.
    pub fn variance_of(&self, weights: impl Iterator<Item = f64>) -> Option<f64> {
        self.models.iter().flatten().next()?.dcc?;
        let (market, mut loading, mut specific) = (self.market.as_ref()?, 0.0, 0.0);
        for (weight, model) in weights
            .zip(&self.models)
            .filter(|(weight, _)| *weight != 0.0)
        {
            let forecast = model.as_ref().unwrap_or(market).forecast();
            loading += weight * forecast.correlation * forecast.variance.sqrt();
            specific += weight
                * weight
                * forecast.variance
                * (1.0 - forecast.correlation * forecast.correlation);
        }
        Some(loading * loading + specific)
    }
}
