//! The rolling window of one series of returns.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::algebra::series::mean;

/// One series of returns, oldest first, with NaN on the days that gave no observation.
///
/// Every series ends today. One that began late is shorter than the full window.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Window(#[serde(with = "crate::algebra::stored")] VecDeque<f64>);

impl Window {
    pub fn of(returns: &[f64]) -> Self {
        Self(returns.iter().copied().collect())
    }

    /// Adds today's return, and keeps the last `length` days.
    pub fn push(&mut self, observed: Option<f64>, length: usize) {
        if self.0.len() == length {
            self.0.pop_front();
        }
        self.0.push_back(observed.unwrap_or(f64::NAN));
    }

    /// The return of `days` trading days before the last, if the window goes back so far.
    pub fn days_ago_mut(&mut self, days: usize) -> Option<&mut f64> {
        self.0.iter_mut().nth_back(days)
    }

    /// Each day's return or NaN, from today backward.
    pub fn backward(&self) -> impl DoubleEndedIterator<Item = f64> + Clone {
        self.0.iter().rev().copied()
    }

    /// The last `count` observed returns at most, oldest first.
    pub fn latest(&self, count: usize) -> Vec<f64> {
        let mut returns: Vec<f64> = self
            .backward()
            .filter(|value| !value.is_nan())
            .take(count)
            .collect();
        returns.reverse();
        returns
    }

    /// The mean daily return in each of the last `count` periods of `period_days` observed days, oldest
    /// first. The last period ends today, and only whole ones are given.
    pub fn latest_periods(&self, count: usize, period_days: usize) -> Vec<f64> {
        let returns = self.latest(count.saturating_mul(period_days));
        if period_days == 1 {
            return returns;
        }
        returns.rchunks_exact(period_days).rev().map(mean).collect()
    }

    /// Each day's return or NaN, oldest first.
    pub fn to_vec(&self) -> Vec<f64> {
        let (older, newer) = self.0.as_slices();
        [older, newer].concat()
    }

    /// The number of days, with or without a return.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// The days after the first `count`.
    pub fn after(&self, count: usize) -> Self {
        Self(self.0.range(count..).copied().collect())
    }

    /// Whether this window's first `count` days are the last of `earlier`. It compares bits, so that a day
    /// without a return, which is NaN, equals itself.
    pub fn carries_on_from(&self, earlier: &Self, count: usize) -> bool {
        let Some(start) = earlier.len().checked_sub(count) else {
            return false;
        };
        let mut day = 0;
        while day < count {
            let later_run = self.run_from(day);
            let later_run = &later_run[..later_run.len().min(count - day)];
            let pairs = later_run.iter().zip(earlier.run_from(start + day));
            day += pairs.len();
            if pairs.fold(0, |bits, (a, b)| bits | (a.to_bits() ^ b.to_bits())) != 0 {
                return false;
            }
        }
        true
    }

    /// The days from `day` on, as far as they lie together in memory.
    fn run_from(&self, day: usize) -> &[f64] {
        let (older, newer) = self.0.as_slices();
        if day < older.len() {
            &older[day..]
        } else {
            &newer[day - older.len()..]
        }
    }

    /// The observed returns, oldest first.
    pub fn observed_returns(&self) -> Vec<f64> {
        let mut returns = self.to_vec();
        // Counting is done in vectors, and most windows have no gap.
        if returns.iter().filter(|value| value.is_nan()).count() > 0 {
            returns.retain(|value| !value.is_nan());
        }
        returns
    }

    /// The observed returns, oldest first, each with its index in a full window of `length` days.
    pub fn observed(&self, length: usize) -> impl Iterator<Item = (usize, f64)> {
        let first_index = length - self.0.len();
        (first_index..)
            .zip(self.0.iter().copied())
            .filter(|(_, value)| !value.is_nan())
    }
}
