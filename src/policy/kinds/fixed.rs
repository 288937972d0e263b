//! The policy of fixed weights, which the user writes down.

use std::collections::BTreeMap;

use documented::{Documented, DocumentedFields};
use serde::{Deserialize, Serialize};

use crate::error::{Invalid, require, require_within};
use crate::event::Events;
use crate::market::Symbol;
use crate::policy::kind::{PolicyKind, Proposal};
use crate::policy::named_weights::ROUNDING_OF_TOTAL;
use crate::policy::{DecisionContext, PolicyError, PolicyState, WeightOverlay, named_weights};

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
        let weights =
            named_weights::by_asset(self.named_weights(), self.may_borrow(), context, events);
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

    fn symbols(&self) -> Vec<&Symbol> {
        self.weights.keys().collect()
    }

    fn may_borrow(&self) -> bool {
        let sells_short = self.named_weights().any(|(_, weight)| weight < 0.0);
        sells_short || self.weights.values().sum::<f64>() > 1.0 + ROUNDING_OF_TOTAL
    }
}

impl Fixed {
    fn named_weights(&self) -> impl Iterator<Item = (&Symbol, f64)> + Clone {
        let weights = self.weights.iter();
        weights.map(|(symbol, &weight)| (symbol, named_weights::without_noise(weight, false)))
    }
}
