//! The general solver, which writes any problem as a second-order cone program for Clarabel.

mod affine;
mod limits;
mod objective;
mod program;
mod variables;

use clarabel::solver::{DefaultSettings, DefaultSolution, SolverStatus};

use affine::Affine;
use program::ConicProgram;
use variables::PeriodVariables;

use super::outcome::{RawSolution, SolveStatus};
use super::presolve::PeriodBounds;
use super::problem::Problem;

/// The factor by which a second attempt loosens the tolerances.
const RETRY_LOOSENING: f64 = 100.0;

pub(super) fn solve(
    problem: &Problem,
    bounds: &[PeriodBounds],
    max_iterations: u32,
) -> RawSolution {
    let scale = problem.asset_count() as f64;
    let mut program = ConicProgram::default();
    let scaled_plan = add_periods(&mut program, problem, bounds);
    // Clarabel needs a variable and a constraint even where every weight is fixed.
    program.auxiliary_variable(Affine::from(0.0));
    let Some(solution) = solve_with_retry(&program, scale, max_iterations) else {
        return RawSolution::without_plan(SolveStatus::NumericalError);
    };

    let mut plan = Vec::with_capacity(scaled_plan.len());
    for scaled_weights in &scaled_plan {
        let weights = scaled_weights
            .iter()
            .map(|weight| weight.value_at(&solution.x) / scale);
        plan.push(weights.collect());
    }
    RawSolution {
        status: translate_status(solution.status),
        iterations: solution.iterations,
        plan,
    }
}

/// Adds every period's variables, objective and limits. Returns each period's scaled weights.
fn add_periods(
    program: &mut ConicProgram,
    problem: &Problem,
    bounds: &[PeriodBounds],
) -> Vec<Vec<Affine>> {
    let scale = problem.asset_count() as f64;
    let held: Vec<Affine> = problem
        .weights
        .iter()
        .map(|weight| Affine::from(weight * scale))
        .collect();
    let mut plan: Vec<Vec<Affine>> = Vec::with_capacity(problem.periods.len());
    for (index, period) in problem.periods.iter().enumerate() {
        let previous = plan.last().unwrap_or(&held);
        let period_bounds = &bounds[index];
        let mut variables = PeriodVariables::new(program, problem, period, period_bounds, previous);
        variables.add_objective(program);
        variables.add_limits(program, index, period_bounds);
        plan.push(variables.weights);
    }
    plan
}

/// Clarabel can pass a good point and then lose it. Looser tolerances then stop it in time.
fn solve_with_retry(
    program: &ConicProgram,
    scale: f64,
    max_iterations: u32,
) -> Option<DefaultSolution<f64>> {
    let first = program.solve(settings(scale, max_iterations, 1.0))?;
    match first.status {
        SolverStatus::NumericalError | SolverStatus::InsufficientProgress => {
            program.solve(settings(scale, max_iterations, RETRY_LOOSENING))
        }
        _ => Some(first),
    }
}

/// The solve is bounded by iterations and never by time, so that its outcome does not depend on the
/// computer's speed.
fn settings(scale: f64, max_iterations: u32, loosening: f64) -> DefaultSettings<f64> {
    DefaultSettings {
        max_iter: max_iterations,
        verbose: false,
        direct_solve_method: "qdldl".into(),
        tol_gap_abs: 1e-5 * scale * loosening,
        tol_gap_rel: 1e-10,
        tol_feas: 1e-9 * loosening,
        // With these, "almost solved" means within 0.002 basis points.
        reduced_tol_gap_abs: 2e-3 * scale,
        reduced_tol_gap_rel: 1e-7,
        reduced_tol_feas: 1e-6,
        ..DefaultSettings::default()
    }
}

fn translate_status(status: SolverStatus) -> SolveStatus {
    match status {
        SolverStatus::Solved | SolverStatus::AlmostSolved => SolveStatus::Optimal,
        SolverStatus::PrimalInfeasible | SolverStatus::AlmostPrimalInfeasible => {
            SolveStatus::Infeasible
        }
        SolverStatus::DualInfeasible | SolverStatus::AlmostDualInfeasible => SolveStatus::Unbounded,
        SolverStatus::MaxIterations => SolveStatus::IterationLimit,
        _ => SolveStatus::NumericalError,
    }
}
