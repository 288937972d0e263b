//! The weights at which every asset brings the same risk.

use std::ops::Range;

use super::models::InvestableUniverse;
use crate::algebra::{add_multiple, dot, select};
use crate::solver::FactorCovariance;

/// Newton's method stops once its squared decrement is below this for each asset.
const DECREMENT_TOLERANCE: f64 = 1e-16;

/// The shares of the universe's assets at `indices` that contribute equally to the variance over `days`.
/// A money fund could add its part only by taking nearly all, so beside other assets it gets none.
pub(in crate::policy) fn risk_parity_shares(
    universe: &InvestableUniverse,
    indices: &[usize],
    days: Range<usize>,
) -> Option<Vec<f64>> {
    let mut risky = indices.to_vec();
    risky.retain(|&index| universe.money_fund_return(index).is_none());
    if risky.is_empty() {
        return Some(vec![1.0 / indices.len() as f64; indices.len()]);
    }
    let covariance = universe.covariance(0, days).select_assets(&risky);
    let mut by_index = vec![0.0; universe.ids.len()];
    for (&index, share) in risky.iter().zip(equal_risk_shares(&covariance)?) {
        by_index[index] = share;
    }
    Some(select(&by_index, indices))
}

/// The shares that add up to 1 and contribute equally to the variance, or `None` if
/// the search does not converge. The objective is self-concordant, so Newton's method needs only its
/// usual damping.
pub(super) fn equal_risk_shares(covariance: &FactorCovariance) -> Option<Vec<f64>> {
    let count = covariance.specific.len();
    let mut sizes = starting_sizes(covariance, count);
    for _ in 0..MAX_NEWTON_STEPS {
        // The gradient is Σ y − 1/y.
        let mut gradient = covariance.covariances(&sizes);
        for (entry, size) in gradient.iter_mut().zip(&sizes) {
            *entry -= 1.0 / size;
        }
        // The Hessian is Σ + diag(1/y²).
        let barrier_curvature: Vec<f64> = sizes.iter().map(|size| 1.0 / (size * size)).collect();
        let solve_hessian = covariance.woodbury_solver(1.0, &barrier_curvature);
        let step = solve_hessian(&gradient);
        let squared_decrement = dot(&gradient, &step).abs();
        if !squared_decrement.is_finite() {
            return None;
        }

        // The step is damped by the largest relative move. That bounds the error as the decrement
        // does, and grows less with the number of assets.
        let moves = step
            .iter()
            .zip(&sizes)
            .map(|(step, size)| (step / size).abs());
        let largest_move = moves.fold(0.0, f64::max);
        add_multiple(&mut sizes, -1.0 / (1.0 + largest_move), &step);
        if squared_decrement < DECREMENT_TOLERANCE * count as f64 {
            let total: f64 = sizes.iter().sum();
            return Some(sizes.iter().map(|size| size / total).collect());
        }
    }
    None
}

/// Inverse volatilities, scaled so that y'Σ y is the number of assets, as it is at the optimum.
fn starting_sizes(covariance: &FactorCovariance, count: usize) -> Vec<f64> {
    let inverse_volatilities: Vec<f64> = (0..count)
        .map(|index| 1.0 / covariance.standard_deviation(index))
        .collect();
    let scale = (count as f64 / covariance.variance(&inverse_volatilities)).sqrt();
    inverse_volatilities
        .iter()
        .map(|size| size * scale)
        .collect()
}

pub(crate) const MAX_NEWTON_STEPS: usize = 500;

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(100))]

        #[test]
        fn every_asset_adds_the_same_variance(
            factors in vec(vec(-0.02..0.03, 30), 0..4),
            specific in vec(1e-7..1e-3, 1..30),
        ) {
            let count = specific.len();
            let risk = FactorCovariance {
                factors: factors.iter().map(|loadings| loadings[..count].to_vec()).collect(),
                specific,
            };
            let weights = equal_risk_shares(&risk).unwrap();
            for (weight, covariance) in weights.iter().zip(risk.covariances(&weights)) {
                let share_of_variance = weight * covariance / risk.variance(&weights);
                prop_assert!(*weight > 0.0);
                prop_assert!((share_of_variance * count as f64 - 1.0).abs() < 1e-8);
            }
        }
    }
}
