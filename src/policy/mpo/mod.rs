//! Multi-period optimisation (Boyd et al. 2017): plan several trades with their costs, and make the first.
//!
//! Over weights w, trades z and active weights y = w − benchmark, the plan maximises the sum over its
//! periods of
//!
//! ```text
//! returns·w − return_error Σ|y| − risk_aversion (variance of y + covariance_error (Σ σ|y|)²)
//!           − trade_aversion × trading costs − hold_aversion × fees
//! ```
//!
//! [`Optimiser::decide`] shows the order of the steps.

mod conditions;
mod fallback;
mod limit_changes;
mod limit_kind;
mod limit_settings;
mod limits;
mod objective;
mod optimiser;
mod rounding;
mod settings;

pub(super) use conditions::Multiples;
use fallback::Attempt;
use limit_changes::Stage;
pub(super) use limit_settings::LimitSettings;
pub(crate) use optimiser::Optimiser;
pub(super) use settings::PlanSettings;

use super::decision::{Decision, SolveSummary};
use super::models::{PolicyError, RiskRecord};
use crate::error::Invalid;
use crate::event::{Events, Kind};
use crate::solver::Problem;

impl Optimiser<'_> {
    /// Poses today's problem, solves it, and decides on the first of its planned trades. The risk of
    /// that decision goes on the `risk_record`.
    pub fn decide(
        &self,
        risk_record: &mut RiskRecord,
        events: &mut Events,
    ) -> Result<Decision, PolicyError> {
        let stages = self
            .limits
            .stages(self.plan, self.context)
            .map_err(misconfigured)?;
        let mut problem = self.pose_problem(&stages, events)?;
        let mut attempt = fallback::solve(&problem, self.plan, events);
        if self.context.is_first && attempt.failed_as_posed {
            let risk_scale = self.universe.risk_scale.unwrap_or(1.0);
            fallback::refuse_impossible_settings(&problem, risk_scale, attempt.solution.status)?;
        }
        let mut saved_problem = None;
        if attempt.failed_as_posed || self.context.keeps_problems {
            saved_problem = Some(self.to_json(&problem));
        }

        // `min_trade` and `max_trades` are not convex, so meeting them takes a second solve.
        let is_in_cash = self.context.is_in_cash();
        if let Some(weights) = attempt.first_weights()
            && let Some(rounded) =
                rounding::fix_trades(&problem, weights, &stages[0].limits, is_in_cash)
        {
            let earlier_iterations = attempt.solution.iterations;
            attempt = fallback::solve(&rounded, self.plan, events);
            attempt.solution.iterations += earlier_iterations;
            if attempt.failed_as_posed && saved_problem.is_none() {
                saved_problem = Some(self.to_json(&rounded));
            }
        }

        let target = attempt.first_weights().map(|weights| self.target(weights));
        if target.is_none() {
            let status = <&str>::from(attempt.solution.status);
            let detail = format!("the last attempt ended {status}; the book is held");
            events.general(Kind::SolveFailed, detail);
        }
        let solve = Some(self.summarise(&problem, attempt, saved_problem));
        if let Some(target) = &target {
            let first = problem.periods.swap_remove(0);
            risk_record.predict(&self.universe.risk_under(first.risks, first.days), target);
        }
        Ok(Decision {
            target,
            solve,
            no_news: None,
        })
    }

    fn pose_problem(&self, stages: &[Stage], events: &mut Events) -> Result<Problem, PolicyError> {
        let mut problem = self.problem_without_limits(events)?;
        problem.limits = limits::build(self, stages, events)?;
        problem.limits.extend(self.loan_premium(&problem));
        problem.validate().map_err(misconfigured)?;
        Ok(problem)
    }

    fn to_json(&self, problem: &Problem) -> String {
        let symbols = self.universe.assets().map(|asset| asset.symbol.to_string());
        problem.to_json(symbols.collect())
    }

    /// The weight of each of the market's assets, from the `planned` weights of the universe's.
    fn target(&self, planned: &[f64]) -> Vec<f64> {
        let mut target = vec![0.0; self.context.current_weights.len()];
        for (&id, &weight) in self.universe.ids.iter().zip(planned) {
            target[id] = weight;
        }
        target
    }

    fn summarise(
        &self,
        problem: &Problem,
        attempt: Attempt,
        saved_problem: Option<String>,
    ) -> SolveSummary {
        let annualisation = self.context.periods_per_year.sqrt();
        let predicted_risk = attempt
            .first_weights()
            .map(|weights| problem.daily_risk(weights) * annualisation);
        let evaluation = attempt.solution.plan.map(|(_, evaluation)| evaluation);
        let binding = evaluation.iter().flat_map(|evaluation| &evaluation.binding);
        SolveSummary {
            solver: attempt.solution.solver,
            status: attempt.solution.status,
            iterations: attempt.solution.iterations,
            objective: evaluation.as_ref().map(|evaluation| evaluation.objective),
            predicted_risk,
            calibration_slope: self.universe.calibration_slope(),
            risk_scale: self.universe.risk_scale,
            binding: binding.map(|(name, _)| name.clone()).collect(),
            softened: attempt.softened,
            problem: saved_problem,
        }
    }
}

fn misconfigured(Invalid { key, rule }: Invalid) -> PolicyError {
    PolicyError::Misconfigured(format!("in today's problem {key} {rule}"))
}
