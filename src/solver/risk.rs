//! A covariance matrix in factor form, F F' + diag(specific), which is never multiplied out.

use super::per_asset::PerAsset;
use crate::algebra::{Triangle, add_multiple, dot, dots};

/// Woodbury's identity divides by the specific variances, so there each counts as at least this
/// share of its asset's whole variance.
const MIN_SPECIFIC_SHARE: f64 = 1e-9;

/// The covariance Σ f f' + diag(specific), summed over the factors f.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct FactorCovariance {
    /// For each factor, every asset's loading. The factors are uncorrelated, with unit variance.
    pub factors: Vec<Vec<f64>>,
    /// Each asset's specific variance.
    pub specific: PerAsset,
}

impl FactorCovariance {
    /// A portfolio's variance, Σ (f·w)² + Σ specific w².
    pub fn variance(&self, weights: &[f64]) -> f64 {
        let factor_terms = self.factors.iter().map(|factor| {
            let exposure = dot(factor, weights);
            exposure * exposure
        });
        let specific_terms = weights
            .iter()
            .enumerate()
            .map(|(asset, weight)| self.specific.at(asset) * weight * weight);
        factor_terms.chain(specific_terms).sum()
    }

    /// One asset's standard deviation.
    pub fn standard_deviation(&self, asset: usize) -> f64 {
        let factor_variance: f64 = self
            .factors
            .iter()
            .map(|factor| factor[asset] * factor[asset])
            .sum();
        (factor_variance + self.specific.at(asset)).sqrt()
    }

    /// Each asset's variance, which is the diagonal of the matrix.
    pub fn variances(&self, asset_count: usize) -> Vec<f64> {
        let mut variances: Vec<f64> = (0..asset_count)
            .map(|asset| self.specific.at(asset))
            .collect();
        for factor in &self.factors {
            for (variance, loading) in variances.iter_mut().zip(factor) {
                *variance += loading * loading;
            }
        }
        variances
    }

    /// Each asset's covariance with a portfolio, which is the matrix times `weights`.
    pub fn covariances(&self, weights: &[f64]) -> Vec<f64> {
        let mut covariances: Vec<f64> = weights
            .iter()
            .enumerate()
            .map(|(asset, weight)| self.specific.at(asset) * weight)
            .collect();
        for factor in &self.factors {
            add_multiple(&mut covariances, dot(factor, weights), factor);
        }
        covariances
    }

    /// Multiplies the matrix by `scale`.
    pub fn multiply(&mut self, scale: f64, asset_count: usize) {
        let loading_scale = scale.sqrt();
        for loading in self.factors.iter_mut().flatten() {
            *loading *= loading_scale;
        }
        self.specific = (0..asset_count)
            .map(|asset| scale * self.specific.at(asset))
            .collect();
    }

    /// Multiplies each asset's standard deviation by its entry of `multiples`. The correlations stay.
    pub fn multiply_deviations(&mut self, multiples: &[f64]) {
        for factor in &mut self.factors {
            *factor = multiply_each(factor, multiples);
        }
        self.specific = multiples
            .iter()
            .enumerate()
            .map(|(asset, multiple)| multiple * multiple * self.specific.at(asset))
            .collect();
    }

    /// The covariance of the assets at `indices` alone.
    pub fn select_assets(&self, indices: &[usize]) -> Self {
        let mut factors = Vec::with_capacity(self.factors.len());
        for factor in &self.factors {
            factors.push(indices.iter().map(|&index| factor[index]).collect());
        }
        let specific = indices
            .iter()
            .map(|&index| self.specific.at(index))
            .collect();
        Self { factors, specific }
    }

    /// Returns the function that solves (`scale` × this + diag(`extra`)) x = b for x.
    ///
    /// With D = diag(specific + extra / scale), Woodbury's identity gives
    ///
    /// ```text
    /// x = (D⁻¹ b − D⁻¹ F (I + F' D⁻¹ F)⁻¹ F' D⁻¹ b) / scale
    /// ```
    ///
    /// so only the capacitance matrix I + F' D⁻¹ F is factorised, which has a row for each factor.
    pub fn woodbury_solver(
        &self,
        scale: f64,
        extra: &[f64],
    ) -> impl Fn(&[f64]) -> Vec<f64> + use<'_> {
        let inverse_diagonal = self.inverse_diagonal(scale, extra);
        // The rows of `weighted` are those of F' D⁻¹.
        let weighted: Vec<Vec<f64>> = self
            .factors
            .iter()
            .map(|factor| multiply_each(factor, &inverse_diagonal))
            .collect();
        let mut capacitance = Triangle::of_products(&weighted, &self.factors).plus_identity();
        capacitance.factorise();

        move |right_hand_side| {
            let mut exposures = dots(&weighted, right_hand_side);
            capacitance.solve(&mut exposures);
            let mut solution = multiply_each(right_hand_side, &inverse_diagonal);
            for (factor, exposure) in weighted.iter().zip(exposures) {
                add_multiple(&mut solution, -exposure, factor);
            }
            for value in &mut solution {
                *value /= scale;
            }
            solution
        }
    }

    /// The diagonal of D⁻¹ in Woodbury's identity.
    fn inverse_diagonal(&self, scale: f64, extra: &[f64]) -> Vec<f64> {
        let variances = self.variances(extra.len());
        let mut inverses = Vec::with_capacity(extra.len());
        for (asset, (variance, extra)) in variances.iter().zip(extra).enumerate() {
            let specific = self.specific.at(asset).max(MIN_SPECIFIC_SHARE * variance);
            inverses.push(1.0 / (specific + extra / scale));
        }
        inverses
    }
}

fn multiply_each(values: &[f64], multipliers: &[f64]) -> Vec<f64> {
    values
        .iter()
        .zip(multipliers)
        .map(|(value, multiplier)| value * multiplier)
        .collect()
}
