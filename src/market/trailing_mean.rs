//! A moving average over a short window.

use serde::{Deserialize, Serialize};

use crate::algebra::dot;

/// The mean of the last `N` values. It is summed afresh each time, so that no error builds up.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct TrailingMean<const N: usize> {
    /// A ring buffer. Once it is full, a new value replaces the one at `oldest`.
    values: Vec<f64>,
    oldest: usize,
    mean: Option<f64>,
}

impl<const N: usize> TrailingMean<N> {
    /// There is no mean before the first value.
    pub fn mean(&self) -> Option<f64> {
        self.mean
    }

    /// Puts `new` in the place of `old`, if the window has that value but for rounding.
    pub fn replace(&mut self, old: f64, new: f64) {
        if let Some(value) = self
            .values
            .iter_mut()
            .find(|value| (**value - old).abs() <= 1e-9 * old.abs())
        {
            *value = new;
            self.update_mean();
        }
    }

    pub fn push(&mut self, value: f64) {
        if self.values.len() < N {
            self.values.push(value);
        } else {
            self.values[self.oldest] = value;
            self.oldest = (self.oldest + 1) % N;
        }
        self.update_mean();
    }

    fn update_mean(&mut self) {
        let sum = dot(&self.values, &[1.0; N]);
        self.mean = Some(sum / self.values.len() as f64);
    }
}
