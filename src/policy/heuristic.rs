//! The heuristic of Hu (2023): lean from equal weights toward high forecast returns and low
//! covariances with the market.

use documented::DocumentedFields;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use super::DecisionContext;
use crate::error::{Invalid, require_within};
use crate::event::{Events, Kind};
use crate::forecast::Need;

#[derive(Clone, Debug, SmartDefault, DocumentedFields, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Heuristic {
    /// How much risk counts against return: 0 looks at forecast returns alone, and 1 at risk alone.
    #[default = 0.25]
    risk_weight: f64,
}

impl Heuristic {
    pub(super) fn validate(&self) -> Result<(), Invalid> {
        require_within("risk_weight", self.risk_weight, 0.0, 1.0)
    }

    pub(super) fn need(&self) -> Need {
        if self.risk_weight == 0.0 {
            Need::Garch
        } else {
            Need::Dcc
        }
    }

    /// `previous` is the last target, and empty at the first decision.
    pub(super) fn target(
        &self,
        previous: &[f64],
        now: &DecisionContext,
        events: &mut Events,
    ) -> Vec<f64> {
        let modelled =
            |asset: usize| Some((asset, now.forecasts.models[asset].as_ref()?.forecast()));
        let assets: Vec<_> = now.tradable().filter_map(modelled).collect();
        let Some(market) = now.forecasts.market.as_ref().filter(|_| !assets.is_empty()) else {
            events.general(
                Kind::Uninvested,
                "no asset that is free to trade has a forecast; the book is held",
            );
            let (mut held, _) = now.frozen_part();
            now.tradable()
                .for_each(|asset| held[asset] = now.held[asset]);
            return held;
        };
        let market = market.forecast();
        let start = 1.0 / assets.len() as f64;
        let last = |asset: usize| {
            if previous.is_empty() {
                start
            } else {
                previous.get(asset).copied().unwrap_or(0.0)
            }
        };
        let shares = self.shares(
            &assets
                .iter()
                .map(|&(asset, _)| last(asset))
                .collect::<Vec<_>>(),
            &assets
                .iter()
                .map(|(_, forecast)| forecast.mean)
                .collect::<Vec<_>>(),
            &assets
                .iter()
                .map(|(_, forecast)| forecast.covariance(&market))
                .collect::<Vec<_>>(),
            market.mean,
        );
        let (mut weights, rest) = now.frozen_part();
        for (&(asset, _), share) in assets.iter().zip(shares) {
            weights[asset] = share * rest;
        }
        weights
    }

    /// x = max(0, (w + 1/n) ((1 − c) A + c (2 − S))), over its sum.
    fn shares(
        &self,
        last: &[f64],
        means: &[f64],
        covariances: &[f64],
        market_mean: f64,
    ) -> Vec<f64> {
        let count = last.len() as f64;
        let reward = relative_to(means, market_mean);
        let risk = relative_to(covariances, covariances.iter().sum::<f64>() / count);
        let c = self.risk_weight;
        let base = last.iter().map(|weight| weight + 1.0 / count);
        let scores = reward
            .zip(risk)
            .map(|(reward, risk)| (1.0 - c) * reward + c * (2.0 - risk));
        let mut shares: Vec<f64> = base
            .clone()
            .zip(scores)
            .map(|(base, score)| (base * score).max(0.0))
            .collect();
        if shares.iter().all(|&share| share == 0.0) {
            // Every asset has the lowest forecast, so there is nothing to choose between them.
            shares = base.collect();
        }
        let sum: f64 = shares.iter().sum();
        shares.iter_mut().for_each(|share| *share /= sum);
        shares
    }
}

/// Each value on a scale from 0 at the least to 1 at `reference`; all 1 if there is no such scale.
fn relative_to(values: &[f64], reference: f64) -> impl Iterator<Item = f64> {
    let least = values.iter().copied().fold(f64::INFINITY, f64::min);
    let span = reference - least;
    values.iter().map(move |value| {
        if span > 0.0 {
            (value - least) / span
        } else {
            1.0
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shares_match_a_hand_calculation() {
        // A = (0, 1, 2), S = (0, 0.5, 2.5), so 0.75 A + 0.25 (2 − S) = (0.5, 1.125, 1.375).
        // w + 1/3 = (5, 4, 3) / 6, so x is in proportion to (2.5, 4.5, 4.125).
        let last = [0.5, 1.0 / 3.0, 1.0 / 6.0];
        let shares = Heuristic::default().shares(&last, &[-0.01, 0.0, 0.01], &[1.0, 2.0, 6.0], 0.0);
        for (share, expected) in shares.iter().zip([2.5, 4.5, 4.125]) {
            assert!((share - expected / 11.125).abs() < 1e-15);
        }
    }

    #[test]
    fn forecasts_that_do_not_differ_leave_the_weights_equal() {
        for market_mean in [-0.01, 0.0, 0.01] {
            let shares =
                Heuristic { risk_weight: 0.0 }.shares(&[0.5; 2], &[0.0; 2], &[1.0; 2], market_mean);
            assert_eq!(shares, [0.5, 0.5]);
        }
    }
}
