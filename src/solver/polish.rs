//! Polishes a solver's plan. An interior-point method never quite reaches a bound, a weight of zero
//! or a trade of zero, so each weight that is within noise of one is snapped to it.

use super::evaluate::{FEASIBILITY_TOLERANCE, PlanEvaluation, evaluate, trades_between};
use super::interval::Interval;
use super::presolve::PeriodBounds;
use super::problem::Problem;

/// The distances that may count as noise, from the widest down. The first harmless one is used.
const SNAP_TOLERANCES: [f64; 5] = [WIDEST_TOLERANCE, 1e-7, 1e-8, 1e-9, NARROWEST_TOLERANCE];
const WIDEST_TOLERANCE: f64 = 1e-6;
const NARROWEST_TOLERANCE: f64 = 1e-12;
/// The most that snapping may move the objective, which is 0.001 basis points.
const MAX_OBJECTIVE_CHANGE: f64 = 1e-7;

/// The plan with its noise snapped away and its evaluation, or `None` if it breaches a hard limit.
pub(super) fn polish(
    problem: &Problem,
    bounds: &[PeriodBounds],
    plan: &[Vec<f64>],
) -> Option<(Vec<Vec<f64>>, PlanEvaluation)> {
    let unpolished = evaluate(problem, plan);
    if unpolished.breach > WIDEST_TOLERANCE {
        return None;
    }
    for tolerance in SNAP_TOLERANCES {
        let snapped = snap_plan(problem, bounds, plan, tolerance);
        let evaluation = evaluate(problem, &snapped);
        let is_feasible = evaluation.breach <= FEASIBILITY_TOLERANCE;
        let objective_change = (evaluation.objective - unpolished.objective).abs();
        let is_harmless = objective_change <= MAX_OBJECTIVE_CHANGE;
        let is_last_try = tolerance == NARROWEST_TOLERANCE;
        if is_feasible && (is_harmless || is_last_try) {
            return Some((snapped, evaluation));
        }
    }
    None
}

/// Snaps the periods in order, because a trade is measured from the snapped weights before it.
fn snap_plan(
    problem: &Problem,
    bounds: &[PeriodBounds],
    plan: &[Vec<f64>],
    tolerance: f64,
) -> Vec<Vec<f64>> {
    let mut snapped: Vec<Vec<f64>> = Vec::with_capacity(plan.len());
    for (raw, period_bounds) in plan.iter().zip(bounds) {
        let previous = snapped.last().unwrap_or(&problem.weights);
        let weights = snap_period(raw, previous, period_bounds, tolerance);
        snapped.push(weights);
    }
    snapped
}

fn snap_period(raw: &[f64], previous: &[f64], bounds: &PeriodBounds, tolerance: f64) -> Vec<f64> {
    let mut weights = raw.to_vec();
    // The freest asset is the one that is furthest from anything that it could snap to.
    let mut freest_asset = 0;
    let mut freest_distance = 0.0;
    for (asset, weight) in weights.iter_mut().enumerate() {
        let reachable = Interval::point(previous[asset]).plus(bounds.trades.stated[asset]);
        let allowed = bounds.weights.stated[asset].intersect(reachable);
        // No trade comes first, then no position, and then the bounds.
        let targets = [previous[asset], 0.0, allowed.min, allowed.max];
        let distance_to = |target: f64| (*weight - target).abs();
        let near = targets
            .into_iter()
            .find(|&target| distance_to(target) <= tolerance);
        if let Some(target) = near {
            *weight = target;
        } else {
            let distance = targets
                .into_iter()
                .map(distance_to)
                .fold(f64::INFINITY, f64::min);
            if distance > freest_distance {
                freest_asset = asset;
                freest_distance = distance;
            }
        }
        *weight = weight.min(allowed.max).max(allowed.min);
    }

    // The freest asset takes up the weight that the others lost, so that the cash is unchanged.
    let lost: f64 = trades_between(&weights, raw).iter().sum();
    if lost.abs() < freest_distance {
        weights[freest_asset] += lost;
    }
    weights
}
