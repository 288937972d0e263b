//! Hands a decision's context and state to the risk models and to the views, which know nothing of policies.

use super::priors::MarketRisk;
use super::{ModelSettings, PolicyError};
use crate::event::Events;
use crate::forecast::RiskInputs;
use crate::forecast::risk::RiskName;
use crate::policy::{DecisionContext, PolicyState};
use crate::views::{ViewContext, ViewLog};

/// Today's forecast of each model that the setting `risk` names.
pub(super) fn risk_forecasts<'a>(
    models: &ModelSettings,
    context: &DecisionContext<'a>,
) -> Result<Vec<MarketRisk<'a>>, PolicyError> {
    let inputs = RiskInputs::new(
        context.forecasts,
        context.execution.market,
        context.point_in_time_tables,
    );
    let forecasts = models.risk.forecasts(models.factors, &inputs)?;
    let named = forecasts.into_iter().zip(models.risk.names());
    let risks = named.map(|(forecast, name)| MarketRisk {
        forecast,
        is_users: matches!(name, RiskName::Folder(_)),
    });
    Ok(risks.collect())
}

pub(super) fn view_context<'a>(
    models: &'a ModelSettings,
    has_benchmark: bool,
    context: &DecisionContext<'a>,
) -> ViewContext<'a> {
    ViewContext {
        settings: &models.views,
        portfolio: context.portfolio,
        today: context.execution.today(),
        periods_per_year: context.periods_per_year,
        market: context.execution.market,
        forecasts: context.forecasts,
        has_benchmark,
    }
}

pub(super) fn view_log<'a>(state: &'a mut PolicyState, events: &'a mut Events) -> ViewLog<'a> {
    ViewLog {
        recorded: &mut state.recorded_views,
        expired_counts: &mut state.expired,
        events,
    }
}
