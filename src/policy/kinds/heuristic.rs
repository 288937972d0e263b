//! The heuristic of Hu (2023): lean from equal weights toward high forecast returns and low
//! covariances with the market.
//!
//! For n assets with forecast means m, covariances with the market v and last wanted weights w, and
//! with c = `risk_weight`:
//!
//! ```text
//! A = (m − min m) / (m_market − min m)      reward: 0 for the worst asset, 1 for the market
//! S = (v − min v) / (mean v − min v)        risk: 0 for the safest asset, 1 for the average
//! score = (1 − c) A + c (2 − S)             the combining rule: see `combined_score`
//! x = max(0, (w + 1/n) score)               weights = x / Σx
//! ```

use documented::{Documented, DocumentedFields};
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use crate::algebra::series::mean;
use crate::error::{Invalid, require_within};
use crate::event::{Events, Kind};
use crate::forecast::{ForecastNeeds, ModelLevel};
use crate::policy::context::weight_left;
use crate::policy::kind::{PolicyKind, Proposal};
use crate::policy::{DecisionContext, PolicyError, PolicyState, WeightOverlay};

/// The heuristic of Hu (2023). It starts from equal weights, and at each decision leans further
/// toward the assets with high forecast returns and low covariances with the market. It is long
/// only and ignores costs. Without `max_weight` it can put a third of the book in one stock.
#[derive(Clone, Debug, SmartDefault, Documented, DocumentedFields, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Heuristic {
    /// How much risk counts against return: 0 looks at forecast returns alone, and 1 at risk alone.
    #[default = 0.25]
    risk_weight: f64,
}

/// Hu's combining rule: score = (1 − c) A + c (2 − S), for reward A, risk S and c = `risk_weight`.
///
/// An asset with the market's forecast return has A = 1, and one of average risk has S = 1. Risk
/// enters as 2 − S, which mirrors it about 1, so that higher is better in both terms and such an
/// asset scores 1 whatever c is. With c = 0 this is the paper's max-reward rule.
///
/// The formula is our reading of the paper's prose, and the default c is chosen to match its results.
fn combined_score(reward: f64, risk: f64, risk_weight: f64) -> f64 {
    (1.0 - risk_weight) * reward + risk_weight * (2.0 - risk)
}

impl PolicyKind for Heuristic {
    fn propose(
        &self,
        _overlay: &WeightOverlay,
        state: &mut PolicyState,
        context: &DecisionContext,
        events: &mut Events,
    ) -> Result<Proposal, PolicyError> {
        let Some(forecasts) = ForecastInputs::today(context) else {
            let detail = "no asset that is free to trade has a forecast; the book is held";
            events.general(Kind::Uninvested, detail);
            return Ok(Proposal::Weights(context.current_without_leavers()));
        };
        let previous = previous_weights(&forecasts.ids, state);
        let shares = self.shares(&previous, &forecasts);

        let mut weights = context.frozen_weights();
        let budget = weight_left(&weights);
        for (&id, share) in forecasts.ids.iter().zip(shares) {
            weights[id] = share * budget;
        }
        Ok(Proposal::Weights(weights))
    }

    fn validate(&self, _overlay: &WeightOverlay) -> Result<(), Invalid> {
        require_within("risk_weight", self.risk_weight, 0.0, 1.0)
    }

    fn add_needs(&self, needs: &mut ForecastNeeds) {
        if self.risk_weight == 0.0 {
            needs.raise(ModelLevel::Garch);
        } else {
            needs.raise(ModelLevel::Dcc);
        }
    }
}

impl Heuristic {
    /// Each asset's share of the budget: x = max(0, (w + 1/n) score), over its sum.
    fn shares(&self, previous: &[f64], forecasts: &ForecastInputs) -> Vec<f64> {
        let count = previous.len() as f64;
        let mean_covariance = forecasts.covariances.iter().sum::<f64>() / count;
        let rewards = rescale(&forecasts.means, forecasts.market_mean);
        let risks = rescale(&forecasts.covariances, mean_covariance);
        let scores = rewards
            .zip(risks)
            .map(|(reward, risk)| combined_score(reward, risk, self.risk_weight));

        let starting_points = previous.iter().map(|weight| weight + 1.0 / count);
        let mut shares: Vec<f64> = starting_points
            .clone()
            .zip(scores)
            .map(|(start, score)| (start * score).max(0.0))
            .collect();
        if shares.iter().all(|&share| share == 0.0) {
            // Every asset has the lowest forecast, so there is nothing to choose between them.
            shares = starting_points.collect();
        }

        let total: f64 = shares.iter().sum();
        for share in &mut shares {
            *share /= total;
        }
        shares
    }
}

