//! Whether the best of many trials can be believed. Ratios here are per period, and each trial is
//! its returns in excess of cash, on the same days as the others.

use std::f64::consts::{E, SQRT_2};
use std::ops::Range;

use rayon::prelude::*;

use crate::algebra::series::{argmax, sharpe};
use crate::algebra::upper_median;

const EULER_GAMMA: f64 = 0.577_215_664_901_532_9;
const BLOCKS: usize = 16;

fn normal_cdf(value: f64) -> f64 {
    0.5 * libm::erfc(-value / SQRT_2)
}

/// The value that a standard normal exceeds with the chance `tail`, by bisection.
fn normal_upper_quantile(tail: f64) -> f64 {
    let halve = |(low, high): (f64, f64), _| {
        let middle = 0.5 * (low + high);
        if normal_cdf(-middle) > tail {
            (middle, high)
        } else {
            (low, middle)
        }
    };
    (0..64).fold((-40.0, 40.0), halve).0
}

/// The expected maximum of `count` standard normals. NaN for fewer than two.
pub(crate) fn expected_maximum(count: usize) -> f64 {
    if count < 2 {
        return f64::NAN;
    }
    let tail = 1.0 / count as f64;
    (1.0 - EULER_GAMMA) * normal_upper_quantile(tail)
        + EULER_GAMMA * normal_upper_quantile(tail / E)
}

/// The chance that a ratio measured over `days` is truly above `hurdle`.
pub(crate) fn deflated_sharpe(
    ratio: f64,
    hurdle: f64,
    days: usize,
    (skewness, kurtosis): (f64, f64),
) -> f64 {
    let variance = 1.0 - skewness * ratio + (kurtosis - 1.0) * ratio * ratio / 4.0;
    normal_cdf((ratio - hurdle) * ((days as f64 - 1.0) / variance).sqrt())
}

/// With fewer years than this, the best of `count` trials without skill would reach `annual_sharpe`.
pub(crate) fn min_backtest_years(count: usize, annual_sharpe: f64) -> f64 {
    let root = expected_maximum(count) / annual_sharpe;
    if annual_sharpe > 0.0 {
        root * root
    } else {
        f64::NAN
    }
}

fn parts(days: usize, count: usize) -> impl Iterator<Item = Range<usize>> {
    (0..count).map(move |part| part * days / count..(part + 1) * days / count)
}

/// Over every halving of 16 blocks of days, the share in which the best trial of one half is below
/// the median in the other. NaN with one trial, or fewer than 32 days.
pub(crate) fn probability_of_overfitting(trials: &[Vec<f64>]) -> f64 {
    if trials.len() < 2 || trials[0].len() < 2 * BLOCKS {
        return f64::NAN;
    }
    let sums = |block: &[f64]| {
        [
            block.len() as f64,
            block.iter().sum(),
            block.iter().map(|r| r * r).sum(),
        ]
    };
    let blocks: Vec<Vec<[f64; 3]>> = trials
        .iter()
        .map(|trial| {
            parts(trial.len(), BLOCKS)
                .map(|days| sums(&trial[days]))
                .collect()
        })
        .collect();
    let ratios = |half: u32| -> Vec<f64> {
        let ratio = |blocks: &Vec<[f64; 3]>| {
            let chosen = blocks
                .iter()
                .enumerate()
                .filter(|(block, _)| half >> block & 1 == 1);
            let [count, sum, squares] = chosen.fold([0.0; 3], |total, (_, block)| {
                std::array::from_fn(|part| total[part] + block[part])
            });
            let ratio = sum / count / ((squares - sum * sum / count) / (count - 1.0)).sqrt();
            if ratio.is_finite() { ratio } else { 0.0 }
        };
        blocks.iter().map(ratio).collect()
    };
    let disappoints = |half: &&u32| {
        let mut later = ratios(!**half);
        let chosen = argmax(ratios(**half)).map_or(0.0, |place| later[place]);
        chosen < upper_median(&mut later)
    };
    let halves: Vec<u32> = (0..1 << BLOCKS)
        .filter(|half: &u32| half.count_ones() as usize == BLOCKS / 2)
        .collect();
    halves.par_iter().filter(disappoints).count() as f64 / halves.len() as f64
}

