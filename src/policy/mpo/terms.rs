//! The objective: each period's returns, risks and costs.

use std::ops::Range;

use super::settings::PlanSettings;
use crate::book::Rates;
use crate::event::Events;
use crate::policy::models::{InvestableUniverse, PolicyError};
use crate::solver::{PerAsset, Period, Problem};

/// The problem without its limits.
pub(super) fn objective(
    plan: &PlanSettings,
    roster: &InvestableUniverse,
    events: &mut Events,
) -> Result<Problem, PolicyError> {
    let (now, costs) = (roster.now, roster.now.venue.costs);
    let returns = roster.returns(events)?;
    let rates = rates(roster);
    let of_trades = |rate: fn(&Rates) -> f64| rates.iter().map(rate).collect::<PerAsset>();
    let period = |days: Range<usize>| {
        let (length, years) = (days.len() as f64, days.len() as f64 / now.periods_per_year);
        Period {
            days: length,
            returns: returns(days.clone()).into(),
            return_error: roster
                .assets()
                .map(|asset| length * asset.profile.return_error.unwrap_or(plan.return_error))
                .collect(),
            risks: (0..roster.risks.len())
                .map(|model| roster.risk(model, days.clone()))
                .collect(),
            spread: of_trades(|rates| rates.spread),
            impact: of_trades(|rates| rates.impact),
            quadratic: of_trades(|rates| rates.quadratic),
            asymmetry: of_trades(|rates| rates.asymmetry),
            short_fee: roster
                .assets()
                .map(|asset| years * costs.short_fee(&asset.profile))
                .collect(),
            long_fee: roster
                .assets()
                .map(|asset| years * costs.long_fee(&asset.profile))
                .collect(),
        }
    };
    Ok(Problem {
        weights: roster.ids.iter().map(|&id| now.held[id]).collect(),
        benchmark: roster.benchmark.clone().into(),
        periods: plan
            .periods(now.days_between_decisions)
            .into_iter()
            .map(period)
            .collect(),
        risk_aversion: plan.risk_aversion,
        trade_aversion: plan.trade_aversion,
        hold_aversion: plan.hold_aversion,
        covariance_error: plan.covariance_error,
        limits: Vec::new(),
    })
}

/// What the book expects each asset's trades to cost.
pub(super) fn rates(roster: &InvestableUniverse) -> Vec<Rates> {
    let (venue, investable) = (roster.now.venue, roster.now.investable);
    let rates = |&id: &usize| {
        venue.costs.rates(
            &venue.market.assets[id].profile,
            &venue.expected(id),
            investable,
        )
    };
    roster.ids.iter().map(rates).collect()
}
