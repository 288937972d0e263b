//! A window of returns, screened and scaled for fitting any volatility model.

use std::f64::consts::TAU;

use fearless_simd::Level;

use crate::algebra::{dispatch, dot, sum};
use crate::forecast::Window;

/// A price that has not moved for this many trading days is stale. Its likelihood would drive the
/// variance to zero, and make it look riskless.
const STALE_DAYS: usize = 20;

/// A standard deviation below this is the rounding error of taking returns.
const LEAST_DEVIATION: f64 = 1e-12;

/// The backcast averages the squared residuals of this many days at the start of the window.
const BACKCAST_DAYS: usize = 75;

/// Why a series has no model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Exclusion {
    TooFewReturns,
    Constant,
}

/// The observed returns of a window, scaled to unit variance, with the values that start a fit.
pub(crate) struct ReturnSample {
    /// The standard deviation, by which the returns are divided.
    pub scale: f64,
    /// The first return serves only as a lag.
    pub scaled_returns: Vec<f64>,
    /// The variance that stands in for the days before the window.
    pub scaled_backcast: f64,
    /// The least-squares estimate of the scaled returns' mean equation.
    pub least_squares: Autoregression,
}

/// The AR(1) mean equation `r[t] = mu + phi r[t−1] + e[t]`.
#[derive(Clone, Copy)]
pub(crate) struct Autoregression {
    pub mu: f64,
    pub phi: f64,
}

impl ReturnSample {
    /// The sample of a window of `length` days, unless under half of those are observed or the
    /// price hardly moves.
    pub fn of_window(window: &Window, length: usize) -> Result<Self, Exclusion> {
        Self::of_at_least(length.div_ceil(2), window)
    }

    /// The same, for a window that needs `least_returns`.
    pub fn of_at_least(least_returns: usize, window: &Window) -> Result<Self, Exclusion> {
        let returns = window.observed_returns();
        if returns.len() < least_returns {
            return Err(Exclusion::TooFewReturns);
        }
        let sample = dispatch!(Level::new(), _ => {
            if is_stale(&returns) { None } else { Self::new(&returns) }
        });
        sample.ok_or(Exclusion::Constant)
    }

    /// Gives `None` if the returns do not vary.
    #[inline(always)]
    pub fn new(returns: &[f64]) -> Option<Self> {
        let (_, lags) = returns.split_last()?;
        let (_, outcomes) = returns.split_first()?;
        let (lag_mean, centred_lags) = centre(lags);
        let (outcome_mean, centred_outcomes) = centre(outcomes);

        let lag_squares = dot(&centred_lags, &centred_lags);
        let outcome_squares = dot(&centred_outcomes, &centred_outcomes);
        let scale = (outcome_squares / outcomes.len() as f64).sqrt();
        let varies = scale > LEAST_DEVIATION && lag_squares > 0.0;
        if !varies {
            return None;
        }

        let phi = dot(&centred_lags, &centred_outcomes) / lag_squares;
        let mu = outcome_mean - phi * lag_mean;
        let backcast = backcast(lags, outcomes, Autoregression { mu, phi });
        let inverse_scale = 1.0 / scale;
        Some(Self {
            scale,
            scaled_returns: returns
                .iter()
                .map(|observed| observed * inverse_scale)
                .collect(),
            scaled_backcast: backcast / (scale * scale),
            least_squares: Autoregression {
                mu: mu / scale,
                phi,
            },
        })
    }

    /// The backcast, in the units of the unscaled returns.
    pub fn backcast(&self) -> f64 {
        self.scaled_backcast * self.scale * self.scale
    }

    /// The Gaussian log-likelihood of the unscaled returns, constant included, where `objective` is
    /// ½ Σ (ln h + e² / h) over the scaled ones.
    pub fn gaussian_log_likelihood(&self, objective: f64) -> f64 {
        let count = self.scaled_returns.len() as f64 - 1.0;
        -objective - count * (0.5 * libm::log(TAU) + libm::log(self.scale))
    }
}

/// Whether over half of the returns are zero, or all of the latest are.
#[inline(always)]
pub(in crate::forecast) fn is_stale(returns: &[f64]) -> bool {
    let unmoved_days = returns.iter().filter(|&&observed| observed == 0.0).count();
    let days_since_move = returns
        .iter()
        .rev()
        .take_while(|&&observed| observed == 0.0)
        .count();
    2 * unmoved_days > returns.len() || days_since_move >= STALE_DAYS
}

/// The mean of the values, and the values less that mean.
#[inline(always)]
fn centre(values: &[f64]) -> (f64, Vec<f64>) {
    let mean = sum(values) / values.len() as f64;
    let centred = values.iter().map(|value| value - mean).collect();
    (mean, centred)
}

/// The exponentially weighted mean of the first squared residuals. The earliest weighs most.
fn backcast(lags: &[f64], outcomes: &[f64], equation: Autoregression) -> f64 {
    let mut weight = 1.0;
    let mut total_weight = 0.0;
    let mut weighted_squares = 0.0;
    for (lag, outcome) in lags.iter().zip(outcomes).take(BACKCAST_DAYS) {
        let residual = outcome - equation.mu - equation.phi * lag;
        weighted_squares += weight * residual * residual;
        total_weight += weight;
        weight *= EWMA_DECAY;
    }
    weighted_squares / total_weight
}

/// The daily decay of every exponentially weighted moving average (EWMA) of squared returns: the
/// backcast, the stand-in for a failed fit, and the benchmark for the variance forecasts.
pub(crate) const EWMA_DECAY: f64 = 0.94;
