//! Forecasts and holdings in, target weights out.
//!
//! Each policy is a file in `kinds` that implements [`kind::PolicyKind`]. The engine holds a
//! [`Policy`], which adds what all policies share: the return and risk models, the weight overlay,
//! and holding the book on a day without a decision. A policy is handed only the past, so it cannot
//! look ahead.

mod context;
mod decision;
mod equal_risk;
mod keys;
mod kind;
mod kinds;
mod models;
mod mpo;
mod named_weights;
mod overlay;
mod reference;
mod required_signals;
mod schedule;
mod state;
mod target_queue;
mod view_scores;
mod weighting;

#[cfg(feature = "python")]
pub(crate) use context::Question;
pub(crate) use context::{DecisionContext, PolicyFunctions};
pub(crate) use decision::{Decision, NoNews, SolveSummary};
pub(crate) use keys::{KeyReader, SectionLoader};
use kind::Proposal;
pub(crate) use kinds::{Policy, PolicyName};
pub(crate) use models::{ACTIVE_RISK, DayReturns, ModelSettings, TOTAL_RISK};
use models::{PolicyError, RiskRecord};
pub(crate) use overlay::WeightOverlay;
#[cfg(test)]
pub(crate) use reference::tests::reference;
pub(crate) use reference::{policies_with_key, policies_with_limit, tuning_keys};
pub(crate) use schedule::Rebalance;
pub(crate) use state::PolicyState;

use crate::error::Invalid;
use crate::event::{Events, Kind};
use crate::forecast::{FillDelay, ForecastNeeds, Forecasts, Score};
use crate::market::{Market, PointInTimeId, Symbol};
use crate::views::{ViewLine, ViewSettings};

impl PolicyState {
    /// Today's return of the benchmark of the last decision, unless that is cash.
    pub fn benchmark_return(&self, returns: DayReturns, market: &Market) -> Option<f64> {
        self.risk_record.benchmark_return(returns, market)
    }

    /// Drops the last views and signals, which may mean something else under new settings.
    pub fn forget_forecasts(&mut self) {
        self.forecasts = Vec::new();
        self.recorded_views = Vec::new();
    }
}

impl Policy {
    /// Makes today's decision. If none can be made, the book is held and an event says why.
    ///
    /// Only the first decision can give an error, which says why the settings cannot work. So can a
    /// function that is interrupted.
    pub fn decide(
        &self,
        overlay: &WeightOverlay,
        state: &mut PolicyState,
        context: &DecisionContext,
        events: &mut Events,
    ) -> Result<Decision, String> {
        state.recorded_views.clear();
        let (mut wanted, risk) = match self.kind().propose(overlay, state, context, events) {
            Ok(Proposal::Weights(wanted)) => (wanted, None),
            Ok(Proposal::WeightsWithRisk(wanted, risk)) => (wanted, Some(risk)),
            Ok(Proposal::Final(decision)) => return Ok(decision),
            Err(error) => return hold(error, context, events),
        };
        overlay.cap(&mut wanted, context, events);
        let target = overlay.step_toward(&wanted, context);
        state.wanted = wanted;
        if let Some(risk) = risk {
            state.risk_record.predict(&risk, &target);
        }
        Ok(Decision {
            target: Some(target),
            ..Decision::default()
        })
    }

    /// On a day without a decision, keeps tomorrow's scores from resting on an older day's forecasts.
    /// A signal is renewed, and views, which take long to fuse, are not scored.
    pub fn pass(&self, state: &mut PolicyState, context: &DecisionContext) {
        state.recorded_views.clear();
        self.kind().renew_signal(state, context);
    }

    pub fn validate(&self, overlay: &WeightOverlay) -> Result<(), Invalid> {
        if let Some(models) = self.kind().models() {
            models.validate()?;
        }
        self.kind().validate(overlay)
    }

    /// Adds the forecasts that the policy needs to those that will be computed.
    pub fn add_needs(&self, needs: &mut ForecastNeeds) {
        if let Some(models) = self.kind().models() {
            models.add_needs(needs);
        }
        self.kind().add_needs(needs);
    }

