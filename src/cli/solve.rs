use std::path::PathBuf;
use std::time::Instant;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde_json::json;

use super::print;
use crate::error::{Error, Result};
use crate::solver::{MAX_ITERATIONS, Method, Problem};

/// Solve one day's problem, such as a failed solve saves, and print the outcome as JSON
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  rebalancerd solve results/problems/core-2024-01-31.json --solver conic"
)]
pub(super) struct Solve {
    #[arg(value_name = "PROBLEM.json")]
    problem: PathBuf,
    /// auto tries the structured solver, and then the conic one
    #[arg(long, default_value = "auto", value_parser = PossibleValuesParser::new(["auto", "structured", "conic"]).try_map(|name| name.parse::<Method>()))]
    solver: Method,
    /// The most that each solver may take
    #[arg(long, value_name = "N", default_value_t = MAX_ITERATIONS)]
    max_iterations: u32,
}

impl Solve {
    pub fn run(self) -> Result<()> {
        let path = &self.problem;
        let text = std::fs::read_to_string(path).map_err(|cause| {
            Error::in_file(
                path,
                format!("cannot be read: {cause}; check the path, and that it is UTF-8"),
            )
        })?;
        let problem = Problem::from_json(&text).map_err(|cause| Error::in_file(path, cause))?;
        let began = Instant::now();
        let solution = problem.solve(self.solver, self.max_iterations);
        let seconds = began.elapsed().as_secs_f64();
        let (weights, review) = solution.plan.unzip();
        let outcome = json!({
            "status": solution.status,
            "solver": solution.solver,
            "objective": review.as_ref().map(|review| review.objective),
            "seconds": seconds,
            "iterations": solution.iterations,
            "fell_back_after": solution.fell_back_after,
            "breach": review.as_ref().map(|review| review.breach),
            "binding": review.iter().flat_map(|review| &review.binding).map(|(name, _)| name).collect::<Vec<_>>(),
            "weights": weights,
        });
        print(&outcome)
    }
}
