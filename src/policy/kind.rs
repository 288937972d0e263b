//! The trait that each policy implements.

use super::keys::FromKeys;
use super::models::{DecisionRisk, PolicyError};
use super::{Decision, DecisionContext, ModelSettings, PolicyState, WeightOverlay, view_scores};
use crate::error::Invalid;
use crate::event::Events;
use crate::forecast::{ForecastNeeds, Forecasts, Score};
use crate::market::{Market, PointInTimeId, Symbol};

/// A policy's answer at a decision.
pub(super) enum Proposal {
    /// The weight wanted in each of the market's assets. The weight overlay is then applied: the
    /// cap, the no-trade band and the partial step.
    Weights(Vec<f64>),
    /// Such weights from a policy that has a risk model, by which their risk is then predicted.
    WeightsWithRisk(Vec<f64>, DecisionRisk),
    /// A decision that is carried out as it is, since the overlay would undo limits that it meets.
    Final(Decision),
}

/// A rule for choosing weights. The implementing type holds the rule's settings, and its doc comment
/// describes the policy to users.
///
/// Only [`propose`](Self::propose) has no default. A plain struct of settings has [`FromKeys`] already.
pub(super) trait PolicyKind: FromKeys {
    /// Chooses today's weights. An error holds the book, with an event that gives the cause.
    fn propose(
        &self,
        overlay: &WeightOverlay,
        state: &mut PolicyState,
        context: &DecisionContext,
        events: &mut Events,
    ) -> Result<Proposal, PolicyError>;

    /// The policy's choice of return and risk models, if it has one. Their validation, needs and
    /// files are then seen to, so the methods below cover only the policy's other settings.
    fn models(&self) -> Option<&ModelSettings> {
        None
    }

    /// Checks the settings when they are loaded.
    fn validate(&self, _overlay: &WeightOverlay) -> Result<(), Invalid> {
        Ok(())
    }

    /// Asks for the forecasts that the policy reads. Those that nothing asks for are not computed.
    fn add_needs(&self, _needs: &mut ForecastNeeds) {}

    /// The user's files that the policy reads, other than views and signals.
    fn point_in_time_tables(&self) -> Vec<PointInTimeId> {
        Vec::new()
    }

    /// The features or columns of signals that the policy ranks by or learns from, each with its key.
    fn signal_names(&self) -> Vec<(&'static str, &str)> {
        Vec::new()
    }

    /// The symbols that the policy's settings name.
    fn symbols(&self) -> Vec<&Symbol> {
        Vec::new()
    }

    /// Whether the weights can call for short sales or borrowed cash.
    fn may_borrow(&self) -> bool {
        false
    }

    /// Renews the signal that is scored, on a day without a decision. It must change no later decision.
    fn renew_signal(&self, _state: &mut PolicyState, _context: &DecisionContext) {}

    /// Scores what the last decision rested on against today's returns, by the name of its source.
    /// By default that is the views, of which most policies have none.
    fn scores<'a>(
        &'a self,
        state: &'a PolicyState,
        market: &Market,
        forecasts: &Forecasts,
    ) -> Vec<(&'a str, Score)> {
        view_scores::score_views(self.models(), &state.recorded_views, market, forecasts)
    }

    /// Today's mean return of each quantile of the last signal, the worst first, for a policy that
    /// ranks. An empty quantile gives NaN.
    fn quantile_returns(&self, _state: &PolicyState, _market: &Market) -> Vec<f64> {
        Vec::new()
    }
}
