//! The posterior for thousands of assets, from a prior whose covariance is in factor form and views whose
//! covariance is diagonal. No matrix of assets by assets is formed.
//!
//! The prior says θ = ξ + B z + e, where the factors z are standard normal and the specific parts e are
//! independent. Given z, an absolute view concerns its own asset alone, so any number of them take linear
//! time. The specific part of an asset in any other view becomes one more factor, so that the view is an
//! observation of the factors alone.

use nalgebra::{DMatrix, DVector};

use super::gaussian::Gaussian;
use crate::algebra::{Triangle, dense, dots, linear_combination};
use crate::solver::FactorCovariance;
use crate::views::estimate::ViewEstimate;
use crate::views::pick::Pick;

/// An absolute view is taken as an observation of the factors alone if its variance and its asset's
/// specific variance add up to at most this share of the asset's variance. Its precision would be too large.
const NEGLIGIBLE_VARIANCE_SHARE: f64 = 1e-8;

/// A normal distribution whose covariance is in factor form.
pub(in crate::views) struct FactorGaussian {
    pub mean: Vec<f64>,
    pub covariance: FactorCovariance,
}

/// A view, measured from the prior's mean.
struct Surprise {
    pick: Pick,
    /// The view's entry of q − P ξ.
    size: f64,
    variance: f64,
}

/// The prior's covariance B B' + diag(specific), with a factor for each asset in a view on several.
struct ExtendedPrior {
    /// The columns of B.
    loadings: Vec<Vec<f64>>,
    specific: Vec<f64>,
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
    pub fn given(&self, views: &ViewEstimate, picks: &[Pick]) -> Self {
        let surprises = self.surprises(views, picks);
        let prior = self.extended_for(&surprises);
        let prior_variances = self.covariance.variances(self.mean.len());
        let (on_one_asset, on_factors): (Vec<_>, Vec<_>) = surprises
            .into_iter()
            .partition(|surprise| prior.concerns_one_asset(surprise, &prior_variances));

        let absolute_views = AbsoluteViews::new(&on_one_asset, &prior.specific);
        let factors = prior.factors_given_absolute(&absolute_views);
        let factors = prior.observe_factors(factors, &on_factors);
        Self {
            mean: self.posterior_mean(&prior, &factors, &absolute_views),
            covariance: prior.posterior_covariance(&factors, &absolute_views),
        }
    }

    fn surprises(&self, views: &ViewEstimate, picks: &[Pick]) -> Vec<Surprise> {
        let mut surprises = Vec::with_capacity(views.rows.len());
        for (view, &row) in views.rows.iter().enumerate() {
            let pick = &picks[row];
            surprises.push(Surprise {
                pick: pick.clone(),
                size: views.means[view] - pick.apply(|index| self.mean[index]),
                variance: views.variances[view],
            });
        }
        surprises
    }

    fn extended_for(&self, surprises: &[Surprise]) -> ExtendedPrior {
        let specific = (0..self.mean.len()).map(|index| self.covariance.specific.at(index));
        let mut prior = ExtendedPrior {
            loadings: self.covariance.factors.clone(),
            specific: specific.collect(),
        };
        for surprise in surprises {
            if surprise.pick.sole_column().is_none() {
                for index in surprise.pick.columns() {
                    prior.turn_specific_into_factor(index);
                }
            }
        }
        prior
    }

    fn posterior_mean(
        &self,
        prior: &ExtendedPrior,
        factors: &Gaussian,
        views: &AbsoluteViews,
    ) -> Vec<f64> {
        let mut means = prior.effect_on_assets(factors.mean.as_slice(), views);
        for (index, mean) in means.iter_mut().enumerate() {
            let from_factors = *mean;
            let from_view = (1.0 - views.kept_shares[index]) * views.surprises[index];
            *mean = self.mean[index] + from_factors + from_view;
        }
        means
    }
}

