//! A covariance matrix in factor form, F F' + diag(specific), which is never multiplied out.

use crate::algebra::{Triangle, add_multiple, dot, dots, multiply_each, select};

/// Woodbury's identity divides by the specific variances, so there each counts as at least this
/// share of its asset's whole variance.
const MIN_SPECIFIC_SHARE: f64 = 1e-9;

/// The covariance Σ f f' + diag(specific), summed over the factors f.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct FactorCovariance {
    /// For each factor, every asset's loading. The factors are uncorrelated, with unit variance.
    pub factors: Vec<Vec<f64>>,
    /// Each asset's specific variance.
    pub specific: Vec<f64>,
}

impl FactorCovariance {
    /// A portfolio's variance, Σ (f·w)² + Σ specific w².
    pub fn variance(&self, weights: &[f64]) -> f64 {
        let factor_terms = self.factors.iter().map(|factor| {
            let exposure = dot(factor, weights);
            exposure * exposure
        });
        let specific = self.specific.iter().zip(weights);
        let specific_terms = specific.map(|(specific, weight)| specific * weight * weight);
        factor_terms.chain(specific_terms).sum()
    }

    /// One asset's standard deviation.
    pub fn standard_deviation(&self, asset: usize) -> f64 {
        let factor_variance: f64 = self
            .factors
            .iter()
            .map(|factor| factor[asset] * factor[asset])
            .sum();
        (factor_variance + self.specific[asset]).sqrt()
    }

    /// Each asset's variance, which is the diagonal of the matrix.
    pub fn variances(&self) -> Vec<f64> {
        let mut variances = self.specific.clone();
        for factor in &self.factors {
            for (variance, loading) in variances.iter_mut().zip(factor) {
                *variance += loading * loading;
            }
        }
        variances
    }

    /// Each asset's covariance with a portfolio, which is the matrix times `weights`.
    pub fn covariances(&self, weights: &[f64]) -> Vec<f64> {
        let mut covariances = multiply_each(&self.specific, weights);
        for factor in &self.factors {
            add_multiple(&mut covariances, dot(factor, weights), factor);
        }
        covariances
    }

    /// Multiplies the matrix by `scale`.
    pub fn multiply(&mut self, scale: f64) {
        let loading_scale = scale.sqrt();
        for loading in self.factors.iter_mut().flatten() {
            *loading *= loading_scale;
        }
        for specific in &mut self.specific {
            *specific *= scale;
        }
    }

    /// Multiplies each asset's standard deviation by its entry of `multiples`. The correlations stay.
    pub fn multiply_deviations(&mut self, multiples: &[f64]) {
        for factor in &mut self.factors {
            *factor = multiply_each(factor, multiples);
        }
        self.specific = multiply_each(&multiply_each(multiples, multiples), &self.specific);
    }

    /// The covariance of the assets at `indices` alone.
    pub fn select_assets(&self, indices: &[usize]) -> Self {
        let factors = self.factors.iter().map(|factor| select(factor, indices));
        Self {
            factors: factors.collect(),
            specific: select(&self.specific, indices),
        }
    }

    /// For the diagonal of D⁻¹, the rows of F' D⁻¹ and the Cholesky factor of I + F' D⁻¹ F.
    pub fn capacitance(&self, inverse_diagonal: &[f64]) -> (Vec<Vec<f64>>, Triangle) {
        let weigh = |factor: &Vec<f64>| multiply_each(factor, inverse_diagonal);
        let weighted: Vec<Vec<f64>> = self.factors.iter().map(weigh).collect();
        let mut capacitance = Triangle::of_products(&weighted, &self.factors);
        for index in 0..weighted.len() {
            capacitance.row_mut(index)[index] += 1.0;
        }
        capacitance.factorise();
        (weighted, capacitance)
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
        let mut inverse_diagonal = Vec::with_capacity(extra.len());
        for (asset, variance) in self.variances().into_iter().enumerate() {
            let specific = self.specific[asset].max(MIN_SPECIFIC_SHARE * variance);
            inverse_diagonal.push(1.0 / (specific + extra[asset] / scale));
        }
        let (weighted, capacitance) = self.capacitance(&inverse_diagonal);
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
}
