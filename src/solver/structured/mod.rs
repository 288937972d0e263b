//! The fast solver, for one factor model, separable costs and bounds, and a few sums over assets.
//!
//! It has two methods. Newton's method on the dual is the quicker, and is tried first on the problems that
//! it takes. The other is a primal-dual interior-point method with Mehrotra's predictor-corrector step, in
//! which the 3/2 power stays in the objective and needs no cones. An iteration of either costs
//! O(assets × (periods × rows)²), where a period's rows are its factors and its limits on sums. Assets run in
//! vector lanes.
//!
//! Read the files in this order:
//!
//! | File | Job |
//! |---|---|
//! | `standard_form` | Restates the problem as a scaled minimisation over variable blocks |
//! | `dual_newton` | Prices the rows, and plans each asset on its own |
//! | `interior_point` | Iterates, and decides when to stop |
//! | `predictor_corrector` | Takes one step |
//! | `kkt_system` | Solves for a Newton direction, with `tridiagonal` and `schur_complement` |
//! | `variable_block` | Gathers the terms that act on one period's trades, or on its weights |
//! | `box_bound`, `absolute_value`, `coupling_row`, `risk_ceiling` | Give each kind of term's part of the KKT system |
//! | `complementarity` | Holds an inequality's slack and dual |
//! | `residuals` | Holds the types that the others share |

mod absolute_value;
mod box_bound;
mod complementarity;
mod coupling_row;
mod dual_newton;
mod interior_point;
mod kkt_system;
mod predictor_corrector;
mod residuals;
mod risk_ceiling;
mod schur_complement;
mod standard_form;
mod tridiagonal;
mod variable_block;

use fearless_simd::Level;

use standard_form::StandardForm;

use super::evaluate::{FEASIBILITY_TOLERANCE, evaluate};
use super::outcome::{RawSolution, SolveStatus};
use super::presolve::PeriodBounds;
use super::problem::{Problem, Rule};
use crate::algebra::dispatch;

/// The factor by which a second attempt raises the initial duals.
const RETRY_DUAL_FACTOR: f64 = 1e5;

/// Whether the problem is free of the terms and limits that only the conic solver takes.
pub(super) fn supports(problem: &Problem) -> bool {
    let has_one_risk_model = problem.periods.iter().all(|period| period.risks.len() == 1);
    let has_plain_risk =
        has_one_risk_model && problem.covariance_error == 0.0 && problem.risk_transform.is_none();
    let ignores_risk = problem.risk_aversion == 0.0;
    let mut ceiling_count = 0;
    for limit in &problem.limits {
        match limit.rule {
            Rule::Risk(max) if limit.is_hard() && max > 0.0 && has_one_risk_model => {
                ceiling_count += 1;
            }
            Rule::Risk(_) | Rule::Liquidation { .. } | Rule::Concentration { .. } => return false,
            _ => {}
        }
    }
    (has_plain_risk || ignores_risk) && ceiling_count <= 1
}

/// Solves the problem with the instruction set `level`, which changes no bit of the result.
pub(super) fn solve(
    level: Level,
    problem: &Problem,
    bounds: &[PeriodBounds],
    max_iterations: u32,
) -> RawSolution {
    if !supports(problem) {
        return RawSolution::without_plan(SolveStatus::Unsupported);
    }
    match solve_by_dual(level, problem, bounds, max_iterations) {
        Ok(optimum) => optimum,
        Err(spent_iterations) => {
            let mut solution = solve_from_interior(level, problem, bounds, max_iterations);
            solution.iterations += spent_iterations;
            solution
        }
    }
}

/// Gives the optimum that Newton's method on the dual finds, or else the iterations that it spent in vain.
pub(super) fn solve_by_dual(
    level: Level,
    problem: &Problem,
    bounds: &[PeriodBounds],
    max_iterations: u32,
) -> Result<RawSolution, u32> {
    let form = StandardForm::new(problem, bounds).ok_or(0_u32)?;
    dispatch!(level, simd => dual_newton::minimise(simd, &form, max_iterations))
}

/// Solves the problem by the interior-point method, and finds out why if that fails.
pub(super) fn solve_from_interior(
    level: Level,
    problem: &Problem,
    bounds: &[PeriodBounds],
    max_iterations: u32,
) -> RawSolution {
    // Runs the method once, from duals of `dual_factor` times their estimated size.
    let attempt = |problem: &Problem, dual_factor: f64| {
        let Some(form) = StandardForm::new(problem, bounds) else {
            return RawSolution::without_plan(SolveStatus::Infeasible);
        };
        let initial_mu = dual_factor * form.estimate_dual_size();
        dispatch!(level, simd => interior_point::minimise(simd, &form, initial_mu, max_iterations))
    };
    let first = attempt(problem, 1.0);
    if first.status.is_conclusive() {
        return first;
    }

    // The method cannot tell an infeasible problem from a difficult one, so a phase-one problem
    // asks that question by itself.
    let feasibility_problem = problem.feasibility_problem();
    let phase_one = attempt(&feasibility_problem, 1.0);
    let is_infeasible = phase_one.status == SolveStatus::Optimal
        && evaluate(&feasibility_problem, &phase_one.plan).objective < -FEASIBILITY_TOLERANCE;

    let mut last =
        if is_infeasible || is_ceiling_too_low(problem, |least_risk| attempt(least_risk, 1.0)) {
            RawSolution::without_plan(SolveStatus::Infeasible)
        } else if first.status == SolveStatus::NumericalError {
            attempt(problem, RETRY_DUAL_FACTOR)
        } else {
            RawSolution::without_plan(first.status)
        };
    last.iterations += first.iterations + phase_one.iterations;
    last
}

/// Whether the least risk that the other limits allow in some period is above its ceiling.
fn is_ceiling_too_low(problem: &Problem, solve: impl Fn(&Problem) -> RawSolution) -> bool {
    for (index, period) in problem.periods.iter().enumerate() {
        for limit in problem.limits_in(index) {
            let Rule::Risk(max) = limit.rule else {
                continue;
            };
            let least = solve(&problem.least_risk_problem(index, max));
            if least.status == SolveStatus::Optimal {
                let risk = period.daily_risk(&problem.active_weights(&least.plan[index]));
                if risk > max + FEASIBILITY_TOLERANCE {
                    return true;
                }
            }
        }
    }
    false
}
