//! A column of numbers in which some may be absent.

use std::ops::{Deref, DerefMut};

use serde::{Deserialize, Serialize};

/// NaN stands for an absent number, and so does everything past the end.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Column(#[serde(with = "crate::algebra::stored")] pub Vec<f64>);

impl Column {
    #[inline]
    pub fn at(&self, index: usize) -> Option<f64> {
        self.0.get(index).copied().filter(|value| !value.is_nan())
    }

    /// Each value up to the column's end.
    pub fn each(&self) -> impl Iterator<Item = Option<f64>> + Clone {
        (0..self.0.len()).map(|index| self.at(index))
    }

    /// Lengthens the column if it has to.
    #[inline]
    pub fn set(&mut self, index: usize, value: Option<f64>) {
        if let Some(stored) = self.0.get_mut(index) {
            *stored = value.unwrap_or(f64::NAN);
        } else if let Some(value) = value {
            if self.0.len() < index {
                self.0.resize(index, f64::NAN);
            }
            self.0.push(value);
        }
    }
}

impl Deref for Column {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        &self.0
    }
}

impl DerefMut for Column {
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.0
    }
}
