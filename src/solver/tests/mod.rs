//! Tests of both solvers, through `Problem::solve`.

mod agreement;
mod by_hand;
mod json;
mod random;

use super::Solution;

/// The objective, if the solve found an optimum.
fn objective(solution: &Solution) -> Option<f64> {
    let (_, evaluation) = solution.plan.as_ref()?;
    Some(evaluation.objective)
}
