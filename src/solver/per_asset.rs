//! A number for each asset, where a single number may stand for all of them.

use serde::{Deserialize, Deserializer, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub(crate) enum PerAsset {
    /// Every asset has this value.
    All(f64),
    /// Each asset has the value at its index.
    Each(Vec<f64>),
}

impl PerAsset {
    #[inline]
    pub fn at(&self, asset: usize) -> f64 {
        match self {
            Self::All(value) => *value,
            Self::Each(values) => values[asset],
        }
    }

    /// The values as they are held: one, or one for each asset.
    pub fn values(&self) -> &[f64] {
        match self {
            Self::All(value) => std::slice::from_ref(value),
            Self::Each(values) => values,
        }
    }

    /// The number of assets, which only a list shows.
    pub fn length(&self) -> Option<usize> {
        match self {
            Self::All(_) => None,
            Self::Each(values) => Some(values.len()),
        }
    }

    pub fn dot(&self, weights: &[f64]) -> f64 {
        weights
            .iter()
            .enumerate()
            .map(|(asset, weight)| self.at(asset) * weight)
            .sum()
    }
}

impl Default for PerAsset {
    fn default() -> Self {
        Self::All(0.0)
    }
}

impl From<f64> for PerAsset {
    fn from(value: f64) -> Self {
        Self::All(value)
    }
}

impl From<Vec<f64>> for PerAsset {
    fn from(values: Vec<f64>) -> Self {
        Self::Each(values)
    }
}

impl FromIterator<f64> for PerAsset {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        Self::Each(values.into_iter().collect())
    }
}

/// The JSON form, in which any number may be null.
#[derive(Deserialize)]
#[serde(untagged, expecting = "must be a number or a list of numbers")]
enum NullablePerAsset {
    All(Option<f64>),
    Each(Vec<Option<f64>>),
}

/// Null, which is how JSON writes an infinite bound, is read as NaN.
fn null_as_nan(value: Option<f64>) -> f64 {
    value.unwrap_or(f64::NAN)
}

impl<'de> Deserialize<'de> for PerAsset {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match NullablePerAsset::deserialize(deserializer)? {
            NullablePerAsset::All(value) => Ok(Self::All(null_as_nan(value))),
            NullablePerAsset::Each(values) => Ok(values.into_iter().map(null_as_nan).collect()),
        }
    }
}
