//! What is tried, and in what order, when a day's problem has no accepted answer.

use super::limit_settings::Name;
use super::settings::PlanSettings;
use crate::event::{Events, Kind};
use crate::solver::{Limit, MAX_ITERATIONS, Method, Problem, Rule, Solution, Status};

/// What a unit of breach costs in each stage's limits. A later stage's are dearer, so they give way last.
const PRIORITIES: [f64; 3] = [0.2, 2.0, 20.0];
/// A smaller breach than this is the solver's noise.
const NOISE: f64 = 1e-7;

pub(super) struct Attempt {
    pub solution: Solution,
    /// The limits that were made soft and are breached.
    pub softened: Vec<String>,
    /// Whether the problem as it was posed had no answer.
    pub has_failed: bool,
}

/// The stage at which a kind of limit is made soft. What is left can always be met by not trading.
fn stage_of(name: Name) -> Option<usize> {
    match name {
        Name::MaxTurnover => Some(0),
        Name::Beta
        | Name::FactorBounds
        | Name::SectorBounds
        | Name::MaxStressLoss
        | Name::MaxRiskAnnual
        | Name::MaxLiquidationCost
        | Name::MaxConcentration
        | Name::Terminal => Some(1),
        Name::MinWeight
        | Name::MaxWeight
        | Name::MaxMarketShare
        | Name::NoHold
        | Name::MaxLeverage
        | Name::MinCash
        | Name::MaxCash
        | Name::FullyInvested
        | Name::Unmodelled => Some(2),
        Name::LongOnly
        | Name::NoBuy
        | Name::NoSell
        | Name::MaxVolumeShare
        | Name::MinTrade
        | Name::MaxTrades
        | Name::Frozen => None,
    }
}

pub(super) fn solve(problem: &Problem, plan: &PlanSettings, events: &mut Events) -> Attempt {
    let mut solution = solve_once(problem, plan, events);
    if solution.plan.is_some() {
        return Attempt {
            solution,
            softened: Vec::new(),
            has_failed: false,
        };
    }
    let (mut relaxed, mut names) = (problem.clone(), Vec::new());
    for (stage, priority) in PRIORITIES.into_iter().enumerate() {
        let is_due = |limit: &&mut Limit| {
            limit.priority.is_none() && Name::of(limit).and_then(stage_of) == Some(stage)
        };
        let known = names.len();
        for limit in relaxed.limits.iter_mut().filter(is_due) {
            limit.priority = Some(priority);
            names.push(limit.name.clone());
        }
        if names.len() == known {
            continue;
        }
        let cause = <&str>::from(solution.status);
        let (earlier, next) = (solution.iterations, solve_once(&relaxed, plan, events));
        solution = Solution {
            iterations: earlier + next.iterations,
            ..next
        };
        let breaches = solution.plan.iter().flat_map(|(_, review)| &review.binding);
        let breaches: Vec<_> = breaches
            .filter(|(name, size)| *size > NOISE && names.contains(name))
            .collect();
        let mut detail = format!("{cause}; made soft: {}", names[known..].join(", "));
        detail.extend(
            breaches
                .iter()
                .map(|(name, size)| format!("; {name} is breached by {size:.6}")),
        );
        events.general(Kind::LimitsSoftened, detail);
        let softened = breaches.into_iter().map(|(name, _)| name.clone()).collect();
        if solution.plan.is_some() {
            return Attempt {
                solution,
                softened,
                has_failed: true,
            };
        }
    }
    Attempt {
        solution,
        softened: Vec::new(),
        has_failed: true,
    }
}

fn solve_once(problem: &Problem, plan: &PlanSettings, events: &mut Events) -> Solution {
    let solution = problem.solve(plan.solver, plan.max_iterations);
    if let Some(status) = solution.fell_back_after {
        let [first, second] = [status, solution.status].map(<&str>::from);
        events.general(
            Kind::SolverFallback,
            format!("the structured solver ended {first}, and the conic one {second}"),
        );
    }
    solution
}

/// Limits on holdings that no portfolio can meet together, with none to spare; or none.
pub(super) fn contradiction(problem: &Problem) -> Vec<String> {
    let mut problem = problem.of_limits();
    problem
        .limits
        .retain(|limit| !matches!(limit.rule, Rule::Trades(_) | Rule::Turnover(_)));
    let is_infeasible = |problem: &Problem| {
        problem.solve(Method::Auto, MAX_ITERATIONS).status == Status::Infeasible
    };
    if !is_infeasible(&problem) {
        return Vec::new();
    }
    for index in (0..problem.limits.len()).rev() {
        let limit = problem.limits.remove(index);
        if !is_infeasible(&problem) {
            problem.limits.insert(index, limit);
        }
    }
    problem.limits.into_iter().map(|limit| limit.name).collect()
}
