//! Weights that the user has written down.

use std::collections::BTreeMap;

use documented::DocumentedFields;
use serde::{Deserialize, Serialize};

use super::DecisionContext;
use crate::error::{Invalid, require, require_within};
use crate::event::{Events, Kind};
use crate::market::Symbol;

#[derive(Clone, Debug, Default, DocumentedFields, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Fixed {
    /// The weight of each symbol, as in `{ AAPL = 0.6, MSFT = 0.4 }`. At least one is needed. What
    /// the weights leave is cash, and a negative weight is a short position.
    weights: BTreeMap<Symbol, f64>,
}

impl Fixed {
    pub(super) fn validate(&self) -> Result<(), Invalid> {
        require(
            !self.weights.is_empty(),
            "weights",
            "is needed, as in weights = { AAPL = 0.6, MSFT = 0.4 }",
        )?;
        let in_range =
            |(symbol, &weight)| require_within(&format!("weights.{symbol}"), weight, -10.0, 10.0);
        self.weights.iter().try_for_each(in_range)
    }

    pub(super) fn may_borrow(&self) -> bool {
        // Weights rounded to a few places, such as six times 0.1667, do not ask for a loan.
        self.weights.values().any(|&weight| weight < 0.0)
            || self.weights.values().sum::<f64>() > 1.001
    }

    pub(super) fn target(&self, now: &DecisionContext, events: &mut Events) -> Vec<f64> {
        let (mut weights, rest) = now.frozen_part();
        let market = now.venue.market;
        for (symbol, &weight) in &self.weights {
            match market
                .find_by_any_name(symbol)
                .filter(|&asset| market.assets[asset].price() > 0.0 && now.is_member(asset))
            {
                Some(asset) if now.is_frozen(asset) => {}
                Some(asset) => weights[asset] = weight,
                None => events.about(
                    symbol,
                    Kind::Uninvested,
                    format!(
                        "it has no price, or is not in the universe; its {weight} stays in cash"
                    ),
                ),
            }
        }
        let asked: f64 = now.tradable().map(|asset| weights[asset]).sum();
        if !self.may_borrow() && asked > rest + 1e-12 {
            now.tradable()
                .for_each(|asset| weights[asset] *= rest / asked);
            events.general(
                Kind::WeightCapped,
                format!("weights of {asked:.6} are scaled to the {rest:.6} that is free"),
            );
        }
        weights
    }
}
