//! The fast solver, for one factor model, separable costs and bounds, and a few sums over assets.
//!
//! It is Mehrotra's interior-point method. The 3/2 power stays in the objective, so it needs no
//! cones. An iteration costs O(assets × (periods × rows)²), and assets run in vector lanes.

mod field;
mod form;
mod iterate;
mod kink;
mod pair;
mod row;
mod slot;
mod system;
mod wall;

use fearless_simd::{Level, Simd, dispatch};

use form::Form;
use iterate::Iterate;

use super::check::{TOLERANCE, review};
use super::problem::{Problem, Rule};
use super::reach::Reach;
use super::{Claim, Status};

/// The least slack of an inequality at the start, in scaled weight.
const START_ROOM: f64 = 0.5;
/// The error in the objective that is aimed at, in basis points.
const AIM: f64 = 1e-6;
/// The error that will do if rounding stops the progress short of that.
const ENOUGH: f64 = 1e-3;
/// The sum of all breaches that goes with an error of one basis point.
const BREACH_PER_BASIS_POINT: f64 = 1e-4;
/// Iterations without progress after which the method gives up.
const PATIENCE: u32 = 12;
/// By how much a second attempt raises the multipliers at its start.
const BOOST: f64 = 1e5;
/// A weight beyond this shows that the objective has no bound.
const RUNAWAY: f64 = 1e6;

pub(super) fn takes(problem: &Problem) -> bool {
    let is_conic = |rule: &Rule| {
        matches!(
            rule,
            Rule::Risk(_) | Rule::Liquidation { .. } | Rule::Concentration { .. }
        )
    };
    let has_plain_risk = problem.covariance_error == 0.0
        && problem.periods.iter().all(|period| period.risks.len() == 1);
    (has_plain_risk || problem.risk_aversion == 0.0)
        && !problem.limits.iter().any(|limit| is_conic(&limit.rule))
}

pub(super) fn solve(level: Level, problem: &Problem, reach: &Reach, max_iterations: u32) -> Claim {
    if !takes(problem) {
        return Claim::without_plan(Status::Unsupported);
    }
    let attempt = |problem: &Problem, boost: f64| match Form::new(problem, reach) {
        Some(form) => dispatch!(level, simd => minimise(simd, &form, boost, max_iterations)),
        None => Claim::without_plan(Status::Infeasible),
    };
    let first = attempt(problem, 1.0);
    if matches!(first.status, Status::Optimal | Status::Infeasible) {
        return first;
    }
    // The method cannot tell a contradiction from hard going, so it asks that question by itself.
    let relaxed = problem.of_feasibility();
    let nearest = attempt(&relaxed, 1.0);
    let last = if nearest.status == Status::Optimal
        && review(&relaxed, &nearest.plan).objective < -TOLERANCE
    {
        Claim::without_plan(Status::Infeasible)
    } else if first.status == Status::NumericalError {
        attempt(problem, BOOST)
    } else {
        Claim::without_plan(first.status)
    };
    Claim {
        iterations: first.iterations + nearest.iterations + last.iterations,
        ..last
    }
}

fn minimise<S: Simd>(simd: S, form: &Form, boost: f64, max_iterations: u32) -> Claim {
    let assets = form.start[0].len();
    let scale = assets as f64;
    let mut point = Iterate::new(simd, form, boost * form.multiplier_size());
    let (mut least, mut plan, mut iterations, mut progressed) = (f64::INFINITY, Vec::new(), 0, 0);
    let mut mark = f64::INFINITY;
    let status = loop {
        let errors = point.linearise(simd);
        let error = (errors.objective + errors.infeasibility / BREACH_PER_BASIS_POINT) / scale;
        if error < least.min(ENOUGH) {
            (least, plan) = (error, point.weights());
        }
        if error < 0.9 * mark {
            (mark, progressed) = (error, iterations);
        }
        let patience = if least < ENOUGH { 2 } else { PATIENCE };
        let is_stuck = !error.is_finite() || iterations >= progressed + patience;
        if least <= AIM || (least < ENOUGH && (is_stuck || iterations == max_iterations)) {
            break Status::Optimal;
        } else if iterations == max_iterations {
            break Status::IterationLimit;
        } else if is_stuck {
            let has_run_away = point
                .weights()
                .iter()
                .flatten()
                .any(|weight| weight.abs() > RUNAWAY * scale);
            break if has_run_away {
                Status::Unbounded
            } else {
                Status::NumericalError
            };
        }
        point.step(simd, 0.1 * AIM * scale);
        iterations += 1;
    };
    let unscale = |weights: &Vec<f64>| {
        weights[..assets]
            .iter()
            .map(|weight| weight / scale)
            .collect()
    };
    Claim {
        status,
        iterations,
        plan: plan.iter().map(unscale).collect(),
    }
}
