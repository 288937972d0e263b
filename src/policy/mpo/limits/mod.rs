//! Turns the settings into the limits of today's problem.

mod exposures;
mod holdings;
mod trades;

use std::collections::BTreeSet;

use super::limit_changes::Stage;
use super::limit_kind::LimitKind;
use super::limit_settings::LimitSettings;
use super::optimiser::Optimiser;
use crate::algebra::select;
use crate::event::Events;
use crate::market::Symbol;
use crate::policy::models::{InvestableUniverse, PolicyError};
use crate::solver::{Bounds, Interval, Limit, Rule};

/// Every limit of today's problem. Their order is that of the solver's rows and of the names in
/// events, so changing it changes results.
pub(super) fn build(
    optimiser: &Optimiser,
    stages: &[Stage],
    events: &mut Events,
) -> Result<Vec<Limit>, PolicyError> {
    let period_count = optimiser.plan.trades_planned();
    let mut limits = Vec::new();
    for (index, stage) in stages.iter().enumerate() {
        // A later stage would only repeat the first one's events.
        let mut repeated = Events::default();
        let builder = LimitBuilder {
            settings: &stage.limits,
            optimiser,
            universe: optimiser.universe,
            events: if index == 0 { events } else { &mut repeated },
            limits: Vec::new(),
        };
        for limit in build_stage(builder)? {
            if let Some(scope) = limit.scope.within(&stage.periods, period_count) {
                limits.push(Limit { scope, ..limit });
            }
        }
    }
    Ok(limits)
}

/// The limits of one stage, as if it lasted for the whole plan.
fn build_stage(mut builder: LimitBuilder) -> Result<Vec<Limit>, PolicyError> {
    builder.limit_positions();
    builder.limit_market_share()?;
    builder.limit_leverage_and_cash();
    builder.limit_risk_and_concentration();
    builder.limit_liquidation_cost();

    builder.limit_beta()?;
    builder.limit_factors()?;
    builder.limit_sectors()?;
    builder.limit_stress_losses()?;

    // The terminal portfolio replaces the limits above in the last period, but not those below.
    builder.fix_terminal_portfolio()?;

    builder.limit_trades();
    builder.limit_volume_share();
    builder.limit_turnover();
    if builder.universe.context.is_first {
        builder.report_unknown_symbols();
    }
    Ok(builder.limits)
}

/// Collects the limits. Each of its steps adds nothing if its settings are unset.
struct LimitBuilder<'a> {
    settings: &'a LimitSettings,
    optimiser: &'a Optimiser<'a>,
    universe: &'a InvestableUniverse<'a>,
    events: &'a mut Events,
    limits: Vec<Limit>,
}

impl LimitBuilder<'_> {
    fn add(&mut self, kind: LimitKind, rule: Rule) {
        self.limits.push(self.settings.limit(kind, rule));
    }

    /// Bounds each asset's weight by `range_of` its index in the universe. A frozen asset is exempt,
    /// since it must stay where it is.
    fn bound_weights(&mut self, kind: LimitKind, range_of: impl Fn(usize) -> Option<Interval>) {
        let universe = self.universe;
        let unless_frozen = |index| range_of(index).filter(|_| !universe.is_frozen(index));
        self.bound_each(kind, Rule::Weights, unless_frozen);
    }

    /// Whether `list` names each asset of the universe.
    fn named_in(&self, list: &BTreeSet<Symbol>) -> Vec<bool> {
        let by_id = self.universe.context.market().assets.named_in(list);
        select(&by_id, &self.universe.ids)
    }

    /// Bounds the weight or the trade of each asset whose index in the universe has a range.
    fn bound_each(
        &mut self,
        kind: LimitKind,
        rule: fn(Bounds) -> Rule,
        range_of: impl Fn(usize) -> Option<Interval>,
    ) {
        let ranges = (0..self.universe.ids.len()).map(range_of);
        let intervals = ranges.map(|range| range.unwrap_or(Interval::UNBOUNDED));
        if let Some(bounds) = Bounds::of_each(intervals) {
            self.add(kind, rule(bounds));
        }
    }
}
