//! ARIMA(p, d, q) by exact maximum likelihood, with a Kalman filter. It has a mean only if d is 0.

use serde::{Deserialize, Serialize};

use crate::forecast::volatility::general::Boxed;

/// The state's size, which bounds p and q + 1.
const SIZE: usize = 3;

type Vector = [f64; SIZE];

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Arima {
    autoregressive: Vector,
    /// Begins with 1.
    moving: Vector,
    is_differenced: bool,
    mean: f64,
    /// Of the innovations.
    pub variance: f64,
}

/// The coefficients of a stable polynomial of degree 2 at most, from its partial autocorrelations.
fn stable(partial: &[f64]) -> [f64; 2] {
    let [first, second] = [0, 1].map(|lag| partial.get(lag).copied().unwrap_or(0.0));
    [first * (1.0 - second), second]
}

fn differenced(series: &[f64], is_differenced: bool) -> Vec<f64> {
    if is_differenced {
        series.windows(2).map(|pair| pair[1] - pair[0]).collect()
    } else {
        series.to_vec()
    }
}

impl Arima {
    pub fn fit(series: &[f64], [p, d, q]: [usize; 3]) -> Option<Self> {
        let series = differenced(series, d == 1);
        // The mean and the variance have closed forms, so the search is over the rest.
        let concentrated = |point: &[f64]| {
            let ([a, b], [c, e]) = (stable(&point[..p]), stable(&point[p..]));
            let model = Self {
                autoregressive: [a, b, 0.0],
                moving: [1.0, -c, -e],
                is_differenced: d == 1,
                mean: 0.0,
                variance: 0.0,
            };
            let (mut sums, mut logs) = ([0.0; 3], 0.0);
            model.filter(&series, |[own, of_one], scale| {
                let terms = [own * own, own * of_one, of_one * of_one];
                sums = std::array::from_fn(|part| sums[part] + terms[part] / scale);
                logs += if scale == 1.0 { 0.0 } else { libm::log(scale) };
            });
            let (mean, count) = (
                if d == 0 { sums[1] / sums[2] } else { 0.0 },
                series.len() as f64,
            );
            let variance = (sums[0] - mean * sums[1]) / count;
            (
                Self {
                    mean,
                    variance,
                    ..model
                },
                0.5 * (count * libm::log(variance) + logs),
            )
        };
        let objective = |point: &[f64]| concentrated(point).1;
        let (problem, start) = (
            Boxed {
                objective: &objective,
                lower: &[-0.995; 4],
                upper: &[0.995; 4],
            },
            vec![0.0; p + q],
        );
        let point = if start.is_empty() {
            start
        } else {
            problem.search(&start, 0.2)?.0
        };
        Some(concentrated(&point).0).filter(|model| model.variance > 0.0)
    }

    fn advance(&self, state: Vector) -> Vector {
        std::array::from_fn(|row| {
            self.autoregressive[row] * state[0] + state.get(row + 1).unwrap_or(&0.0)
        })
    }

    /// T P T' + R R'.
    fn spread(&self, covariance: [Vector; SIZE]) -> [Vector; SIZE] {
        let half = covariance.map(|row| self.advance(row));
        std::array::from_fn(|row| {
            let moved = self.advance(std::array::from_fn(|column| half[column][row]));
            std::array::from_fn(|column| moved[column] + self.moving[row] * self.moving[column])
        })
    }

    /// Filters the series less its mean, and beside it a series of ones. Hands `take` both errors
    /// and their relative variance, and gives the state for the next day.
    fn filter(&self, series: &[f64], mut take: impl FnMut([f64; 2], f64)) -> Vector {
        let mut covariance = [[0.0; SIZE]; SIZE];
        for _ in 0..10_000 {
            let before = covariance;
            covariance = self.spread(before);
            if (0..SIZE).all(|at| covariance[at][at] - before[at][at] <= 1e-13 * covariance[0][0]) {
                break;
            }
        }
        let mut states = [[0.0; SIZE]; 2];
        for &value in series {
            // Once the state is known, the filter no longer changes.
            let is_steady = covariance[0][0] < 1.0 + 1e-12
                && (covariance[1][1] - self.moving[1] * self.moving[1]).abs() < 1e-12;
            let scale = if is_steady { 1.0 } else { covariance[0][0] };
            let (gain, errors) = (
                covariance[0].map(|own| own / scale),
                [value - self.mean - states[0][0], 1.0 - states[1][0]],
            );
            take(errors, scale);
            states = [0, 1].map(|which| {
                self.advance(std::array::from_fn(|at| {
                    states[which][at] + gain[at] * errors[which]
                }))
            });
            if !is_steady {
                covariance = self.spread(std::array::from_fn(|row| {
                    std::array::from_fn(|column| {
                        covariance[row][column] - gain[row] * covariance[0][column]
                    })
                }));
            }
        }
        states[0]
    }

    /// Of each forecast one day ahead.
    pub fn errors(&self, series: &[f64]) -> Vec<f64> {
        let mut errors = Vec::new();
        self.filter(
            &differenced(series, self.is_differenced),
            |[error, _], _| errors.push(error),
        );
        errors
    }

    /// The mean of the next `horizon` values.
    pub fn forecast(&self, series: &[f64], horizon: usize) -> f64 {
        let mut state = self.filter(&differenced(series, self.is_differenced), |_, _| {});
        let (mut level, mut sum) = (series.last().copied().unwrap_or(0.0), 0.0);
        for _ in 0..horizon {
            level = state[0]
                + if self.is_differenced {
                    level
                } else {
                    self.mean
                };
            (sum, state) = (sum + level, self.advance(state));
        }
        sum / horizon as f64
    }
}
