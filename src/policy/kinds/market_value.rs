//! The policy of weights by market value.

use documented::{Documented, DocumentedFields};
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use crate::event::Events;
use crate::market::{PointInTimeId, TableKind};
use crate::policy::context::weight_left;
use crate::policy::kind::{PolicyKind, Proposal};
use crate::policy::weighting::{market_values, share_out};
use crate::policy::{DecisionContext, PolicyError, PolicyState, WeightOverlay};

/// Weighs each asset that trades by its market value: the latest in `market_values`, moved with its
/// price since.
#[derive(Clone, Debug, SmartDefault, Documented, DocumentedFields, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct MarketValue {
    /// The file of market values, with the columns `date`, `symbol` and `value`.
    #[default("market_values.csv".into())]
    market_values: String,
}

impl PolicyKind for MarketValue {
    fn propose(
        &self,
        _overlay: &WeightOverlay,
        _state: &mut PolicyState,
        context: &DecisionContext,
        events: &mut Events,
    ) -> Result<Proposal, PolicyError> {
        let ids: Vec<usize> = context.tradable().collect();
        let sizes = market_values(&self.market_values, &ids, context, events)?;
        let mut weights = context.frozen_weights();
        share_out(weight_left(&weights), &sizes, &mut weights);
        Ok(Proposal::Weights(weights))
    }

    fn point_in_time_tables(&self) -> Vec<PointInTimeId> {
        vec![TableKind::MarketValues.id_at(&self.market_values)]
    }
}
