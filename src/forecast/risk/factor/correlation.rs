//! The correlation of the residuals, as a few factors that are shrunk for sampling noise.
//!
//! In the spiked covariance model (Donoho, Gavish and Johnstone), n assets have noise of variance 1 and a
//! few true eigenvalues ℓ above that. Over T days, with γ = n / T, the noise alone gives sample
//! eigenvalues up to (1 + √γ)². One beyond that edge is λ = ℓ + γ ℓ / (ℓ − 1), and its eigenvector has the
//! squared cosine c² = (1 − γ / (ℓ − 1)²) / (1 + γ / (ℓ − 1)) with the true one. The variance that is
//! truly along that vector, beyond the noise, is (ℓ − 1) c².

use crate::algebra::dot;
use crate::forecast::risk::pca::leading_components;
use crate::solver::FactorCovariance;

/// A day's weight in the correlation halves over this many days.
const HALF_LIFE_DAYS: f64 = 250.0;
/// Each asset keeps at least this share of its residual variance as specific.
const LEAST_SPECIFIC_SHARE: f64 = 0.05;
/// The noise is what the true factors leave, and they depend on the noise. These rounds settle both.
const NOISE_ROUNDS: usize = 5;

/// At most `count` factors. `shocks` has a row for each asset, with NaN on a day without a return.
pub(super) fn estimate(mut shocks: Vec<Vec<f64>>, count: usize) -> FactorCovariance {
    let Some(day_count) = shocks.first().map(Vec::len) else {
        return FactorCovariance::default();
    };
    let weights: Vec<f64> = (0..day_count)
        .map(|day| libm::exp2((day as f64 - day_count as f64) / HALF_LIFE_DAYS))
        .collect();
    let root_weights: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();
    for row in &mut shocks {
        weigh_to_unit_length(row, &root_weights);
    }
    let total_weight: f64 = weights.iter().sum();
    let effective_days = total_weight * total_weight / dot(&weights, &weights);

    let mut correlation = leading_components(&shocks, count);
    let eigenvalues: Vec<f64> = correlation
        .factors
        .iter()
        .map(|factor| dot(factor, factor))
        .collect();
    let variances = shrink(&eigenvalues, shocks.len() as f64, effective_days);
    correlation.factors.truncate(variances.len());
    for (index, factor) in correlation.factors.iter_mut().enumerate() {
        let multiple = (variances[index] / eigenvalues[index]).sqrt();
        for loading in factor {
            *loading *= multiple;
        }
    }

    correlation.specific.fill(0.0);
    let explained = correlation.variances().into_iter();
    correlation.specific = explained
        .map(|share| (1.0 - share).max(LEAST_SPECIFIC_SHARE))
        .collect();
    correlation
}

/// Makes the dot product of two rows their weighted correlation. A day without a return counts as zero.
fn weigh_to_unit_length(row: &mut [f64], root_weights: &[f64]) {
    for (shock, root_weight) in row.iter_mut().zip(root_weights) {
        *shock = if shock.is_nan() {
            0.0
        } else {
            *shock * root_weight
        };
    }
    let inverse_length = 1.0 / dot(row, row).sqrt().max(f64::MIN_POSITIVE);
    for shock in row {
        *shock *= inverse_length;
    }
}

/// The variance of a factor for each of the falling `eigenvalues` that noise cannot explain.
fn shrink(eigenvalues: &[f64], asset_count: f64, day_count: f64) -> Vec<f64> {
    let gamma = asset_count / day_count;
    let edge = (1.0 + gamma.sqrt()) * (1.0 + gamma.sqrt());
    let mut noise = 1.0;
    let mut variances = Vec::new();
    for _ in 0..NOISE_ROUNDS {
        variances.clear();
        let mut explained = 0.0;
        for eigenvalue in eigenvalues {
            let lambda = eigenvalue / noise;
            if lambda <= edge {
                break;
            }
            let half_sum = 0.5 * (lambda + 1.0 - gamma);
            let spike = half_sum + (half_sum * half_sum - lambda).max(0.0).sqrt() - 1.0;
            let squared_cosine = (1.0 - gamma / (spike * spike)) / (1.0 + gamma / spike);
            variances.push(noise * spike * squared_cosine.max(0.0));
            explained += noise * spike;
        }
        noise = (1.0 - explained / asset_count).max(LEAST_SPECIFIC_SHARE);
    }
    variances
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_eigenvalue_is_shrunk_as_by_hand() {
        // With γ = 1 the edge is 4. The true eigenvalue 5 shows as 6.25, with c² = 0.75.
        let variances = shrink(&[6.25, 3.9], 1e9, 1e9);
        assert_eq!(variances.len(), 1);
        assert!((variances[0] - 4.0 * 0.75).abs() < 1e-6);
    }
}