/// The next trading day's forecasts for the tradable assets that have a model, are money funds or are held.
struct ForecastInputs {
    ids: Vec<usize>,
    means: Vec<f64>,
    /// Each asset's covariance with the market.
    covariances: Vec<f64>,
    market_mean: f64,
}

impl ForecastInputs {
    /// Gives `None` unless the market and at least one tradable asset have a model.
    fn today(context: &DecisionContext) -> Option<Self> {
        let market = context.forecasts.market_model.as_ref()?.forecast();
        let capacity = context.current_weights.len();
        let mut forecasts = Self {
            ids: Vec::with_capacity(capacity),
            means: Vec::with_capacity(capacity),
            covariances: Vec::with_capacity(capacity),
            market_mean: market.mean,
        };
        let mut unfitted = Vec::new();
        for id in context.tradable() {
            if let Some(income) = context.money_fund_return(id) {
                forecasts.push(id, income, 0.0);
            } else if let Some(model) = &context.forecasts.models[id] {
                let forecast = model.forecast();
                forecasts.push(id, forecast.mean, forecast.covariance(&market));
            } else if context.current_weights[id] != 0.0 {
                unfitted.push(id);
            }
        }
        if forecasts.ids.is_empty() {
            return None;
        }
        // A holding without a model is taken to be like its peers, and so scores 1.
        let mean_covariance = mean(&forecasts.covariances);
        for id in unfitted {
            forecasts.push(id, market.mean, mean_covariance);
        }
        Some(forecasts)
    }

    fn push(&mut self, id: usize, mean: f64, covariance: f64) {
        self.ids.push(id);
        self.means.push(mean);
        self.covariances.push(covariance);
    }
}

/// The weights w that were last wanted in `ids`. They start equal, and an asset that is new has none.
fn previous_weights(ids: &[usize], state: &PolicyState) -> Vec<f64> {
    if state.wanted.is_empty() {
        return vec![1.0 / ids.len() as f64; ids.len()];
    }
    ids.iter()
        .map(|&id| state.wanted.get(id).copied().unwrap_or(0.0))
        .collect()
}

/// Puts `values` on a scale from 0 at their least to 1 at `reference`. If `reference` is not above
/// the least there is no such scale, and all are 1.
fn rescale(values: &[f64], reference: f64) -> impl Iterator<Item = f64> {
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
        // A = (0, 1, 2) and S = (0, 0.5, 2.5), so 0.75 A + 0.25 (2 − S) = (0.5, 1.125, 1.375).
        // w + 1/3 = (5, 4, 3) / 6, so x is in proportion to (2.5, 4.5, 4.125).
        let previous = [0.5, 1.0 / 3.0, 1.0 / 6.0];
        let forecasts = ForecastInputs {
            ids: vec![0, 1, 2],
            means: vec![-0.01, 0.0, 0.01],
            covariances: vec![1.0, 2.0, 6.0],
            market_mean: 0.0,
        };
        let shares = Heuristic::default().shares(&previous, &forecasts);
        for (share, expected) in shares.iter().zip([2.5, 4.5, 4.125]) {
            assert!((share - expected / 11.125).abs() < 1e-15);
        }
    }

    #[test]
    fn forecasts_that_do_not_differ_leave_the_weights_equal() {
        let max_reward = Heuristic { risk_weight: 0.0 };
        for market_mean in [-0.01, 0.0, 0.01] {
            let forecasts = ForecastInputs {
                ids: vec![0, 1],
                means: vec![0.0; 2],
                covariances: vec![1.0; 2],
                market_mean,
            };
            assert_eq!(max_reward.shares(&[0.5; 2], &forecasts), [0.5, 0.5]);
        }
    }
}
