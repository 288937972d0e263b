//! Gaussian process regression over the days, with mean zero and a kernel that is a radial basis
//! function (RBF) plus white noise. In units of the noise's variance:
//!
//! ```text
//! K = k(i − j) + I        k(lag) = signal_to_noise exp(−½ (lag / length_days)²)
//! ```
//!
//! Days are evenly spaced, so one factorisation of each kernel serves every series, and a fitted
//! process is a fixed set of weights on the latest returns.

use documented::DocumentedFields;
use serde::{Deserialize, Serialize};

use super::Prediction;
use crate::algebra::series::{argmax, mean_of};
use crate::algebra::{Triangle, dot};

const GRID_LENGTH_DAYS: [f64; 6] = [1.0, 3.0, 10.0, 30.0, 100.0, 300.0];
const GRID_SIGNAL_TO_NOISE: [f64; 6] = [0.001, 0.01, 0.03, 0.1, 0.3, 1.0];

/// Beyond this many length scales, the RBF is taken to be zero.
const MAX_DISTANCE: f64 = 12.0;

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
    /// The covariance of the signal on two days that are `lag` apart.
    fn covariance(&self, lag: usize) -> f64 {
        let distance = lag as f64 / self.length_days;
        if distance > MAX_DISTANCE {
            return 0.0;
        }
        self.signal_to_noise * libm::exp(-0.5 * distance * distance)
    }
}

/// A kernel with the Cholesky factor of its K, whose leading rows serve a shorter series too.
pub(super) struct FactorisedKernel {
    kernel: Kernel,
    cholesky: Triangle,
}

/// The kernel that is given, or else a grid of them, each factorised for series of up to `days`.
pub(super) fn candidate_kernels(given: Option<Kernel>, days: usize) -> Vec<FactorisedKernel> {
    if let Some(kernel) = given {
        return vec![FactorisedKernel::new(kernel, days)];
    }
    let mut candidates = Vec::new();
    for length_days in GRID_LENGTH_DAYS {
        for signal_to_noise in GRID_SIGNAL_TO_NOISE {
            let kernel = Kernel {
                length_days,
                signal_to_noise,
            };
            candidates.push(FactorisedKernel::new(kernel, days));
        }
    }
    candidates
}

impl FactorisedKernel {
    fn new(kernel: Kernel, days: usize) -> Self {
        let by_lag: Vec<f64> = (0..days)
            .map(|lag| {
                let noise = if lag == 0 { 1.0 } else { 0.0 };
                kernel.covariance(lag) + noise
            })
            .collect();
        let mut cholesky = Triangle::from_fn(days, |row, column| by_lag[row - column]);
        cholesky.factorise();
        Self { kernel, cholesky }
    }

    /// The likeliest variance of the noise, y' K⁻¹ y / n.
    fn noise_variance(&self, series: &[f64]) -> f64 {
        let mut whitened = series.to_vec();
        self.cholesky.forward_substitute(&mut whitened);
        dot(&whitened, &whitened) / series.len() as f64
    }

    /// The log marginal likelihood at that variance, less a constant: −½ n ln(noise) − ½ ln det K.
    fn log_marginal_likelihood(&self, series: &[f64]) -> f64 {
        let days = series.len();
        let half_log_determinant: f64 = (0..days)
            .map(|day| libm::log(self.cholesky.row(day)[day]))
            .sum();
        -0.5 * days as f64 * libm::log(self.noise_variance(series)) - half_log_determinant
    }
}

/// The posterior of the signal's mean over the horizon.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct GaussianProcess {
    /// The weight of each of the latest returns in the posterior mean, oldest first.
    weights: Vec<f64>,
    /// The variance of the noise, which is the aleatoric variance.
    noise: f64,
    /// The posterior variance.
    epistemic: f64,
}

impl GaussianProcess {
    /// Fits with the candidate that has the highest marginal likelihood.
    pub(super) fn fit(
        series: &[f64],
        candidates: &[FactorisedKernel],
        horizon: usize,
    ) -> Option<Self> {
        let likelihoods = candidates
            .iter()
            .map(|candidate| candidate.log_marginal_likelihood(series));
        let chosen = &candidates[argmax(likelihoods)?];
        let kernel = chosen.kernel;

        // The target is the signal's mean over the horizon. These are its covariance with each past
        // day, and its prior variance.
        let days = series.len();
        let target_covariances: Vec<f64> = (0..days)
            .map(|day| mean_of((0..horizon).map(|step| kernel.covariance(days + step - day))))
            .collect();
        let lags = (0..horizon).flat_map(|i| (0..horizon).map(move |j| i.abs_diff(j)));
        let prior_variance = mean_of(lags.map(|lag| kernel.covariance(lag)));

        let mut weights = target_covariances.clone();
        chosen.cholesky.solve(&mut weights);
        let noise = chosen.noise_variance(series);
        let epistemic = noise * (prior_variance - dot(&weights, &target_covariances));
        Some(Self {
            weights,
            noise,
            epistemic,
        })
    }

    pub fn predict(&self, series: &[f64]) -> Prediction {
        let latest_first = self.weights.iter().rev().zip(series.iter().rev());
        Prediction {
            mean: latest_first.map(|(weight, value)| weight * value).sum(),
            aleatoric: self.noise,
            epistemic: self.epistemic,
        }
    }
}
