//! The policy of fixed weights, which the user writes down.

use std::collections::BTreeMap;

use documented::{Documented, DocumentedFields};
use serde::{Deserialize, Serialize};

use crate::error::{Invalid, require, require_within};
use crate::event::{Events, Kind};
use crate::market::Symbol;
use crate::policy::context::weight_left;
use crate::policy::kind::{PolicyKind, Proposal};
use crate::policy::{DecisionContext, PolicyError, PolicyState, WeightOverlay};

/// Weights that add up to no more than this do not ask for a loan. It is above 1 because users round
/// them, as in six times 0.1667.
const MAX_UNLEVERED_TOTAL: f64 = 1.001;
/// A smaller excess of weight than this is rounding error.
const WEIGHT_TOLERANCE: f64 = 1e-12;

/// Trades to the `weights` given. The weight of a symbol that has no price, or is not in the
/// universe, stays in cash. It needs no forecasts.
#[derive(Clone, Debug, Default, Documented, DocumentedFields, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Fixed {
    /// The weight of each symbol, as in `{ AAPL = 0.6, MSFT = 0.4 }`. At least one is needed. What
    /// the weights leave is cash, and a negative weight is a short position.
    weights: BTreeMap<Symbol, f64>,
}

impl PolicyKind for Fixed {
    fn propose(
        &self,
        _overlay: &WeightOverlay,
        _state: &mut PolicyState,
        context: &DecisionContext,
        events: &mut Events,
    ) -> Result<Proposal, PolicyError> {
        let mut weights = context.frozen_weights();
        let budget = weight_left(&weights);
        for (symbol, &weight) in &self.weights {
            let Some(id) = find_priced_member(symbol, context) else {
                let detail = format!(
                    "it has no price, or is not in the universe; its {weight} stays in cash"
                );
                events.about(symbol, Kind::Uninvested, detail);
                continue;
            };
            if !context.is_frozen(id) {
                weights[id] = weight;
            }
        }
        if !self.may_borrow() {
            scale_down_to(budget, &mut weights, context, events);
        }
        Ok(Proposal::Weights(weights))
    }

    fn validate(&self, _overlay: &WeightOverlay) -> Result<(), Invalid> {
        let rule = "is needed, as in weights = { AAPL = 0.6, MSFT = 0.4 }";
        require(!self.weights.is_empty(), "weights", rule)?;
        for (symbol, &weight) in &self.weights {
            require_within(&format!("weights.{symbol}"), weight, -10.0, 10.0)?;
        }
        Ok(())
    }

    fn may_borrow(&self) -> bool {
        let sells_short = self.weights.values().any(|&weight| weight < 0.0);
        sells_short || self.weights.values().sum::<f64>() > MAX_UNLEVERED_TOTAL
    }
}

/// The id of `symbol`, if it has a price and is in the universe.
fn find_priced_member(symbol: &Symbol, context: &DecisionContext) -> Option<usize> {
    let id = context.market().find_by_any_name(symbol)?;
    let has_price = context.asset(id).price() > 0.0;
    (has_price && context.is_member(id)).then_some(id)
}

/// Scales the tradable assets' weights down if they add up to more than `budget`.
fn scale_down_to(budget: f64, weights: &mut [f64], context: &DecisionContext, events: &mut Events) {
    let asked: f64 = context.tradable().map(|id| weights[id]).sum();
    if asked > budget + WEIGHT_TOLERANCE {
        for id in context.tradable() {
            weights[id] *= budget / asked;
        }
        let detail = format!("weights of {asked:.6} are scaled to the {budget:.6} that is free");
        events.general(Kind::WeightCapped, detail);
    }
}
