//! AR(1)-GARCH(1,1), fitted by Gaussian maximum likelihood. For the return r, its residual e and its
//! conditional variance h:
//!
//! ```text
//! r[t] = mu + phi r[t−1] + e[t]
//! h[t] = omega + alpha e[t−1]² + beta h[t−1]
//! ```
//!
//! The conventions are those of the Python package `arch`, so that users can check one against
//! the other.

use fearless_simd::Level;
use serde::{Deserialize, Serialize};

use super::interface::{Estimate, VolatilityModel};
use super::kernel::{GarchLikelihood, Minimum};
use super::sample::ReturnSample;
use super::{EWMA_DECAY, FitColumns, ReturnMoments, fallback, kernel};
use crate::forecast::Window;

/// The EWMA as a point in the kernel's coordinates. The slight omega keeps the variance positive.
const EWMA_POINT: [f64; 5] = [0.0, 0.0, 1e-8, 1.0, 1.0 - EWMA_DECAY];

/// The parameters of AR(1)-GARCH(1,1).
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Garch {
    pub mu: f64,
    pub phi: f64,
    pub omega: f64,
    pub alpha: f64,
    pub beta: f64,
}

impl VolatilityModel for Garch {
    fn fit_all(level: Level, samples: &[&ReturnSample]) -> Vec<Estimate<Self>> {
        let likelihoods: Vec<GarchLikelihood> = samples
            .iter()
            .map(|&sample| GarchLikelihood { sample })
            .collect();
        let minima = kernel::minimise(level, &likelihoods);
        likelihoods
            .iter()
            .zip(minima)
            .map(|(likelihood, minimum)| estimate(level, likelihood, minimum))
            .collect()
    }

    fn update(&self, forecast: ReturnMoments, observed: f64) -> ReturnMoments {
        Garch::update(self, forecast, observed)
    }

    /// The mean reverts at the rate phi, and the variance at the rate alpha + beta.
    fn ahead(&self, forecast: ReturnMoments) -> ReturnMoments {
        ReturnMoments {
            mean: self.mu + self.phi * forecast.mean,
            variance: self.omega + (self.alpha + self.beta) * forecast.variance,
        }
    }

    fn fit_columns(&self) -> FitColumns {
        FitColumns {
            mu: self.mu,
            phi: self.phi,
            omega: self.omega,
            alpha: self.alpha,
            beta: self.beta,
            gamma: None,
            nu: None,
        }
    }
}

impl Garch {
    /// The GARCH recursion: the next forecast, once the day that `forecast` was for has returned
    /// `observed`. The market simulator runs it too.
    pub fn update(&self, forecast: ReturnMoments, observed: f64) -> ReturnMoments {
        let residual = observed - forecast.mean;
        ReturnMoments {
            mean: self.mu + self.phi * observed,
            variance: self.omega + self.alpha * residual * residual + self.beta * forecast.variance,
        }
    }

    /// Fits each window of `length` days. Gives `None` if any of them cannot be modelled.
    pub fn fit_windows(windows: &[Window], length: usize) -> Option<Vec<Self>> {
        let mut samples = Vec::new();
        for window in windows {
            samples.push(ReturnSample::of_window(window, length).ok()?);
        }
        let samples: Vec<&ReturnSample> = samples.iter().collect();
        let estimates = Self::fit_all(Level::new(), &samples);
        Some(estimates.iter().map(|fit| fit.parameters).collect())
    }

    /// Runs the filter over `returns`, and gives the forecast for the day after them.
    pub fn forecast_after(&self, returns: &[f64], backcast: f64) -> ReturnMoments {
        let mut forecast = self.first_forecast(returns[0], backcast);
        for &observed in &returns[1..] {
            forecast = self.update(forecast, observed);
        }
        forecast
    }

    /// The forecast `next`, and then those for each day further ahead.
    pub fn path(&self, next: ReturnMoments) -> impl Iterator<Item = ReturnMoments> {
        std::iter::successors(Some(next), |&forecast| Some(self.ahead(forecast)))
    }

    /// The model at a point in the kernel's coordinates, for returns that were divided by `scale`.
    fn from_point(point: &[f64; 5], scale: f64) -> Self {
        let [mu, phi, omega, persistence, share] = *point;
        Self {
            mu: mu * scale,
            phi,
            omega: omega * scale * scale,
            alpha: persistence * share,
            beta: persistence - persistence * share,
        }
    }
}

/// Turns what the kernel found into an estimate. Where no optimiser converges, the EWMA stands in.
fn estimate(
    level: Level,
    likelihood: &GarchLikelihood,
    minimum: Option<Minimum<5>>,
) -> Estimate<Garch> {
    let sample = likelihood.sample;
    let (minimum, status) =
        fallback::finish(likelihood, level, minimum, |point| objective(sample, point));
    let minimum = minimum.unwrap_or_else(|| Minimum {
        point: EWMA_POINT,
        value: objective(sample, &EWMA_POINT),
        converged: false,
    });
    Estimate {
        parameters: Garch::from_point(&minimum.point, sample.scale),
        log_likelihood: sample.gaussian_log_likelihood(minimum.value),
        status,
    }
}

/// The negative log-likelihood less its constant, ½ Σ (ln h + e² / h). This is what the kernel
/// minimises, computed the plain way.
pub(super) fn objective(sample: &ReturnSample, point: &[f64; 5]) -> f64 {
    let garch = Garch::from_point(point, 1.0);
    let returns = &sample.scaled_returns;
    let mut forecast = garch.first_forecast(returns[0], sample.scaled_backcast);
    let mut sum = 0.0;
    for &observed in &returns[1..] {
        let residual = observed - forecast.mean;
        sum += libm::log(forecast.variance) + residual * residual / forecast.variance;
        forecast = garch.update(forecast, observed);
    }
    0.5 * sum
}
