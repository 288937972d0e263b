//! A moving average over a short window.

use std::hint::black_box;

use serde::{Deserialize, Serialize};

use crate::algebra::sum;

const VALUES_PER_CACHE_LINE: usize = 8;

/// The mean of the last few values. It is summed afresh each time, so that no error builds up.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct TrailingMean {
    /// A ring buffer. Once it is full, a new value replaces the one at `oldest`.
    #[serde(with = "crate::algebra::stored")]
    values: Vec<f64>,
    oldest: usize,
    mean: Option<f64>,
}

impl TrailingMean {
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

    /// Adds a value, and keeps the last `length`.
    #[inline]
    pub fn push(&mut self, value: f64, length: usize) {
        if self.values.len() == length {
            self.values[self.oldest] = value;
            self.oldest = if self.oldest + 1 == length {
                0
            } else {
                self.oldest + 1
            };
        } else {
            // The window is filling, or new settings have changed its length.
            self.values.rotate_left(std::mem::take(&mut self.oldest));
            self.values.push(value);
            self.values
                .drain(..self.values.len().saturating_sub(length));
        }
        self.update_mean();
    }

    /// Reads the memory that the next [`Self::push`] will use.
    #[inline]
    pub fn load_into_cache(&self) {
        for &value in self.values.iter().step_by(VALUES_PER_CACHE_LINE) {
            black_box(value);
        }
    }

    fn update_mean(&mut self) {
        self.mean = Some(sum(&self.values) / self.values.len() as f64);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_new_length_keeps_the_latest_values() {
        let mut window = TrailingMean::default();
        let pushes = [
            (1.0, 3),
            (2.0, 3),
            (3.0, 3),
            (4.0, 3),
            (5.0, 2),
            (6.0, 2),
            (7.0, 4),
        ];
        let means = pushes.map(|(value, length)| {
            window.push(value, length);
            window.mean().unwrap()
        });
        assert_eq!(means, [1.0, 1.5, 2.0, 3.0, 4.5, 5.5, 6.0]);
    }
}