impl AbsoluteViews {
    fn new(surprises: &[Surprise], specific: &[f64]) -> Self {
        let mut views = Self {
            kept_shares: vec![1.0; specific.len()],
            precisions: vec![0.0; specific.len()],
            surprises: vec![0.0; specific.len()],
        };
        for surprise in surprises {
            let Some(index) = surprise.pick.sole_column() else {
                continue;
            };
            let precision = 1.0 / (specific[index] + surprise.variance);
            views.kept_shares[index] = surprise.variance * precision;
            views.precisions[index] = precision;
            views.surprises[index] = surprise.size;
        }
        views
    }
}

impl ExtendedPrior {
    /// Leaves the covariance as it is. A second call for the same asset does nothing.
    fn turn_specific_into_factor(&mut self, index: usize) {
        let deviation = self.specific[index].sqrt();
        self.specific[index] = 0.0;
        if deviation > 0.0 {
            let mut loadings = vec![0.0; self.specific.len()];
            loadings[index] = deviation;
            self.loadings.push(loadings);
        }
    }

    fn concerns_one_asset(&self, surprise: &Surprise, prior_variances: &[f64]) -> bool {
        let Some(index) = surprise.pick.sole_column() else {
            return false;
        };
        self.specific[index] + surprise.variance
            > NEGLIGIBLE_VARIANCE_SHARE * prior_variances[index]
    }

    /// The factors' posterior under the absolute views. With their precisions W and surprises s, it has the
    /// covariance C = (I + B' W B)⁻¹ and the mean C B' W s.
    fn factors_given_absolute(&self, views: &AbsoluteViews) -> Gaussian {
        let weighted_loadings: Vec<Vec<f64>> = self
            .loadings
            .iter()
            .map(|loadings| entrywise_product(loadings, &views.precisions))
            .collect();
        let mut precision =
            Triangle::of_products(&weighted_loadings, &self.loadings).plus_identity();
        precision.factorise();
        // Only inputs that are out of all range leave no inverse. NaN then carries that to the policy.
        let size = self.loadings.len();
        let covariance = dense::inverse_from_cholesky(&precision)
            .unwrap_or_else(|| DMatrix::repeat(size, size, f64::NAN));
        let information = DVector::from_vec(dots(&weighted_loadings, &views.surprises));
        Gaussian {
            mean: dense::times_vector(&covariance, &information),
            covariance,
        }
    }

    /// Updates the factors with the views that are observations of P B z alone.
    fn observe_factors(&self, factors: Gaussian, views: &[Surprise]) -> Gaussian {
        let pick_matrix = DMatrix::from_fn(views.len(), self.loadings.len(), |view, factor| {
            views[view].pick.apply(|index| self.loadings[factor][index])
        });
        let observed = DVector::from_iterator(views.len(), views.iter().map(|view| view.size));
        let variances = DVector::from_iterator(views.len(), views.iter().map(|view| view.variance));
        factors.given_observations(&pick_matrix, &observed, &DMatrix::from_diagonal(&variances))
    }

    /// Each column of the square root of the factors' covariance makes one factor of the posterior.
    fn posterior_covariance(&self, factors: &Gaussian, views: &AbsoluteViews) -> FactorCovariance {
        let root = dense::square_root(&factors.covariance);
        let factors = (0..root.ncols())
            .map(|index| self.effect_on_assets(dense::column(&root, index), views))
            .collect();
        FactorCovariance {
            factors,
            specific: entrywise_product(&self.specific, &views.kept_shares).into(),
        }
    }

    /// B z for some values z of the factors, times the share of it that each asset keeps.
    fn effect_on_assets(&self, factor_values: &[f64], views: &AbsoluteViews) -> Vec<f64> {
        let effects = linear_combination(&self.loadings, factor_values, self.specific.len());
        entrywise_product(&effects, &views.kept_shares)
    }
}

fn entrywise_product(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a * b).collect()
}
