//! A Gaussian process over the days, of mean zero, whose kernel is an RBF plus white noise.
//!
//! Days are evenly spaced, so one factorisation of each kernel serves every series, and a fitted
//! process is a fixed set of weights on the latest returns.

use documented::DocumentedFields;
use serde::{Deserialize, Serialize};

use super::Prediction;
use crate::algebra::series::{best, mean_of};
use crate::algebra::{Triangle, dot};

const LENGTHS_DAYS: [f64; 6] = [1.0, 3.0, 10.0, 30.0, 100.0, 300.0];
const SIGNALS_TO_NOISE: [f64; 6] = [0.001, 0.01, 0.03, 0.1, 0.3, 1.0];

/// The `gp_kernel` setting: the RBF kernel, in units of the noise's variance, which is estimated.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, DocumentedFields)]
#[serde(deny_unknown_fields)]
pub(crate) struct Kernel {
    /// The length scale of the RBF kernel, in trading days.
    pub length_days: f64,
    /// The variance of the signal over that of the noise.
    pub signal_to_noise: f64,
}

impl Kernel {
    fn at(&self, lag: usize) -> f64 {
        let distance = lag as f64 / self.length_days;
        if distance > 12.0 {
            0.0
        } else {
            self.signal_to_noise * libm::exp(-0.5 * distance * distance)
        }
    }
}

/// The kernel that is given, or else a grid of them, each with its Cholesky factor for `days`.
pub(super) fn candidates(given: Option<Kernel>, days: usize) -> Vec<(Kernel, Triangle)> {
    let grid = LENGTHS_DAYS.map(|length_days| {
        SIGNALS_TO_NOISE.map(|signal_to_noise| Kernel {
            length_days,
            signal_to_noise,
        })
    });
    let factorise = |&kernel: &Kernel| {
        let by_lag: Vec<f64> = (0..days)
            .map(|lag| kernel.at(lag) + f64::from(lag == 0))
            .collect();
        let mut factor = Triangle::from_fn(days, |row, column| by_lag[row - column]);
        factor.factorise();
        (kernel, factor)
    };
    if given.is_some() {
        given.as_slice()
    } else {
        grid.as_flattened()
    }
    .iter()
    .map(factorise)
    .collect()
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Process {
    /// Oldest first.
    weights: Vec<f64>,
    noise: f64,
    epistemic: f64,
}

impl Process {
    /// With the candidate of the highest marginal likelihood.
    pub fn fit(series: &[f64], candidates: &[(Kernel, Triangle)], horizon: usize) -> Option<Self> {
        let days = series.len();
        let noise_under = |factor: &Triangle| {
            let mut white = series.to_vec();
            factor.forward(&mut white);
            dot(&white, &white) / days as f64
        };
        let likelihood = |(_, factor): &(Kernel, Triangle)| {
            -0.5 * days as f64 * libm::log(noise_under(factor))
                - (0..days)
                    .map(|day| libm::log(factor.row(day)[day]))
                    .sum::<f64>()
        };
        let (kernel, factor) = &candidates[best(candidates.iter().map(likelihood))?];
        let ahead: Vec<f64> = (0..days)
            .map(|day| mean_of((0..horizon).map(|step| kernel.at(days + step - day))))
            .collect();
        let prior = mean_of(
            (0..horizon * horizon).map(|pair| kernel.at((pair / horizon).abs_diff(pair % horizon))),
        );
        let (mut weights, noise) = (ahead.clone(), noise_under(factor));
        factor.solve(&mut weights);
        Some(Self {
            epistemic: noise * (prior - dot(&weights, &ahead)),
            weights,
            noise,
        })
    }

    pub fn predict(&self, series: &[f64]) -> Prediction {
        let mean = self
            .weights
            .iter()
            .rev()
            .zip(series.iter().rev())
            .map(|(weight, value)| weight * value)
            .sum();
        Prediction {
            mean,
            aleatoric: self.noise,
            epistemic: self.epistemic,
        }
    }
}
