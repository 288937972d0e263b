//! A covariance matrix in factor form, which is never multiplied out.

use super::per_asset::PerAsset;
use crate::algebra::dot;

/// The covariance Σ f f' + diag(specific), summed over the factors f.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Risk {
    /// For each factor, every asset's loading.
    pub factors: Vec<Vec<f64>>,
    pub specific: PerAsset,
}

impl Risk {
    pub fn variance(&self, weights: &[f64]) -> f64 {
        let common = self.factors.iter().map(|factor| dot(factor, weights)).map(|size| size * size);
        let own = weights.iter().enumerate().map(|(asset, weight)| self.specific.at(asset) * weight * weight);
        common.chain(own).sum()
    }

    /// One asset's standard deviation.
    pub fn deviation(&self, asset: usize) -> f64 {
        let common: f64 = self.factors.iter().map(|factor| factor[asset] * factor[asset]).sum();
        (common + self.specific.at(asset)).sqrt()
    }

    /// Each asset's covariance with a portfolio.
    pub fn covariances(&self, weights: &[f64]) -> Vec<f64> {
        let mut sums: Vec<f64> =
            weights.iter().enumerate().map(|(asset, weight)| self.specific.at(asset) * weight).collect();
        for factor in &self.factors {
            crate::algebra::add_multiple(&mut sums, dot(factor, weights), factor);
        }
        sums
    }
}
