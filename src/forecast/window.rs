//! The returns of the last `window` trading days.

use std::collections::VecDeque;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// One series of returns, oldest first, with NaN on the days that gave no observation.
///
/// Every series ends today. One that began late is shorter than the window.
#[derive(Clone, Debug, Default)]
pub(crate) struct Window(VecDeque<f64>);

impl Window {
    pub fn push(&mut self, observed: Option<f64>, length: usize) {
        if self.0.len() == length {
            self.0.pop_front();
        }
        self.0.push_back(observed.unwrap_or(f64::NAN));
    }

    pub fn of(values: &[f64]) -> Self {
        Self(values.iter().copied().collect())
    }

    /// Each day's return or NaN, from today backward.
    pub fn backward(&self) -> impl Iterator<Item = f64> + Clone {
        self.0.iter().rev().copied()
    }

    /// The last `count` observed returns at most, oldest first.
    pub fn latest(&self, count: usize) -> Vec<f64> {
        let mut values: Vec<f64> = self
            .backward()
            .filter(|value| !value.is_nan())
            .take(count)
            .collect();
        values.reverse();
        values
    }

    /// The observed returns, each with its place in a full window of `length` days.
    pub fn observed(&self, length: usize) -> impl Iterator<Item = (usize, f64)> {
        (length - self.0.len()..)
            .zip(self.0.iter().copied())
            .filter(|(_, value)| !value.is_nan())
    }
}

/// The windows are most of a checkpoint, and as little-endian bytes they are written many times faster.
impl Serialize for Window {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let values: Vec<[u8; 8]> = self.0.iter().map(|value| value.to_le_bytes()).collect();
        to.serialize_bytes(values.as_flattened())
    }
}

impl<'de> Deserialize<'de> for Window {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        Ok(Self(
            <&[u8]>::deserialize(from)?
                .as_chunks()
                .0
                .iter()
                .map(|&bytes| f64::from_le_bytes(bytes))
                .collect(),
        ))
    }
}
