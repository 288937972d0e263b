//! The optimiser's objective: each period's returns, risks, trading costs and holding fees.

use std::ops::Range;

use super::Optimiser;
use crate::algebra::select;
use crate::algebra::series::mean_of;
use crate::event::Events;
use crate::execution::CostRates;
use crate::policy::models::PolicyError;
use crate::solver::{FactorCovariance, Limit, PerAsset, Period, Problem, Rule};

impl Optimiser<'_> {
    /// Today's problem, with its objective but none of its limits.
    pub(super) fn problem_without_limits(
        &self,
        events: &mut Events,
    ) -> Result<Problem, PolicyError> {
        let Self { plan, context, .. } = self;
        let returns_over = self.universe.expected_returns(events)?;
        let mut periods = Vec::new();
        for days in plan.periods(context.days_between_decisions) {
            let returns = returns_over(days.clone()).into();
            periods.push(self.period(days, returns));
        }
        Ok(Problem {
            weights: select(context.current_weights, &self.universe.ids),
            benchmark: self.universe.benchmark.clone().into(),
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
    pub(super) fn loan_premium(&self, problem: &Problem) -> Option<Limit> {
        let context = self.context;
        let years =
            mean_of(problem.periods.iter().map(|period| period.days)) / context.periods_per_year;
        let priority = problem.hold_aversion * context.execution.costs.loan_premium() * years;
        (priority > 0.0).then(|| Limit {
            priority: Some(priority),
            ..Limit::new("loan_premium", Rule::cash(Some(0.0), None))
        })
    }

    /// The terms of one planned trade, and of holding its result over `days`.
    fn period(&self, days: Range<usize>, returns: PerAsset) -> Period {
        let costs = self.context.execution.costs;
        let cost_rates = self.cost_rates(days.start);
        let day_count = days.len() as f64;
        let years = day_count / self.context.periods_per_year;
        let profiles = || self.universe.assets().map(|asset| &asset.profile);
        let errors =
            profiles().map(|profile| profile.return_error.unwrap_or(self.plan.return_error));
        Period {
            days: day_count,
            returns,
            return_error: errors.map(|error| day_count * error).collect(),
            risks: self.risks(&days),
            spread: cost_rates.iter().map(|rates| rates.spread).collect(),
            impact: cost_rates.iter().map(|rates| rates.impact).collect(),
            quadratic: cost_rates.iter().map(|rates| rates.quadratic).collect(),
            asymmetry: cost_rates.iter().map(|rates| rates.asymmetry).collect(),
            short_fee: profiles()
                .map(|profile| years * costs.short_fee(profile))
                .collect(),
            long_fee: profiles()
                .map(|profile| years * costs.long_fee(profile))
                .collect(),
        }
    }

    /// The covariance over `days` under each risk model.
    fn risks(&self, days: &Range<usize>) -> Vec<FactorCovariance> {
        let mut risks = self.universe.covariances(days);
        if self.volatility.are_given() {
            let multiples = self.volatility.root_mean_squares(days);
            for risk in &mut risks {
                risk.multiply_deviations(&multiples);
            }
        }
        risks
    }

    /// The coefficients of the cost that the book expects for trading each asset of the universe on `day`,
    /// where day 0 is the next trading day.
    pub(super) fn cost_rates(&self, day: usize) -> Vec<CostRates> {
        let context = self.context;
        let execution = context.execution;
        let ids = self.universe.ids.iter().enumerate();
        ids.map(|(index, &id)| {
            let mut expected = execution.expected_conditions(id);
            expected.volatility *= self.volatility.on(day, index);
            if let Some(traded_value) = &mut expected.traded_value {
                *traded_value *= self.volume.on(day, index);
            }
            let profile = &context.asset(id).profile;
            execution
                .costs
                .rates(profile, &expected, context.investable)
        })
        .collect()
    }
}
