//! The `solve` command, which solves a saved optimisation problem.

use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde_json::{Value, json};

use super::output::print;
use crate::error::{Error, Result};
use crate::solver::{MAX_ITERATIONS, Problem, SolverMethod};

/// Solve one day's problem, such as a failed solve saves, and print the outcome as JSON
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  rebalancerd solve results/problems/core-2024-01-31.json --solver conic"
)]
pub(super) struct SolveArgs {
    #[arg(value_name = "PROBLEM.json")]
    problem: PathBuf,
    /// auto tries the structured solver, and then the conic one
    #[arg(long, default_value = "auto", value_parser = solver_parser())]
    solver: SolverMethod,
    /// The most that each solver may take
    #[arg(long, value_name = "N", default_value_t = MAX_ITERATIONS)]
    max_iterations: u32,
}

impl SolveArgs {
    pub fn run(self) -> Result<()> {
        let problem = read_problem(&self.problem)?;
        let (mut outcome, weights) = timed_solve(&problem, self.solver, self.max_iterations);
        outcome["weights"] = json!(weights);
        print(&outcome)
    }
}

/// Gives the outcome as the command prints it, and apart from that each period's weights.
pub(crate) fn timed_solve(
    problem: &Problem,
    solver: SolverMethod,
    max_iterations: u32,
) -> (Value, Option<Vec<Vec<f64>>>) {
    let started = Instant::now();
    let solution = problem.solve(solver, max_iterations);
    let seconds = started.elapsed().as_secs_f64();

    let (weights, review) = solution.plan.unzip();
    let binding = review.iter().flat_map(|review| &review.binding);
    let binding = Vec::from_iter(binding.map(|(name, _)| name));
    let outcome = json!({
        "status": solution.status,
        "solver": solution.solver,
        "objective": review.as_ref().map(|review| review.objective),
        "seconds": seconds,
        "iterations": solution.iterations,
        "fell_back_after": solution.fell_back_after,
        "breach": review.as_ref().map(|review| review.breach),
        "binding": binding,
    });
    (outcome, weights)
}

fn solver_parser() -> impl TypedValueParser<Value = SolverMethod> {
    PossibleValuesParser::new(["auto", "structured", "conic"])
        .try_map(|name| name.parse::<SolverMethod>())
}

fn read_problem(path: &Path) -> Result<Problem> {
    let text = std::fs::read_to_string(path).map_err(|cause| {
        let message = format!("cannot be read: {cause}; check the path, and that it is UTF-8");
        Error::in_file(path, message)
    })?;
    Problem::from_json(&text).map_err(|cause| Error::in_file(path, cause))
}
