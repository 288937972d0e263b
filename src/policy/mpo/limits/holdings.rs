//! The limits on what a plan holds: on each position, and on all of them together.

use super::LimitBuilder;
use crate::market::TableKind;
use crate::policy::WeightOverlay;
use crate::policy::models::PolicyError;
use crate::policy::mpo::allowed_range::AllowedRange;
use crate::policy::mpo::limit_kind::LimitKind;
use crate::policy::mpo::optimiser::Optimiser;
use crate::policy::mpo::{PlanSettings, objective};
use crate::solver::{Bounds, Exposure, Rule, Scope};

impl LimitBuilder<'_> {
    pub(super) fn limit_positions(&mut self, overlay: &WeightOverlay) {
        let Self {
            settings,
            universe,
            context,
            ..
        } = *self;
        if settings.long_only {
            self.add(LimitKind::LongOnly, Rule::Weights(Bounds::at_least(0.0)));
        }
        let no_hold = self.named_in(&settings.no_hold);
        self.bound_weights(LimitKind::MinWeight, |index| {
            let asset = universe.asset(index);
            let floor = tighter_floor(settings.min_weight, asset.profile.min_weight);
            // A floor would contradict the limits below that hold an asset at zero.
            let may_be_held = universe.modelled[index] && !no_hold[index];
            AllowedRange::at_least(floor).only_if(may_be_held)
        });
        self.bound_weights(LimitKind::MaxWeight, |index| {
            let cap = overlay.cap_of(universe.ids[index], context);
            if settings.long_only {
                AllowedRange::at_most(cap)
            } else {
                AllowedRange::up_to_size(Some(cap))
            }
        });
        if let Some(max) = settings.max_active_weight {
            self.bound_weights(LimitKind::MaxActiveWeight, |index| {
                let benchmark = universe.benchmark[index];
                AllowedRange::between(benchmark - max, benchmark + max)
            });
        }
        self.bound_weights(LimitKind::NoHold, |index| {
            AllowedRange::ZERO.only_if(no_hold[index])
        });
        self.bound_weights(LimitKind::Unmodelled, |index| {
            AllowedRange::ZERO.only_if(!universe.modelled[index])
        });
    }

    /// Keeps the size of each position within a share of the company's market value.
    pub(super) fn limit_market_share(&mut self) -> Result<(), PolicyError> {
        let Self {
            settings,
            universe,
            context,
            ..
        } = *self;
        let Some(share) = settings.max_market_share else {
            return Ok(());
        };
        let Some(path) = &settings.market_values else {
            return Ok(());
        };
        let table = universe.table(TableKind::MarketValues, path)?;
        let market_values = context.market().drifted_values(path, table);
        let max_sizes: Vec<Option<f64>> = universe
            .ids
            .iter()
            .map(|&id| Some(share * market_values[id]? / context.investable))
            .collect();
        let detail = format!("have no value in {path}, so max_market_share does not limit them");
        universe.report_missing_input(|index| max_sizes[index].is_none(), &detail, self.events);
        self.bound_weights(LimitKind::MaxMarketShare, |index| {
            AllowedRange::up_to_size(max_sizes[index])
        });
        Ok(())
    }

    pub(super) fn limit_leverage_and_cash(&mut self, plan: &PlanSettings) {
        let settings = self.settings;
        self.add(
            LimitKind::MaxLeverage,
            Rule::Leverage(settings.max_leverage),
        );
        if settings.is_fully_invested(plan) {
            let cash = Exposure::cash(Some(0.0), Some(0.0));
            self.add(LimitKind::FullyInvested, Rule::Exposure(cash));
        }
        if let Some(min) = settings.min_cash {
            let cash = Exposure::cash(Some(min), None);
            self.add(LimitKind::MinCash, Rule::Exposure(cash));
        }
        if let Some(max) = settings.max_cash {
            let cash = Exposure::cash(None, Some(max));
            self.add(LimitKind::MaxCash, Rule::Exposure(cash));
        }
    }

    pub(super) fn limit_risk_and_concentration(&mut self) {
        if let Some(max_annual) = self.settings.max_risk_annual {
            let max_daily = max_annual / self.context.periods_per_year.sqrt();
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

    pub(super) fn limit_liquidation_cost(&mut self, optimiser: &Optimiser) {
        let Some(max) = self.settings.max_liquidation_cost else {
            return;
        };
        // A position that is sold in equal parts over d days costs 1/√d of the impact.
        let root_days = self.settings.liquidation_days.sqrt();
        let cost_rates = objective::cost_rates(optimiser, self.conditions, 0);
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
            AllowedRange::exactly(weights[index])
        });
        for limit in &mut self.limits[earlier_count..] {
            limit.scope = Scope::Last;
        }
        Ok(())
    }
}

/// The higher of the portfolio's floor and the asset's, or minus infinity if neither is set.
fn tighter_floor(portfolio_floor: Option<f64>, asset_floor: Option<f64>) -> f64 {
    let portfolio_floor = portfolio_floor.unwrap_or(f64::NEG_INFINITY);
    portfolio_floor.max(asset_floor.unwrap_or(f64::NEG_INFINITY))
}
