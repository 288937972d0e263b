//! What is tried, and in what order, when a day's problem has no accepted answer.
//!
//! Limits are made soft in stages, and the problem is solved again after each. The limits that are
//! never softened can always be met by not trading.

use super::limit_kind::LimitKind;
use super::settings::PlanSettings;
use crate::event::{Events, Kind};
use crate::policy::models::PolicyError;
use crate::solver::{MAX_ITERATIONS, Problem, Rule, Solution, SolveStatus, SolverMethod};

/// A smaller breach than this is the solver's noise.
const BREACH_TOLERANCE: f64 = 1e-7;

// Each stage is known by its priority, which is the return that a unit of breach costs. A later stage's
// limits are dearer, so they give way last.
const TURNOVER: f64 = 0.2;
const EXPOSURES: f64 = 2.0;
const HOLDINGS: f64 = 20.0;

/// The priority of the stage at which a kind of limit is made soft, or `None` if it never is.
fn stage_of(kind: LimitKind) -> Option<f64> {
    match kind {
        LimitKind::MaxTurnover => Some(TURNOVER),
        LimitKind::Beta
        | LimitKind::FactorBounds
        | LimitKind::SectorBounds
        | LimitKind::MaxStressLoss
        | LimitKind::MaxRiskAnnual
        | LimitKind::MaxLiquidationCost
        | LimitKind::MaxConcentration
        | LimitKind::Terminal => Some(EXPOSURES),
        LimitKind::MinWeight
        | LimitKind::MaxWeight
        | LimitKind::MaxActiveWeight
        | LimitKind::MaxMarketShare
        | LimitKind::NoHold
        | LimitKind::MaxLeverage
        | LimitKind::MinCash
        | LimitKind::MaxCash
        | LimitKind::FullyInvested
        | LimitKind::Unmodelled => Some(HOLDINGS),
        LimitKind::LongOnly
        | LimitKind::NoBuy
        | LimitKind::NoSell
        | LimitKind::MaxVolumeShare
        | LimitKind::MinTrade
        | LimitKind::MaxTrades
        | LimitKind::Frozen => None,
    }
}

/// Makes a stage's hard limits soft, and gives their names.
fn soften(problem: &mut Problem, stage: f64) -> Vec<String> {
    let mut names = Vec::new();
    for limit in &mut problem.limits {
        if limit.priority.is_none() && LimitKind::of(limit).and_then(stage_of) == Some(stage) {
            limit.priority = Some(stage);
            if !names.contains(&limit.name) {
                names.push(limit.name.clone());
            }
        }
    }
    names
}

/// The outcome of solving one problem, with its limits softened if that was needed.
pub(super) struct Attempt {
    /// The last solution, with the iterations of all of them.
    pub solution: Solution,
    /// The names of the limits that were made soft and are breached.
    pub softened: Vec<String>,
    /// Whether the problem had no answer before any limit was made soft.
    pub failed_as_posed: bool,
}

impl Attempt {
    /// The weights after the first planned trade, if there is a plan.
    pub fn first_weights(&self) -> Option<&[f64]> {
        let (weights, _) = self.solution.plan.as_ref()?;
        Some(&weights[0])
    }
}

/// Solves `problem`, softening its limits stage by stage until it has an answer.
pub(super) fn solve(problem: &Problem, plan: &PlanSettings, events: &mut Events) -> Attempt {
    let solution = solve_once(problem, plan, events);
    let mut attempt = Attempt {
        failed_as_posed: solution.plan.is_none(),
        solution,
        softened: Vec::new(),
    };
    if !attempt.failed_as_posed {
        return attempt;
    }

    let mut relaxed = problem.clone();
    let mut all_softened = Vec::new();
    for stage in [TURNOVER, EXPOSURES, HOLDINGS] {
        let newly_softened = soften(&mut relaxed, stage);
        if newly_softened.is_empty() {
            continue;
        }
        let cause = <&str>::from(attempt.solution.status);
        let mut detail = format!("{cause}; made soft: {}", newly_softened.join(", "));
        all_softened.extend(newly_softened);

        let earlier_iterations = attempt.solution.iterations;
        attempt.solution = solve_once(&relaxed, plan, events);
        attempt.solution.iterations += earlier_iterations;

        let answer = attempt.solution.plan.iter();
        for (name, size) in answer.flat_map(|(_, evaluation)| &evaluation.binding) {
            if *size > BREACH_TOLERANCE && all_softened.contains(name) {
                detail += &format!("; {name} is breached by {size:.6}");
                attempt.softened.push(name.clone());
            }
        }
        events.general(Kind::LimitsSoftened, detail);
        if attempt.solution.plan.is_some() {
            break;
        }
    }
    attempt
}

fn solve_once(problem: &Problem, plan: &PlanSettings, events: &mut Events) -> Solution {
    let solution = problem.solve(plan.solver, plan.max_iterations);
    if let Some(structured_status) = solution.fell_back_after {
        let structured = <&str>::from(structured_status);
        let conic = <&str>::from(solution.status);
        let detail = format!("the structured solver ended {structured}, and the conic one {conic}");
        events.general(Kind::SolverFallback, detail);
    }
    solution
}

/// Gives an error if `problem` had no answer because of its settings, and not because of the day.
pub(super) fn refuse_impossible_settings(
    problem: &Problem,
    risk_scale: f64,
    status: SolveStatus,
) -> Result<(), PolicyError> {
    if status == SolveStatus::Unsupported {
        let cause =
            "the structured solver does not take every term that is set; use solver = \"auto\"";
        return Err(PolicyError::Misconfigured(cause.into()));
    }
    let names = contradictory_limits(problem, risk_scale);
    if names.is_empty() {
        return Ok(());
    }
    let mut cause = format!(
        "no portfolio of its {} assets can meet these limits together: {}; loosen one, make it soft",
        problem.asset_count(),
        names.join(", ")
    );
    if names
        .iter()
        .any(|name| name == LimitKind::FullyInvested.name())
    {
        cause += ", or set max_cash to allow cash";
    }
    Err(PolicyError::Misconfigured(cause))
}

/// The names of an irreducible infeasible set of the limits on holdings: no portfolio can meet them
/// together, and none of them can be spared. It is empty if the limits can be met.
fn contradictory_limits(problem: &Problem, risk_scale: f64) -> Vec<String> {
    let mut problem = problem.hard_limits_only();
    problem
        .limits
        .retain(|limit| !matches!(limit.rule, Rule::Trades(_) | Rule::Turnover(_)));
    // A cautious scale passes, so a ceiling on risk is impossible only if the model itself says so.
    for limit in &mut problem.limits {
        if let Rule::Risk(ceiling) = &mut limit.rule {
            *ceiling *= risk_scale.max(1.0).sqrt();
        }
    }
    if !is_infeasible(&problem) {
        return Vec::new();
    }
    // This is the deletion filter: a limit is put back only if the others can be met without it.
    for index in (0..problem.limits.len()).rev() {
        let limit = problem.limits.remove(index);
        if !is_infeasible(&problem) {
            problem.limits.insert(index, limit);
        }
    }
    problem.limits.into_iter().map(|limit| limit.name).collect()
}

fn is_infeasible(problem: &Problem) -> bool {
    problem.solve(SolverMethod::Auto, MAX_ITERATIONS).status == SolveStatus::Infeasible
}
