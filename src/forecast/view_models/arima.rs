//! ARIMA(p, d, q) by exact maximum likelihood, with a Kalman filter. It has a mean only if d is 0.
//!
//! In state-space form the series, differenced and less its mean, is the first entry of a state x:
//!
//! ```text
//! x[t] = T x[t−1] + R e[t]
//! ```
//!
//! T has the AR coefficients in its first column and ones above its diagonal. R holds the MA
//! coefficients. The state's covariance P is kept in units of the variance of e.

use std::array::from_fn;

use serde::{Deserialize, Serialize};

use crate::forecast::volatility::BoundedProblem;

/// The state's size, which bounds p and q + 1.
const STATE_SIZE: usize = 3;

/// The search is over partial autocorrelations, two at most for each of the AR and MA parts.
const MAX_PARAMETERS: usize = 4;
const MAX_PARTIAL_AUTOCORRELATION: f64 = 0.995;
const SIMPLEX_SIZE: f64 = 0.2;

/// The stationary covariance is iterated until its diagonal grows by less than this share.
const STATIONARY_TOLERANCE: f64 = 1e-13;
const MAX_STATIONARY_ITERATIONS: usize = 10_000;
/// The filter is steady when P is this close to R R'.
const STEADY_TOLERANCE: f64 = 1e-12;

type StateVector = [f64; STATE_SIZE];
type StateCovariance = [StateVector; STATE_SIZE];

/// A fitted ARIMA model.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Arima {
    /// The first column of T.
    autoregressive: StateVector,
    /// R, which begins with 1.
    #[serde(rename = "moving")]
    moving_average: StateVector,
    is_differenced: bool,
    mean: f64,
    /// The variance of the innovations e.
    pub variance: f64,
}

/// The Kalman filter's errors in predicting one day.
struct PredictionErrors {
    /// The error for the series less the model's mean.
    series: f64,
    /// The error for a series of ones. Regressing `series` on it estimates the mean.
    ones: f64,
    /// The variance of either, over that of e.
    relative_variance: f64,
}

impl Arima {
    pub fn fit(series: &[f64], [p, d, q]: [usize; 3]) -> Option<Self> {
        let series = differenced(series, d == 1);
        let mut point = vec![0.0; p + q];
        if !point.is_empty() {
            let problem = BoundedProblem {
                objective: &|point| Self::concentrated(&series, point, p, d).1,
                lower: &[-MAX_PARTIAL_AUTOCORRELATION; MAX_PARAMETERS],
                upper: &[MAX_PARTIAL_AUTOCORRELATION; MAX_PARAMETERS],
            };
            (point, _) = problem.search(&point, SIMPLEX_SIZE)?;
        }
        let (model, _) = Self::concentrated(&series, &point, p, d);
        (model.variance > 0.0).then_some(model)
    }

    /// The likeliest model with the partial autocorrelations `point`, of which the first `p` are the
    /// AR part's, and its negative log-likelihood less a constant.
    ///
    /// The mean and the variance have closed forms, so the search need not be over them.
    fn concentrated(series: &[f64], point: &[f64], p: usize, d: usize) -> (Self, f64) {
        let [ar1, ar2] = stable_coefficients(&point[..p]);
        let [ma1, ma2] = stable_coefficients(&point[p..]);
        let mut model = Self {
            autoregressive: [ar1, ar2, 0.0],
            moving_average: [1.0, -ma1, -ma2],
            is_differenced: d == 1,
            mean: 0.0,
            variance: 0.0,
        };
        let mut series_squares = 0.0;
        let mut products = 0.0;
        let mut ones_squares = 0.0;
        let mut log_determinant = 0.0;
        model.filter(series, |errors| {
            let variance = errors.relative_variance;
            series_squares += errors.series * errors.series / variance;
            products += errors.series * errors.ones / variance;
            ones_squares += errors.ones * errors.ones / variance;
            if variance != 1.0 {
                log_determinant += libm::log(variance);
            }
        });
        if d == 0 {
            model.mean = products / ones_squares;
        }
        let count = series.len() as f64;
        model.variance = (series_squares - model.mean * products) / count;
        let objective = 0.5 * (count * libm::log(model.variance) + log_determinant);
        (model, objective)
    }

