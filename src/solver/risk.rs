//! A covariance matrix in factor form, which is never multiplied out.

use super::per_asset::PerAsset;
use crate::algebra::{Matrix, Triangle, add_multiple, dot};

/// The covariance Σ f f' + diag(specific), summed over the factors f.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Risk {
    /// For each factor, every asset's loading.
    pub factors: Vec<Vec<f64>>,
    pub specific: PerAsset,
}

impl Risk {
    pub fn variance(&self, weights: &[f64]) -> f64 {
        let common = self
            .factors
            .iter()
            .map(|factor| dot(factor, weights))
            .map(|size| size * size);
        let own = weights
            .iter()
            .enumerate()
            .map(|(asset, weight)| self.specific.at(asset) * weight * weight);
        common.chain(own).sum()
    }

    /// One asset's standard deviation.
    pub fn deviation(&self, asset: usize) -> f64 {
        let common: f64 = self
            .factors
            .iter()
            .map(|factor| factor[asset] * factor[asset])
            .sum();
        (common + self.specific.at(asset)).sqrt()
    }

    /// Of each of `count` assets.
    pub fn variances(&self, count: usize) -> Vec<f64> {
        let mut sums: Vec<f64> = (0..count).map(|asset| self.specific.at(asset)).collect();
        for factor in &self.factors {
            sums.iter_mut()
                .zip(factor)
                .for_each(|(sum, loading)| *sum += loading * loading);
        }
        sums
    }

    /// The function that solves (`scale` × this + diag(`extra`)) x = b, by Woodbury's identity. Each
    /// specific variance counts as at least a billionth of its asset's.
    pub fn inverse(&self, scale: f64, extra: &[f64]) -> impl Fn(&[f64]) -> Vec<f64> + use<'_> {
        let own = self
            .variances(extra.len())
            .into_iter()
            .enumerate()
            .map(|(asset, total)| self.specific.at(asset).max(1e-9 * total));
        let gives: Vec<f64> = own
            .zip(extra)
            .map(|(own, more)| 1.0 / (own + more / scale))
            .collect();
        let weigh = move |values: &[f64]| {
            values
                .iter()
                .zip(&gives)
                .map(|(value, give)| value * give)
                .collect::<Vec<f64>>()
        };
        let weighted: Matrix = self.factors.iter().map(|factor| weigh(factor)).collect();
        let mut core = Triangle::of_products(&weighted.0, &self.factors).plus_identity();
        core.factorise();
        move |values| {
            let (mut sizes, mut solution) = (weighted.apply(values), weigh(values));
            core.solve(&mut sizes);
            weighted
                .0
                .iter()
                .zip(sizes)
                .for_each(|(factor, size)| add_multiple(&mut solution, -size, factor));
            solution.into_iter().map(|value| value / scale).collect()
        }
    }

    /// Of the assets at `places` alone.
    pub fn among(&self, places: &[usize]) -> Self {
        let pick = |factor: &Vec<f64>| places.iter().map(|&place| factor[place]).collect();
        Self {
            factors: self.factors.iter().map(pick).collect(),
            specific: places
                .iter()
                .map(|&place| self.specific.at(place))
                .collect(),
        }
    }

    /// Each asset's covariance with a portfolio.
    pub fn covariances(&self, weights: &[f64]) -> Vec<f64> {
        let mut sums: Vec<f64> = weights
            .iter()
            .enumerate()
            .map(|(asset, weight)| self.specific.at(asset) * weight)
            .collect();
        for factor in &self.factors {
            add_multiple(&mut sums, dot(factor, weights), factor);
        }
        sums
    }
}
