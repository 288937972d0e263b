//! The policy whose target weights come from outside: from a function, a file or the inbox.

use documented::{Documented, DocumentedFields};
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use crate::error::{Invalid, require_within};
use crate::event::{Events, Kind};
use crate::forecast::{ForecastNeeds, ModelLevel};
use crate::market::{PointInTimeId, PolicyAnswer, Symbol, TableKind, Targets};
use crate::policy::context::Question;
use crate::policy::kind::{PolicyKind, Proposal};
use crate::policy::named_weights::ROUNDING_OF_TOTAL;
use crate::policy::{
    Decision, DecisionContext, NoNews, PolicyError, PolicyState, WeightOverlay, named_weights,
};

/// Trades to weights that you work out: in a Python function, in the file `targets`, or in files that
/// you drop in `inbox/targets/`. The weights of a file are traded once, at the first decision on or
/// after their date. Caps, bands, costs and pre-trade limits apply as under any policy.
#[derive(Clone, Debug, SmartDefault, Documented, DocumentedFields, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct External {
    /// A file of target weights, with the columns `date`, `symbol` and `weight`. Unset, they come from
    /// a function or through the inbox.
    targets: Option<String>,
    /// Whether targets with a negative weight are refused.
    #[default = true]
    long_only: bool,
    /// Targets are refused if their long and short weights add up to more than this.
    #[default = 1.0]
    max_leverage: f64,
    /// Values of your own, which a function gets as `day.parameters`, as in `{ lookback = 60 }`. A sweep
    /// can vary them.
    parameters: toml::Table,
    /// Whether a function gets the GARCH and DCC forecasts. Without them a replay is faster.
    #[default = true]
    forecasts: bool,
}

impl PolicyKind for External {
    fn propose(
        &self,
        _overlay: &WeightOverlay,
        state: &mut PolicyState,
        context: &DecisionContext,
        events: &mut Events,
    ) -> Result<Proposal, PolicyError> {
        let Some(targets) = self.todays_targets(state, context, events)? else {
            return Ok(Proposal::Final(Decision::for_no_news(NoNews::Waiting)));
        };
        if targets.date < context.execution.today() {
            let detail = format!("the targets of {} are traded today", targets.date);
            events.general(Kind::StaleInput, detail);
        }
        match targets.answer {
            PolicyAnswer::Hold => Ok(Proposal::Final(Decision::for_no_news(NoNews::Holding))),
            PolicyAnswer::Failed(cause) => Err(PolicyError::Failed(cause)),
            PolicyAnswer::Weights(mut named) => {
                for (_, weight) in &mut named {
                    *weight = named_weights::without_noise(*weight, self.long_only);
                }
                self.check(&named).map_err(PolicyError::Failed)?;
                if targets.is_from_function {
                    require_known_symbols(&named, context).map_err(PolicyError::Failed)?;
                }
                let named = named.iter().map(|(symbol, weight)| (symbol, *weight));
                Ok(Proposal::Weights(named_weights::by_asset(
                    named,
                    self.may_borrow(),
                    context,
                    events,
                )))
            }
        }
    }

    fn validate(&self, _overlay: &WeightOverlay) -> Result<(), Invalid> {
        require_within("max_leverage", self.max_leverage, 0.0, 1e3)
    }

    fn add_needs(&self, needs: &mut ForecastNeeds) {
        if self.forecasts && self.targets.is_none() {
            needs.raise(ModelLevel::Dcc);
        }
    }

    fn point_in_time_tables(&self) -> Vec<PointInTimeId> {
        self.targets
            .iter()
            .map(|path| TableKind::Weights.id_at(path))
            .collect()
    }

    fn may_borrow(&self) -> bool {
        !self.long_only || self.max_leverage > 1.0
    }
}

impl External {
    pub fn has_file(&self) -> bool {
        self.targets.is_some()
    }

    /// Gives `None` if the latest targets have been traded already.
    fn todays_targets(
        &self,
        state: &mut PolicyState,
        context: &DecisionContext,
        events: &mut Events,
    ) -> Result<Option<Targets>, PolicyError> {
        let today = context.execution.today();
        if let Some(path) = &self.targets
            && let Some(table) = context.point_in_time_tables.get(TableKind::Weights, path)
        {
            state.targets.read_file(table, today, events);
        }
        if !state.targets.has_answer()
            && let Some(functions) = context.functions
            && functions.decides_for(context.portfolio)
        {
            let question = Question {
                context,
                parameters: &self.parameters,
                with_forecasts: self.forecasts,
            };
            let answer = functions.ask(&question).ok_or(PolicyError::Interrupted)?;
            state.targets.take_answer(answer, today);
        }
        state.targets.take().map_err(PolicyError::MissingInput)
    }

    fn check(&self, weights: &[(Symbol, f64)]) -> Result<(), String> {
        for (symbol, weight) in weights {
            if !weight.is_finite() {
                return Err(format!(
                    "the weight of {symbol} is {weight}; give it a number, or leave it out"
                ));
            }
            if self.long_only && *weight < 0.0 {
                return Err(format!(
                    "the weight of {symbol} is {weight}; to sell short, set long_only = false"
                ));
            }
        }
        let leverage: f64 = weights.iter().map(|(_, weight)| weight.abs()).sum();
        if leverage > self.max_leverage + ROUNDING_OF_TOTAL {
            return Err(format!(
                "the weights' sizes add up to {leverage:.4}; give fractions of NAV, or raise max_leverage from {}",
                self.max_leverage
            ));
        }
        Ok(())
    }
}

/// A function is told every symbol that there is, so one that it makes up is a mistake.
fn require_known_symbols(
    weights: &[(Symbol, f64)],
    context: &DecisionContext,
) -> Result<(), String> {
    let mut is_named = vec![false; context.current_weights.len()];
    for (symbol, weight) in weights {
        match context.market().assets.find_by_any_name(symbol) {
            Some(id) if is_named[id] => {
                return Err(format!("{symbol} is given two weights; keep one"));
            }
            Some(id) => is_named[id] = true,
            None if *weight == 0.0 => {}
            None => {
                return Err(format!(
                    "{symbol} has had no bar, or matches several assets; give weights only to the symbols of day.prices"
                ));
            }
        }
    }
    Ok(())
}
