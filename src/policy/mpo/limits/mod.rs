//! Turns the settings into the limits of today's problem.

mod exposures;
mod holdings;
mod trades;

use std::collections::BTreeSet;

use super::allowed_range::{AllowedRange, to_bounds};
use super::conditions::PlannedConditions;
use super::limit_changes::Stage;
use super::limit_kind::LimitKind;
use super::limit_settings::LimitSettings;
use super::optimiser::Optimiser;
use crate::event::Events;
use crate::market::Symbol;
use crate::policy::context::DecisionContext;
use crate::policy::models::{InvestableUniverse, PolicyError};
use crate::solver::{Limit, Rule};

/// Every limit of today's problem. Their order is that of the solver's rows and of the names in
/// events, so changing it changes results.
pub(super) fn build(
    optimiser: &Optimiser,
    stages: &[Stage],
    conditions: &PlannedConditions,
    events: &mut Events,
) -> Result<Vec<Limit>, PolicyError> {
    let period_count = optimiser.plan.trades_planned();
    let mut limits = Vec::new();
    for (index, stage) in stages.iter().enumerate() {
        // A later stage would only repeat the first one's events.
        let mut repeated = Events::default();
        let builder = LimitBuilder {
            settings: &stage.limits,
            conditions,
            universe: optimiser.universe,
            context: optimiser.context,
            events: if index == 0 { events } else { &mut repeated },
            limits: Vec::new(),
        };
        for limit in build_stage(builder, optimiser)? {
            if let Some(scope) = limit.scope.within(&stage.periods, period_count) {
                limits.push(Limit { scope, ..limit });
            }
        }
    }
    Ok(limits)
}

/// The limits of one stage, as if it lasted for the whole plan.
fn build_stage(
    mut builder: LimitBuilder,
    optimiser: &Optimiser,
) -> Result<Vec<Limit>, PolicyError> {
    builder.limit_positions(optimiser.overlay);
    builder.limit_market_share()?;
    builder.limit_leverage_and_cash(optimiser.plan);
    builder.limit_risk_and_concentration();
    builder.limit_liquidation_cost(optimiser);

    builder.limit_beta()?;
    builder.limit_factors()?;
    builder.limit_sectors()?;
    builder.limit_stress_losses()?;

    // The terminal portfolio replaces the limits above in the last period, but not those below.
    builder.fix_terminal_portfolio()?;

    builder.limit_trades();
    builder.limit_volume_share(optimiser.plan);
    builder.limit_turnover();
    if optimiser.context.is_first {
        builder.report_unknown_symbols(optimiser.limits);
    }
    Ok(builder.limits)
}

/// Collects the limits. Each of its steps adds nothing if its settings are unset.
struct LimitBuilder<'a> {
    settings: &'a LimitSettings,
    conditions: &'a PlannedConditions<'a>,
    universe: &'a InvestableUniverse<'a>,
    context: &'a DecisionContext<'a>,
    events: &'a mut Events,
    limits: Vec<Limit>,
}

impl LimitBuilder<'_> {
    fn add(&mut self, kind: LimitKind, rule: Rule) {
        self.limits.push(self.settings.limit(kind, rule));
    }

    /// Bounds each asset's weight by `range_of` its index in the universe. A frozen asset is exempt,
    /// since it must stay where it is.
    fn bound_weights(&mut self, kind: LimitKind, range_of: impl Fn(usize) -> AllowedRange) {
        let ranges = (0..self.universe.ids.len()).map(|index| {
            if self.universe.is_frozen(index) {
                AllowedRange::ANY
            } else {
                range_of(index)
            }
        });
        if let Some(bounds) = to_bounds(ranges) {
            self.add(kind, Rule::Weights(bounds));
        }
    }

    /// Whether `list` names each asset of the universe.
    fn named_in(&self, list: &BTreeSet<Symbol>) -> Vec<bool> {
        let by_id = self.context.market().assets.named_in(list);
        self.universe.ids.iter().map(|&id| by_id[id]).collect()
    }

    /// Bounds each asset's trade by `range_of` its index in the universe.
    fn bound_trades(&mut self, kind: LimitKind, range_of: impl Fn(usize) -> AllowedRange) {
        let ranges = (0..self.universe.ids.len()).map(range_of);
        if let Some(bounds) = to_bounds(ranges) {
            self.add(kind, Rule::Trades(bounds));
        }
    }
}
