//! The equal-weight (1/n) policy.

use documented::{Documented, DocumentedFields};
use serde::{Deserialize, Serialize};

use crate::event::Events;
use crate::policy::context::weight_left;
use crate::policy::kind::{PolicyKind, Proposal};
use crate::policy::{DecisionContext, PolicyError, PolicyState, WeightOverlay};

/// Gives the same weight to each asset that trades. It needs no forecasts.
#[derive(Clone, Debug, Default, Documented, DocumentedFields, Serialize, Deserialize)]
pub(crate) struct Equal {}

impl PolicyKind for Equal {
    fn propose(
        &self,
        _overlay: &WeightOverlay,
        _state: &mut PolicyState,
        context: &DecisionContext,
        _events: &mut Events,
    ) -> Result<Proposal, PolicyError> {
        let mut weights = context.frozen_weights();
        let each = weight_left(&weights) / context.tradable().count() as f64;
        for id in context.tradable() {
            weights[id] = each;
        }
        Ok(Proposal::Weights(weights))
    }
}
