//! AR(1)-GARCH(1,1): the model, its daily update and its forecasts.
//!
//! The conventions are those of the Python package `arch`, so that users can check one against
//! the other.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};

use super::kernel::garch::GarchProblem;
use crate::algebra::dot;

/// The decay of the backcast's weights, and of the EWMA that replaces a failed fit.
pub(in crate::forecast) const EWMA_DECAY: f64 = 0.94;
const BACKCAST_DAYS: usize = 75;

/// r[t] = mu + phi r[t−1] + e[t], and h[t] = omega + alpha e[t−1]² + beta h[t−1].
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Garch {
    pub mu: f64,
    pub phi: f64,
    pub omega: f64,
    pub alpha: f64,
    pub beta: f64,
}

/// The mean and variance of one day's return.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Moments {
    pub mean: f64,
    pub variance: f64,
}

impl Garch {
    /// From the kernel's coordinates, for returns that were divided by `scale`.
    pub(in crate::forecast) fn from_point(&[mu, phi, omega, p, s]: &[f64; 5], scale: f64) -> Self {
        Self {
            mu: mu * scale,
            phi,
            omega: omega * scale * scale,
            alpha: p * s,
            beta: p - p * s,
        }
    }

    /// The forecast for the second day of a window, whose first return is `lag`.
    pub fn first(&self, lag: f64, backcast: f64) -> Moments {
        self.ahead(Moments {
            mean: lag,
            variance: backcast,
        })
    }

    /// The next forecast, once the day that `forecast` was for has returned `observed`.
    pub fn update(&self, forecast: Moments, observed: f64) -> Moments {
        let shock = observed - forecast.mean;
        Moments {
            mean: self.mu + self.phi * observed,
            variance: self.omega + self.alpha * shock * shock + self.beta * forecast.variance,
        }
    }

    /// The forecast for one day further ahead.
    pub fn ahead(&self, forecast: Moments) -> Moments {
        Moments {
            mean: self.mu + self.phi * forecast.mean,
            variance: self.omega + (self.alpha + self.beta) * forecast.variance,
        }
    }
}

/// A window of observed returns, made ready for fitting.
pub(in crate::forecast) struct Sample {
    pub problem: GarchProblem,
    /// The standard deviation, by which the problem's returns are divided.
    pub scale: f64,
}

impl Sample {
    /// `None` if the returns do not vary.
    pub fn new(returns: &[f64]) -> Option<Self> {
        let (lags, rest) = (returns.split_last()?.1, returns.get(1..)?);
        let count = rest.len() as f64;
        let centre = |values: &[f64]| {
            let mean = dot(values, &vec![1.0; values.len()]) / count;
            (
                mean,
                values
                    .iter()
                    .map(|value| value - mean)
                    .collect::<Vec<f64>>(),
            )
        };
        let ((lag_mean, before), (mean, after)) = (centre(lags), centre(rest));
        let (lag_squares, squares, products) = (
            dot(&before, &before),
            dot(&after, &after),
            dot(&before, &after),
        );
        let scale = (squares / count).sqrt();
        // Below this, the variation is the rounding error of taking returns.
        if !(scale > 1e-12 && lag_squares > 0.0) {
            return None;
        }
        let phi = products / lag_squares;
        let mu = mean - phi * lag_mean;
        let (mut weight, mut weights, mut weighted) = (1.0, 0.0, 0.0);
        for (lag, today) in lags.iter().zip(rest).take(BACKCAST_DAYS) {
            let residual = today - mu - phi * lag;
            weighted += weight * residual * residual;
            weights += weight;
            weight *= EWMA_DECAY;
        }
        let problem = GarchProblem {
            returns: returns.iter().map(|observed| [observed / scale]).collect(),
            backcast: weighted / weights / (scale * scale),
            mean: (mu / scale, phi),
        };
        Some(Self { problem, scale })
    }

    /// The backcast, in the returns' own units.
    pub fn backcast(&self) -> f64 {
        self.problem.backcast * self.scale * self.scale
    }

    /// What the kernel minimises, computed the plain way.
    pub fn objective(&self, point: &[f64; 5]) -> f64 {
        let model = Garch::from_point(point, 1.0);
        let returns = self.problem.returns.as_flattened();
        let mut forecast = model.first(returns[0], self.problem.backcast);
        let mut sum = 0.0;
        for &observed in &returns[1..] {
            let shock = observed - forecast.mean;
            sum += libm::log(forecast.variance) + shock * shock / forecast.variance;
            forecast = model.update(forecast, observed);
        }
        0.5 * sum
    }

    /// The log-likelihood, constant included and in the returns' own units, of an objective value.
    pub fn log_likelihood(&self, objective: f64) -> f64 {
        let count = self.problem.returns.len() as f64 - 1.0;
        -objective - count * (0.5 * libm::log(TAU) + libm::log(self.scale))
    }
}
