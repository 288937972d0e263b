//! Risk parity, or equal risk contributions: long positions that each add the same to the variance.
//!
//! The weights are in proportion to the y > 0 that minimises ½ y'Σ y − Σ ln y. The gradient there is
//! Σ y − 1/y = 0, so every contribution y_i (Σ y)_i is the same.

use documented::Documented;
use serde::Serialize;

use crate::error::Invalid;
use crate::event::Events;
use crate::policy::context::weight_left;
use crate::policy::equal_risk::risk_parity_shares;
use crate::policy::keys::FromKeys;
use crate::policy::kind::{PolicyKind, Proposal};
use crate::policy::models::InvestableUniverse;
use crate::policy::{
    DecisionContext, KeyReader, ModelSettings, PolicyError, PolicyState, SectionLoader,
    WeightOverlay,
};
use crate::views::ReferencePortfolio;

/// Holds every asset long, so that each adds the same to the portfolio's variance under the one
/// model that `risk` names. A money fund has no risk to add, and is not held. It uses no forecasts of
/// return.
#[derive(Clone, Debug, Documented, Serialize)]
pub(crate) struct RiskParity {
    #[serde(flatten)]
    models: ModelSettings,
}

impl FromKeys for RiskParity {
    fn from_keys(keys: &mut KeyReader<impl SectionLoader>) -> Result<Self, Invalid> {
        keys.ignore_returns();
        Ok(Self {
            models: keys.take()?,
        })
    }
}

impl PolicyKind for RiskParity {
    fn propose(
        &self,
        _overlay: &WeightOverlay,
        state: &mut PolicyState,
        context: &DecisionContext,
        events: &mut Events,
    ) -> Result<Proposal, PolicyError> {
        let universe = InvestableUniverse::new(
            &self.models,
            &ReferencePortfolio::Cash,
            false,
            context,
            state,
            events,
        )?;
        let horizon = 0..context.days_between_decisions;
        let Some(shares) = risk_parity_shares(&universe, &universe.tradable, horizon) else {
            let cause = "some assets together have no risk, so none can be shared";
            return Err(PolicyError::MissingInput(cause.into()));
        };
        let budget = weight_left(&context.frozen_weights());
        let weights: Vec<f64> = shares.iter().map(|share| share * budget).collect();
        let risk = universe.decision_risk();
        Ok(Proposal::WeightsWithRisk(universe.target(&weights), risk))
    }

    fn models(&self) -> Option<&ModelSettings> {
        Some(&self.models)
    }

    fn validate(&self, _overlay: &WeightOverlay) -> Result<(), Invalid> {
        self.models.require_one_risk()
    }
}
