//! The posterior for thousands of assets, from a prior whose covariance is in factor form and views whose
//! covariance is diagonal. No matrix of assets by assets is formed.
//!
//! The prior says θ = ξ + B z + e, where the factors z are standard normal and the specific parts e are
//! independent. Given z, an absolute view concerns its own asset alone, so any number of them take linear
//! time. The specific part of an asset in any other view becomes one more factor, so that the view is an
//! observation of the factors alone.

use nalgebra::{DMatrix, DVector};

use super::gaussian::Gaussian;
use crate::algebra::{dense, dots, linear_combination, multiply_each};
use crate::solver::FactorCovariance;
use crate::views::estimate::ViewEstimate;
use crate::views::pick::Pick;

/// An absolute view is taken as an observation of the factors alone if its variance and its asset's
/// specific variance add up to at most this share of the asset's variance. Its precision would be too large.
const NEGLIGIBLE_VARIANCE_SHARE: f64 = 1e-8;

/// A normal distribution whose covariance is in factor form.
pub(crate) struct FactorGaussian {
    pub mean: Vec<f64>,
    pub covariance: FactorCovariance,
}

/// A view, measured from the prior's mean.
struct Surprise<'a> {
    pick: &'a Pick,
    /// The view's entry of q − P ξ.
    size: f64,
    variance: f64,
}

/// By asset, the absolute views that concern their own asset alone once the factors are given.
struct AbsoluteViews {
    /// An asset keeps this share of what the factors say of it, and takes the rest from its view.
    kept_shares: Vec<f64>,
    /// The precision of the view as an observation of the factors, or zero if there is no view.
    precisions: Vec<f64>,
    surprises: Vec<f64>,
}

impl FactorGaussian {
    /// The posterior, given `views` of some of the rows `picks` of P.
    pub(in crate::views) fn given(&self, views: &ViewEstimate, picks: &[Pick]) -> Self {
        let prior = self.extended_for(views.rows.iter().map(|&row| &picks[row]));
        let prior_variances = self.covariance.variances();
        let mut absolute = AbsoluteViews {
            kept_shares: vec![1.0; self.mean.len()],
            precisions: vec![0.0; self.mean.len()],
            surprises: vec![0.0; self.mean.len()],
        };
        let mut on_factors = Vec::new();
        for (view, &row) in views.rows.iter().enumerate() {
            let pick = &picks[row];
            let size = views.means[view] - pick.apply(|index| self.mean[index]);
            let variance = views.variances[view];
            if let Some(index) = pick.sole_column()
                && prior.specific[index] + variance
                    > NEGLIGIBLE_VARIANCE_SHARE * prior_variances[index]
            {
                let precision = 1.0 / (prior.specific[index] + variance);
                absolute.kept_shares[index] = variance * precision;
                absolute.precisions[index] = precision;
                absolute.surprises[index] = size;
            } else {
                on_factors.push(Surprise {
                    pick,
                    size,
                    variance,
                });
            }
        }
        let factors = factors_given_absolute(&prior, &absolute);
        let factors = observe_factors(&prior, factors, &on_factors);
        self.of_assets(&prior, &factors, &absolute)
    }

    /// The same covariance, with the specific part of each asset in a view on several as a factor.
    fn extended_for<'a>(&self, picks: impl Iterator<Item = &'a Pick>) -> FactorCovariance {
        let mut prior = self.covariance.clone();
        let on_several = picks.filter(|pick| pick.sole_column().is_none());
        for index in on_several.flat_map(Pick::columns) {
            let deviation = std::mem::take(&mut prior.specific[index]).sqrt();
            if deviation > 0.0 {
                let mut loadings = vec![0.0; prior.specific.len()];
                loadings[index] = deviation;
                prior.factors.push(loadings);
            }
        }
        prior
    }

    /// The assets' posterior, from that of the `factors` of `prior`.
    fn of_assets(
        &self,
        prior: &FactorCovariance,
        factors: &Gaussian,
        views: &AbsoluteViews,
    ) -> Self {
        // B z for some values z of the factors, times the share of it that each asset keeps.
        let effect_on_assets = |factor_values: &[f64]| {
            let effects = linear_combination(&prior.factors, factor_values, self.mean.len());
            multiply_each(&effects, &views.kept_shares)
        };
        let mut mean = effect_on_assets(factors.mean.as_slice());
        for (index, mean) in mean.iter_mut().enumerate() {
            let from_factors = *mean;
            let from_view = (1.0 - views.kept_shares[index]) * views.surprises[index];
            *mean = self.mean[index] + from_factors + from_view;
        }
        // Each column of the square root of the factors' covariance makes one factor of the posterior.
        let root = dense::square_root(&factors.covariance);
        let columns = (0..root.ncols()).map(|index| dense::column(&root, index));
        let covariance = FactorCovariance {
            factors: columns.map(effect_on_assets).collect(),
            specific: multiply_each(&prior.specific, &views.kept_shares),
        };
        Self { mean, covariance }
    }
}

/// The factors' posterior under the absolute views. With their precisions W and surprises s, it has the
/// covariance C = (I + B' W B)⁻¹ and the mean C B' W s.
fn factors_given_absolute(prior: &FactorCovariance, views: &AbsoluteViews) -> Gaussian {
    let (weighted_loadings, precision) = prior.capacitance(&views.precisions);
    // Only inputs that are out of all range leave no inverse. NaN then carries that to the policy.
    let size = prior.factors.len();
    let covariance = dense::inverse_from_cholesky(&precision)
        .unwrap_or_else(|| DMatrix::repeat(size, size, f64::NAN));
    let information = DVector::from_vec(dots(&weighted_loadings, &views.surprises));
    Gaussian {
        mean: dense::times_vector(&covariance, &information),
        covariance,
    }
}

/// Updates the factors with the views that are observations of P B z alone.
fn observe_factors(prior: &FactorCovariance, factors: Gaussian, views: &[Surprise]) -> Gaussian {
    let pick_matrix = DMatrix::from_fn(views.len(), prior.factors.len(), |view, factor| {
        views[view].pick.apply(|index| prior.factors[factor][index])
    });
    let observed = DVector::from_iterator(views.len(), views.iter().map(|view| view.size));
    let variances = DVector::from_iterator(views.len(), views.iter().map(|view| view.variance));
    factors.given_observations(&pick_matrix, &observed, &DMatrix::from_diagonal(&variances))
}
