//! The limits on what a plan holds: on each position, and on all of them together.

use super::LimitBuilder;
use crate::market::TableKind;
use crate::policy::models::PolicyError;
use crate::policy::mpo::limit_kind::LimitKind;
use crate::solver::{Bounds, Interval, Rule, Scope};

impl LimitBuilder<'_> {
    pub(super) fn limit_positions(&mut self) {
        let settings = self.settings;
        let universe = self.universe;
        let overlay = self.optimiser.overlay;
        if settings.long_only {
            self.add(LimitKind::LongOnly, Rule::Weights(Bounds::at_least(0.0)));
        }
        let no_hold = self.named_in(&settings.no_hold);
        self.bound_weights(LimitKind::MinWeight, |index| {
            let floors = [
                settings.min_weight,
                universe.asset(index).profile.min_weight,
            ];
            let floor = floors
                .into_iter()
                .flatten()
                .fold(f64::NEG_INFINITY, f64::max);
            // A floor would contradict the limits below that hold an asset at zero.
            let may_be_held = universe.modelled[index] && !no_hold[index];
            may_be_held.then_some(Interval::at_least(floor))
        });
        self.bound_weights(LimitKind::MaxWeight, |index| {
            let cap = overlay.cap_of(universe.ids[index], universe.context);
            if settings.long_only {
                Some(Interval::at_most(cap))
            } else {
                Some(Interval::up_to_size(cap))
            }
        });
        if let Some(max) = settings.max_active_weight {
            self.bound_weights(LimitKind::MaxActiveWeight, |index| {
                let benchmark = universe.benchmark[index];
                Some(Interval::between(benchmark - max, benchmark + max))
            });
        }
        self.bound_weights(LimitKind::NoHold, |index| {
            no_hold[index].then_some(Interval::ZERO)
        });
        self.bound_weights(LimitKind::Unmodelled, |index| {
            (!universe.modelled[index]).then_some(Interval::ZERO)
        });
    }

    /// Keeps the size of each position within a share of the company's market value.
    pub(super) fn limit_market_share(&mut self) -> Result<(), PolicyError> {
        let (Some(share), Some(path)) =
            (self.settings.max_market_share, &self.settings.market_values)
        else {
            return Ok(());
        };
        let universe = self.universe;
        let context = universe.context;
        let table = universe.table(TableKind::MarketValues, path)?;
        let market_values = context.market().drifted_values(path, table);
        let max_size =
            |index: usize| Some(share * market_values[universe.ids[index]]? / context.investable);
        let detail = format!("have no value in {path}, so max_market_share does not limit them");
        universe.report_missing_input(|index| max_size(index).is_none(), &detail, self.events);
        self.bound_weights(LimitKind::MaxMarketShare, |index| {
            max_size(index).map(Interval::up_to_size)
        });
        Ok(())
    }

    pub(super) fn limit_leverage_and_cash(&mut self) {
        let settings = self.settings;
        self.add(
            LimitKind::MaxLeverage,
            Rule::Leverage(settings.max_leverage),
        );
        if settings.is_fully_invested(self.optimiser.plan) {
            self.add(LimitKind::FullyInvested, Rule::cash(Some(0.0), Some(0.0)));
        }
        if let Some(min) = settings.min_cash {
            self.add(LimitKind::MinCash, Rule::cash(Some(min), None));
        }
        if let Some(max) = settings.max_cash {
            self.add(LimitKind::MaxCash, Rule::cash(None, Some(max)));
        }
    }

    pub(super) fn limit_risk_and_concentration(&mut self) {
        if let Some(max_annual) = self.settings.max_risk_annual {
            let max_daily = max_annual / self.universe.context.periods_per_year.sqrt();
            self.add(LimitKind::MaxRiskAnnual, Rule::Risk(max_daily));
        }
        if let Some(max) = self.settings.max_concentration {
            let count = self.settings.concentration_count;
            self.add(
                LimitKind::MaxConcentration,
                Rule::Concentration { count, max },
            );
        }
    }

    pub(super) fn limit_liquidation_cost(&mut self) {
        let Some(max) = self.settings.max_liquidation_cost else {
            return;
        };
        // A position that is sold in equal parts over d days costs 1/√d of the impact.
        let root_days = self.settings.liquidation_days.sqrt();
        let cost_rates = self.optimiser.cost_rates(0);
        let rule = Rule::Liquidation {
            spread: cost_rates.iter().map(|rates| rates.spread).collect(),
            impact: cost_rates
                .iter()
                .map(|rates| rates.impact / root_days)
                .collect(),
            max,
        };
        self.add(LimitKind::MaxLiquidationCost, rule);
    }

    /// Makes the last period hold the terminal portfolio, and lifts from it the limits added so far.
    pub(super) fn fix_terminal_portfolio(&mut self) -> Result<(), PolicyError> {
        let Some(terminal) = &self.settings.terminal else {
            return Ok(());
        };
        let weights = self.universe.weights(terminal, self.events)?;
        for limit in &mut self.limits {
            limit.scope = Scope::Earlier;
        }
        let earlier_count = self.limits.len();
        self.bound_weights(LimitKind::Terminal, |index| {
            Some(Interval::point(weights[index]))
        });
        for limit in &mut self.limits[earlier_count..] {
            limit.scope = Scope::Last;
        }
        Ok(())
    }
}
