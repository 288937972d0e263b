//! One day's convex problem, and the two ways to solve it. This module knows nothing of markets.
//!
//! `problem` states the multi-period objective and its limits. A solve then has three steps:
//!
//! 1. `presolve` tightens the hard bounds, and finds the weights and trades that they fix.
//! 2. `structured`, which exploits the factor model, or `conic`, which calls Clarabel, finds a
//!    candidate plan.
//! 3. `polish` snaps the candidate to the bounds that it nearly meets, and accepts it only if
//!    `evaluate` finds it within the hard limits.
//!
//! A *plan* is a list of weights for each period.

mod conic;
mod evaluate;
mod interval;
mod json;
mod outcome;
mod per_asset;
mod polish;
mod presolve;
mod problem;
mod risk;
mod risk_transform;
mod structured;
#[cfg(test)]
mod tests;
mod validate;

use fearless_simd::Level;
use serde::{Deserialize, Serialize};

pub(crate) use evaluate::PlanEvaluation;
pub(crate) use interval::Interval;
use outcome::RawSolution;
pub(crate) use outcome::SolveStatus;
pub(crate) use per_asset::PerAsset;
pub(crate) use problem::{Bounds, Exposure, Limit, Period, Problem, Rule, Scope};
pub(crate) use risk::FactorCovariance;
pub(crate) use risk_transform::RiskTransform;

/// The default limit on each solver's iterations.
pub(crate) const MAX_ITERATIONS: u32 = 200;

/// Which solver to use.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    strum::IntoStaticStr,
    strum::EnumString,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub(crate) enum SolverMethod {
    /// The structured solver where it applies and succeeds, and otherwise the conic one.
    Auto,
    /// The solver that exploits the factor model. It takes only some problems.
    Structured,
    /// Clarabel, which takes every problem and is much slower.
    Conic,
}

/// The outcome of a solve, after polishing and checking.
#[derive(Clone, Debug)]
pub(crate) struct Solution {
    pub status: SolveStatus,
    /// The solver that gave this outcome, which is never `Auto`.
    pub solver: SolverMethod,
    pub iterations: u32,
    /// Each period's weights, and their evaluation. They are present only if the status is optimal.
    pub plan: Option<(Vec<Vec<f64>>, PlanEvaluation)>,
    /// How the structured solver failed, if the conic one had to stand in.
    pub fell_back_after: Option<SolveStatus>,
}

impl Problem {
    /// Solves the problem, which must be valid. A numerical outcome is a status, never an error.
    pub fn solve(&self, method: SolverMethod, max_iterations: u32) -> Solution {
        if method != SolverMethod::Auto {
            return self.solve_with(method, max_iterations);
        }
        if !structured::supports(self) {
            return self.solve_with(SolverMethod::Conic, max_iterations);
        }
        let first = self.solve_with(SolverMethod::Structured, max_iterations);
        if first.status.is_conclusive() {
            return first;
        }
        let mut fallback = self.solve_with(SolverMethod::Conic, max_iterations);
        fallback.fell_back_after = Some(first.status);
        fallback
    }

    /// Presolves, runs one solver and polishes its answer.
    fn solve_with(&self, solver: SolverMethod, max_iterations: u32) -> Solution {
        let bounds = presolve::presolve(self);
        let raw = match &bounds {
            None => RawSolution::without_plan(SolveStatus::Infeasible),
            Some(bounds) if solver == SolverMethod::Conic => {
                conic::solve(self, bounds, max_iterations)
            }
            Some(bounds) => structured::solve(Level::new(), self, bounds, max_iterations),
        };

        let mut status = raw.status;
        let mut plan = None;
        if status == SolveStatus::Optimal {
            plan = bounds.and_then(|bounds| polish::polish(self, &bounds, &raw.plan));
            if plan.is_none() {
                status = SolveStatus::Rejected;
            }
        }
        Solution {
            status,
            solver,
            iterations: raw.iterations,
            plan,
            fell_back_after: None,
        }
    }
}
