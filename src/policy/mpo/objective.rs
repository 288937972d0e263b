//! The optimiser's objective: each period's returns, risks, trading costs and holding fees.

use std::ops::Range;

use super::Optimiser;
use super::conditions::PlannedConditions;
use crate::algebra::series::mean_of;
use crate::event::Events;
use crate::execution::CostRates;
use crate::policy::models::PolicyError;
use crate::solver::{Exposure, FactorCovariance, Limit, PerAsset, Period, Problem, Rule};

/// Today's problem, with its objective but none of its limits.
pub(super) fn without_limits(
    optimiser: &Optimiser,
    conditions: &PlannedConditions,
    events: &mut Events,
) -> Result<Problem, PolicyError> {
    let Optimiser {
        plan,
        universe,
        context,
        ..
    } = optimiser;
    let returns_over = universe.expected_returns(events)?;
    let mut periods = Vec::new();
    for days in plan.periods(context.days_between_decisions) {
        let returns = returns_over(days.clone()).into();
        periods.push(period(optimiser, days, returns, conditions));
    }
    Ok(Problem {
        weights: universe
            .ids
            .iter()
            .map(|&id| context.current_weights[id])
            .collect(),
        benchmark: universe.benchmark.clone().into(),
        periods,
        risk_aversion: plan.risk_aversion,
        trade_aversion: plan.trade_aversion,
        hold_aversion: plan.hold_aversion,
        covariance_error: plan.covariance_error,
        risk_transform: plan
            .risk_transform
            .map(|yearly| yearly.daily(context.periods_per_year)),
        limits: Vec::new(),
    })
}

/// The premium on borrowed cash, which the solvers take as a soft floor of zero on the cash. It is
/// charged for the mean length of the periods.
pub(super) fn loan_premium(optimiser: &Optimiser, problem: &Problem) -> Option<Limit> {
    let context = optimiser.context;
    let years =
        mean_of(problem.periods.iter().map(|period| period.days)) / context.periods_per_year;
    let priority = problem.hold_aversion * context.execution.costs.loan_premium() * years;
    let no_loan = Rule::Exposure(Exposure::cash(Some(0.0), None));
    (priority > 0.0).then(|| Limit {
        priority: Some(priority),
        ..Limit::new("loan_premium", no_loan)
    })
}

/// The terms of one planned trade, and of holding its result over `days`.
fn period(
    optimiser: &Optimiser,
    days: Range<usize>,
    returns: PerAsset,
    conditions: &PlannedConditions,
) -> Period {
    let Optimiser {
        plan,
        universe,
        context,
        ..
    } = optimiser;
    let costs = context.execution.costs;
    let cost_rates = cost_rates(optimiser, conditions, days.start);
    let day_count = days.len() as f64;
    let years = day_count / context.periods_per_year;
    Period {
        days: day_count,
        returns,
        return_error: universe
            .assets()
            .map(|asset| day_count * asset.profile.return_error.unwrap_or(plan.return_error))
            .collect(),
        risks: risks(optimiser, conditions, &days),
        spread: cost_rates.iter().map(|rates| rates.spread).collect(),
        impact: cost_rates.iter().map(|rates| rates.impact).collect(),
        quadratic: cost_rates.iter().map(|rates| rates.quadratic).collect(),
        asymmetry: cost_rates.iter().map(|rates| rates.asymmetry).collect(),
        short_fee: universe
            .assets()
            .map(|asset| years * costs.short_fee(&asset.profile))
            .collect(),
        long_fee: universe
            .assets()
            .map(|asset| years * costs.long_fee(&asset.profile))
            .collect(),
    }
}

/// The covariance over `days` under each risk model.
fn risks(
    optimiser: &Optimiser,
    conditions: &PlannedConditions,
    days: &Range<usize>,
) -> Vec<FactorCovariance> {
    let universe = optimiser.universe;
    let mut risks: Vec<FactorCovariance> = (0..universe.risks.len())
        .map(|index| universe.covariance(index, days.clone()))
        .collect();
    if conditions.volatility.are_given() {
        let multiples = conditions.volatility.root_mean_squares(days);
        for risk in &mut risks {
            risk.multiply_deviations(&multiples);
        }
    }
    risks
}

/// The coefficients of the cost that the book expects for trading each asset of the universe on `day`,
/// where day 0 is the next trading day.
pub(super) fn cost_rates(
    optimiser: &Optimiser,
    conditions: &PlannedConditions,
    day: usize,
) -> Vec<CostRates> {
    let context = optimiser.context;
    let execution = context.execution;
    let ids = optimiser.universe.ids.iter().enumerate();
    ids.map(|(index, &id)| {
        let mut expected = execution.expected_conditions(id);
        expected.volatility *= conditions.volatility.on(day, index);
        if let Some(traded_value) = &mut expected.traded_value {
            *traded_value *= conditions.volume.on(day, index);
        }
        let profile = &context.asset(id).profile;
        execution
            .costs
            .rates(profile, &expected, context.investable)
    })
    .collect()
}