    /// The user's files that the policy reads, other than views and signals.
    pub fn point_in_time_tables(&self) -> Vec<PointInTimeId> {
        let of_models = self.models().map(ModelSettings::point_in_time_tables);
        [
            of_models.unwrap_or_default(),
            self.kind().point_in_time_tables(),
        ]
        .concat()
    }

    /// The symbols that the policy's settings name.
    pub fn symbols(&self) -> Vec<&Symbol> {
        self.kind().symbols()
    }

    pub fn is_external(&self) -> bool {
        matches!(self, Self::External(_))
    }

    /// Whether the policy has no weights unless a function or the inbox gives them.
    pub fn lacks_own_targets(&self) -> bool {
        matches!(self, Self::External(external) if !external.has_file())
    }

    /// Whether the user gives the weights by symbol.
    pub fn names_its_assets(&self) -> bool {
        matches!(self, Self::Fixed(_) | Self::External(_))
    }

    /// Whether the policy may read past returns, even where it asks for no forecasts.
    pub fn looks_back(&self) -> bool {
        matches!(self, Self::Ranked(_)) || self.lacks_own_targets()
    }

    /// Whether the policy's weights can call for short sales or borrowed cash.
    pub fn may_borrow(&self) -> bool {
        self.kind().may_borrow()
    }

    /// The settings of the policy's views, if it takes its returns from views.
    pub fn views(&self) -> Option<&ViewSettings> {
        self.kind().models()?.views()
    }

    /// The policy's choice of return and risk models, if it reads any.
    pub fn models(&self) -> Option<&ModelSettings> {
        self.kind().models()
    }

    /// The name of what a view is on, as the table `views` gives it.
    pub fn view_name(&self, line: &ViewLine, market: &Market, forecasts: &Forecasts) -> String {
        view_scores::view_name(self.kind().models(), line, market, forecasts)
    }

    /// Scores each source's last views, or the last signal, against today's returns.
    pub fn scores<'a>(
        &'a self,
        state: &'a PolicyState,
        market: &Market,
        forecasts: &Forecasts,
    ) -> Vec<(&'a str, Score)> {
        self.kind().scores(state, market, forecasts)
    }

    /// Today's mean return of each quantile of the last signal, the worst first. An empty quantile
    /// gives NaN.
    pub fn quantile_returns(&self, state: &PolicyState, market: &Market) -> Vec<f64> {
        self.kind().quantile_returns(state, market)
    }

    /// Adds today to the record of the risk that the policy predicted, if it has a risk model. Gives
    /// the day's score, with the name of its source.
    pub fn observe_risk(
        &self,
        state: &mut PolicyState,
        returns: DayReturns,
        market: &Market,
    ) -> Option<(&'static str, Score)> {
        if self.kind().models().is_none() {
            state.risk_record = RiskRecord::default();
        }
        state.risk_record.observe(returns, market)
    }

    /// Adds today to the calibration of the policy's views. Views belong to one portfolio, so their
    /// calibration is kept in its state and not with the shared forecasts.
    pub fn calibrate(
        &self,
        state: &mut PolicyState,
        market: &Market,
        delay: FillDelay,
        window: usize,
    ) {
        if self.models().is_some_and(ModelSettings::calibrates_views) {
            let means = state.forecasts.clone();
            state.calibration.update(market, means, delay, window);
        }
    }
}

/// Holds the book with an event that gives the cause, unless `error` must stop the day.
fn hold(
    error: PolicyError,
    context: &DecisionContext,
    events: &mut Events,
) -> Result<Decision, String> {
    match error {
        PolicyError::Interrupted => {
            return Err("the function was interrupted, so the day is not booked".into());
        }
        PolicyError::Misconfigured(cause) if context.is_first => return Err(cause),
        PolicyError::Failed(cause) => events.general(Kind::PolicyFailed, cause),
        PolicyError::Misconfigured(cause) | PolicyError::MissingInput(cause) => {
            events.general(Kind::Held, format!("{cause}; the book is held"));
        }
    }
    Ok(Decision::default())
}