/// Cuts the days into `folds` + 1 parts. For each but the first, gives the trial that had the best
/// Sharpe ratio on all the days before it.
pub(crate) fn walk_forward(trials: &[Vec<f64>], folds: usize) -> Vec<(Range<usize>, usize)> {
    let choose = |days: Range<usize>| {
        argmax(trials.iter().map(|trial| sharpe(&trial[..days.start]))).map(|trial| (days, trial))
    };
    let parts = parts(trials.first().map_or(0, Vec::len), folds + 1);
    parts
        .filter(|days| !days.is_empty())
        .filter_map(choose)
        .collect()
}

/// Of points that are a risk and a return, those that no other beats on both, in order of risk.
pub(crate) fn pareto_frontier(points: &[(f64, f64)]) -> Vec<usize> {
    let mut places: Vec<usize> = (0..points.len())
        .filter(|&at| (points[at].0 + points[at].1).is_finite())
        .collect();
    places.sort_by(|&a, &b| {
        points[a]
            .0
            .total_cmp(&points[b].0)
            .then(points[b].1.total_cmp(&points[a].1))
    });
    let mut highest = f64::NEG_INFINITY;
    places.retain(|&at| {
        let is_higher = points[at].1 > highest;
        highest = highest.max(points[at].1);
        is_higher
    });
    places
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;
    use rand_distr::StandardNormal;

    use super::*;
    use crate::algebra::series::mean_of;
    use crate::testing::assert_near;

    /// Trials of unit noise, of which the first has the mean `edge`.
    fn noise(seed: u64, edge: f64) -> Vec<Vec<f64>> {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut trial = |mean: f64| {
            (0..480)
                .map(|_| mean + random.sample::<f64, _>(StandardNormal))
                .collect::<Vec<_>>()
        };
        (0..6)
            .map(|index| trial(if index == 0 { edge } else { 0.0 }))
            .collect()
    }

    #[test]
    fn the_published_examples_come_out() {
        let hurdle = (0.5_f64 / 250.0).sqrt() * expected_maximum(100);
        assert_near(
            deflated_sharpe(2.5 / 250.0_f64.sqrt(), hurdle, 1250, (-3.0, 10.0)),
            0.9004,
            5e-5,
        );
        assert_near(min_backtest_years(45, 1.0), 5.0, 0.01);
    }

    #[test]
    fn noise_overfits_half_of_the_time_and_an_edge_never() {
        let average = |edge, seeds| {
            mean_of((0..seeds).map(|seed| probability_of_overfitting(&noise(seed, edge))))
        };
        // One sweep's figure has a standard deviation of about 0.22, so this is three standard errors.
        assert_near(average(0.0, 60), 0.5, 0.085);
        assert_near(average(0.35, 5), 0.0, 0.01);
    }

    #[test]
    fn a_walk_forward_sees_only_earlier_days() {
        let trials = [
            vec![1.0, 2.0, -5.0, -6.0, 9.0, 8.0],
            vec![0.0, 1.0, 1.0, 2.0, 0.0, 0.1],
        ];
        assert_eq!(walk_forward(&trials, 2), [(2..4, 0), (4..6, 1)]);
    }

    #[test]
    fn the_frontier_drops_what_is_beaten() {
        let points = [
            (3.0, 5.0),
            (1.0, 1.0),
            (2.0, 0.5),
            (1.0, 2.0),
            (4.0, 5.0),
            (f64::NAN, 9.0),
        ];
        assert_eq!(pareto_frontier(&points), [3, 0]);
    }
}
