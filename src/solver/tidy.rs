//! An interior-point answer never quite reaches a bound, or a trade of zero. This takes it there.

use super::check::{Review, TOLERANCE, review};
use super::problem::Problem;
use super::reach::Reach;

/// What counts as noise, from the boldest guess down. The first that does no harm is kept.
const NOISE: [f64; 5] = [1e-6, 1e-7, 1e-8, 1e-9, 1e-12];
/// The most that snapping may move the objective: 0.001 basis points.
const HARMLESS: f64 = 1e-7;

/// The plan with its noise snapped away, unless it breaches a hard limit.
pub(super) fn tidy(
    problem: &Problem,
    reach: &Reach,
    plan: &[Vec<f64>],
) -> Option<(Vec<Vec<f64>>, Review)> {
    let raw = review(problem, plan);
    if raw.breach > NOISE[0] {
        return None;
    }
    NOISE.into_iter().find_map(|noise| {
        let snapped = snap(problem, reach, plan, noise);
        let found = review(problem, &snapped);
        let is_harmless =
            (found.objective - raw.objective).abs() <= HARMLESS || noise == NOISE[NOISE.len() - 1];
        (found.breach <= TOLERANCE && is_harmless).then_some((snapped, found))
    })
}

fn snap(problem: &Problem, reach: &Reach, plan: &[Vec<f64>], noise: f64) -> Vec<Vec<f64>> {
    let mut snapped: Vec<Vec<f64>> = Vec::with_capacity(plan.len());
    for (period, raw) in plan.iter().enumerate() {
        let before = snapped.last().unwrap_or(&problem.weights);
        let mut weights = raw.clone();
        // The asset that is furthest from anything it could snap to.
        let mut freest = (0.0, 0);
        for (asset, weight) in weights.iter_mut().enumerate() {
            let ([min, max], [least, most]) = (
                reach.weights[period].stated[asset],
                reach.trades[period].stated[asset],
            );
            let [min, max] = [
                min.max(before[asset] + least),
                max.min(before[asset] + most),
            ];
            let marks = [before[asset], 0.0, min, max];
            match marks
                .into_iter()
                .find(|mark| (*weight - mark).abs() <= noise)
            {
                Some(mark) => *weight = mark,
                None => {
                    let room = marks
                        .map(|mark| (*weight - mark).abs())
                        .into_iter()
                        .fold(f64::INFINITY, f64::min);
                    freest = if room > freest.0 {
                        (room, asset)
                    } else {
                        freest
                    };
                }
            }
            *weight = weight.min(max).max(min);
        }
        // It takes up what the others gave, so that the cash is as it was.
        let lost: f64 = raw
            .iter()
            .zip(&weights)
            .map(|(raw, weight)| raw - weight)
            .sum();
        if lost.abs() < freest.0 {
            weights[freest.1] += lost;
        }
        snapped.push(weights);
    }
    snapped
}
