//! One day's convex problem, and the two ways to solve it. It knows nothing of markets.

mod check;
mod conic;
mod json;
mod per_asset;
mod problem;
mod reach;
mod risk;
mod structured;
#[cfg(test)]
mod tests;
mod tidy;
mod validate;

use serde::{Deserialize, Serialize};

pub(crate) use check::Review;
pub(crate) use per_asset::PerAsset;
pub(crate) use problem::{Bounds, Exposure, Limit, Period, Problem, Rule, Scope};
use reach::Reach;
pub(crate) use risk::Risk;

pub(crate) const MAX_ITERATIONS: u32 = 200;
/// Both solvers work with weights times the number of assets, and with the objective in basis
/// points times the same, so that their numbers are near 1.
const BASIS_POINTS: f64 = 1e4;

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
pub(crate) enum Method {
    /// The structured solver where it applies and succeeds, and otherwise the conic one.
    Auto,
    Structured,
    Conic,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, strum::IntoStaticStr)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub(crate) enum Status {
    Optimal,
    Infeasible,
    Unbounded,
    IterationLimit,
    NumericalError,
    /// The solver claimed an optimum that breaches a limit.
    Rejected,
    /// The problem has a term that only the conic solver takes.
    Unsupported,
}

#[derive(Clone, Debug)]
pub(crate) struct Solution {
    pub status: Status,
    pub solver: Method,
    pub iterations: u32,
    /// Each period's weights, and their review. Present only if optimal.
    pub plan: Option<(Vec<Vec<f64>>, Review)>,
    /// How the structured solver failed, if the conic one had to stand in.
    pub fell_back_after: Option<Status>,
}

/// What a solver claims, before the check.
struct Claim {
    status: Status,
    iterations: u32,
    plan: Vec<Vec<f64>>,
}

impl Claim {
    fn without_plan(status: Status) -> Self {
        Self {
            status,
            iterations: 0,
            plan: Vec::new(),
        }
    }
}

impl Problem {
    /// A numerical outcome is a status, never an error. The problem must be valid.
    pub fn solve(&self, method: Method, max_iterations: u32) -> Solution {
        let solver = match method {
            Method::Auto if structured::takes(self) => Method::Structured,
            Method::Auto => Method::Conic,
            chosen => chosen,
        };
        let reach = Reach::of(self);
        let claim = match &reach {
            None => Claim::without_plan(Status::Infeasible),
            Some(reach) if solver == Method::Conic => conic::solve(self, reach, max_iterations),
            Some(reach) => {
                structured::solve(fearless_simd::Level::new(), self, reach, max_iterations)
            }
        };
        let solution = self.vet(reach.as_ref(), claim, solver);
        if solver == method
            || solver == Method::Conic
            || matches!(solution.status, Status::Optimal | Status::Infeasible)
        {
            return solution;
        }
        Solution {
            fell_back_after: Some(solution.status),
            ..self.solve(Method::Conic, max_iterations)
        }
    }

    fn vet(
        &self,
        reach: Option<&Reach>,
        Claim {
            status,
            iterations,
            plan,
        }: Claim,
        solver: Method,
    ) -> Solution {
        let plan = reach
            .filter(|_| status == Status::Optimal)
            .and_then(|reach| tidy::tidy(self, reach, &plan));
        let status = if status == Status::Optimal && plan.is_none() {
            Status::Rejected
        } else {
            status
        };
        Solution {
            status,
            solver,
            iterations,
            plan,
            fell_back_after: None,
        }
    }
}
