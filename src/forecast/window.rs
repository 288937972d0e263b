//! The rolling window of one series of returns.

use serde::{Deserialize, Serialize};

use crate::algebra::series::mean;
use crate::algebra::stored;

const MOST_EXPIRED_DAYS: usize = 256;
const DAYS_PER_CACHE_LINE: usize = 8;

/// One series of returns, oldest first, with NaN on the days that gave no observation.
///
/// Every series ends today. One that began late is shorter than the full window.
#[derive(Clone, Debug, Default)]
pub(crate) struct Window {
    returns: Vec<f64>,
    /// So many of the first have left the window. They are dropped together, now and then.
    expired: usize,
}

impl Window {
    pub fn of(returns: &[f64]) -> Self {
        Self {
            returns: returns.to_vec(),
            expired: 0,
        }
    }

    /// An empty window for the asset `id`. Each asset's starts at another place in its memory, since the ends of
    /// windows that are aligned alike would compete for a few lines of the cache.
    pub fn of_new_asset(id: usize) -> Self {
        let expired = id * DAYS_PER_CACHE_LINE % MOST_EXPIRED_DAYS;
        Self {
            returns: vec![0.0; expired],
            expired,
        }
    }

    /// Each day's return or NaN, oldest first.
    pub fn days(&self) -> &[f64] {
        &self.returns[self.expired..]
    }

    /// Adds today's return, and keeps the last `length` days.
    #[inline]
    pub fn push(&mut self, observed: Option<f64>, length: usize) {
        self.expired += usize::from(self.len() == length);
        if self.expired == MOST_EXPIRED_DAYS {
            self.returns.drain(..std::mem::take(&mut self.expired));
        }
        self.returns.push(observed.unwrap_or(f64::NAN));
    }

    /// The return of `days` trading days before the last, if the window goes back so far.
    pub fn days_ago_mut(&mut self, days: usize) -> Option<&mut f64> {
        self.returns[self.expired..].iter_mut().nth_back(days)
    }

    /// Each day's return or NaN, from today backward.
    pub fn backward(&self) -> impl DoubleEndedIterator<Item = f64> + Clone {
        self.days().iter().rev().copied()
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

    /// The number of days, with or without a return.
    pub fn len(&self) -> usize {
        self.returns.len() - self.expired
    }

    /// The observed returns, oldest first.
    pub fn observed_returns(&self) -> Vec<f64> {
        let mut returns = self.days().to_vec();
        // Counting is done in vectors, and most windows have no gap.
        if returns.iter().filter(|value| value.is_nan()).count() > 0 {
            returns.retain(|value| !value.is_nan());
        }
        returns
    }

    /// The observed returns, oldest first, each with its index in a full window of `length` days.
    pub fn observed(&self, length: usize) -> impl Iterator<Item = (usize, f64)> {
        let first_index = length - self.days().len();
        (first_index..)
            .zip(self.days().iter().copied())
            .filter(|(_, value)| !value.is_nan())
    }
}

impl Serialize for Window {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        stored::serialize(self.days(), serializer)
    }
}

impl<'de> Deserialize<'de> for Window {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Self {
            returns: stored::deserialize(deserializer)?,
            expired: 0,
        })
    }
}