    /// The error of each forecast one day ahead.
    pub fn one_day_errors(&self, series: &[f64]) -> Vec<f64> {
        let series = differenced(series, self.is_differenced);
        let mut all_errors = Vec::new();
        self.filter(&series, |errors| all_errors.push(errors.series));
        all_errors
    }

    /// The mean of the next `horizon` values.
    pub fn forecast(&self, series: &[f64], horizon: usize) -> f64 {
        let mut state = self.filter(&differenced(series, self.is_differenced), |_| {});
        let mut value = series.last().copied().unwrap_or(0.0);
        let mut sum = 0.0;
        for _ in 0..horizon {
            let base = if self.is_differenced {
                value
            } else {
                self.mean
            };
            value = state[0] + base;
            sum += value;
            state = self.transition(state);
        }
        sum / horizon as f64
    }

    /// Runs the Kalman filter over the series less its mean, and beside it over a series of ones.
    /// Hands `observe` each day's errors, and gives the state for the next day.
    fn filter(&self, series: &[f64], mut observe: impl FnMut(PredictionErrors)) -> StateVector {
        let mut covariance = self.stationary_covariance();
        let mut series_state = [0.0; STATE_SIZE];
        let mut ones_state = [0.0; STATE_SIZE];
        for &value in series {
            let is_steady = self.is_steady(&covariance);
            let relative_variance = if is_steady { 1.0 } else { covariance[0][0] };
            let gain = covariance[0].map(|entry| entry / relative_variance);
            let series_error = value - self.mean - series_state[0];
            let ones_error = 1.0 - ones_state[0];
            observe(PredictionErrors {
                series: series_error,
                ones: ones_error,
                relative_variance,
            });
            series_state = self.transition(from_fn(|i| series_state[i] + gain[i] * series_error));
            ones_state = self.transition(from_fn(|i| ones_state[i] + gain[i] * ones_error));
            if !is_steady {
                let updated =
                    from_fn(|i| from_fn(|j| covariance[i][j] - gain[i] * covariance[0][j]));
                covariance = self.predict_covariance(updated);
            }
        }
        series_state
    }

    /// Whether the state is known but for the next innovation, after which P no longer changes.
    #[inline(always)]
    fn is_steady(&self, covariance: &StateCovariance) -> bool {
        let ma1 = self.moving_average[1];
        covariance[0][0] < 1.0 + STEADY_TOLERANCE
            && (covariance[1][1] - ma1 * ma1).abs() < STEADY_TOLERANCE
    }

    /// The solution of P = T P T' + R R', with which the filter starts.
    fn stationary_covariance(&self) -> StateCovariance {
        let mut covariance = [[0.0; STATE_SIZE]; STATE_SIZE];
        for _ in 0..MAX_STATIONARY_ITERATIONS {
            let previous = covariance;
            covariance = self.predict_covariance(previous);
            let tolerance = STATIONARY_TOLERANCE * covariance[0][0];
            if (0..STATE_SIZE).all(|i| covariance[i][i] - previous[i][i] <= tolerance) {
                break;
            }
        }
        covariance
    }

    /// T x.
    fn transition(&self, state: StateVector) -> StateVector {
        from_fn(|i| self.autoregressive[i] * state[0] + state.get(i + 1).unwrap_or(&0.0))
    }

    /// T P T' + R R'.
    fn predict_covariance(&self, covariance: StateCovariance) -> StateCovariance {
        let half_product = covariance.map(|row| self.transition(row));
        from_fn(|i| {
            let product = self.transition(from_fn(|j| half_product[j][i]));
            from_fn(|j| product[j] + self.moving_average[i] * self.moving_average[j])
        })
    }
}

/// The coefficients of a stable polynomial of degree 2 at most, from its partial autocorrelations.
fn stable_coefficients(partial_autocorrelations: &[f64]) -> [f64; 2] {
    let first = partial_autocorrelations.first().copied().unwrap_or(0.0);
    let second = partial_autocorrelations.get(1).copied().unwrap_or(0.0);
    [first * (1.0 - second), second]
}

fn differenced(series: &[f64], is_differenced: bool) -> Vec<f64> {
    if is_differenced {
        series.windows(2).map(|pair| pair[1] - pair[0]).collect()
    } else {
        series.to_vec()
    }
}
