//! A number for each asset, where a single number may stand for all of them.

use std::fmt;

use serde::de::{SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use smart_default::SmartDefault;

#[derive(Clone, Debug, PartialEq, SmartDefault, Serialize)]
#[serde(untagged)]
pub(crate) enum PerAsset {
    /// Every asset has this value.
    #[default]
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

    /// A single number is repeated for each of `asset_count` assets.
    pub fn into_list(self, asset_count: usize) -> Vec<f64> {
        match self {
            Self::All(value) => vec![value; asset_count],
            Self::Each(values) => values,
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

/// Reads the JSON form. Null, which is how JSON writes an infinite bound, is read as NaN.
struct PerAssetVisitor;

impl<'de> Visitor<'de> for PerAssetVisitor {
    type Value = PerAsset;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a number or a list of numbers")
    }

    fn visit_f64<E>(self, value: f64) -> Result<PerAsset, E> {
        Ok(PerAsset::All(value))
    }

    fn visit_i64<E>(self, value: i64) -> Result<PerAsset, E> {
        Ok(PerAsset::All(value as f64))
    }

    fn visit_u64<E>(self, value: u64) -> Result<PerAsset, E> {
        Ok(PerAsset::All(value as f64))
    }

    fn visit_unit<E>(self) -> Result<PerAsset, E> {
        Ok(PerAsset::All(f64::NAN))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<PerAsset, A::Error> {
        let mut values = Vec::with_capacity(list.size_hint().unwrap_or(0));
        while let Some(value) = list.next_element::<Option<f64>>()? {
            values.push(value.unwrap_or(f64::NAN));
        }
        Ok(PerAsset::Each(values))
    }
}

impl<'de> Deserialize<'de> for PerAsset {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(PerAssetVisitor)
    }
}
