//! The risk that views on factors bring with them, in place of the setting `risk`.
//!
//! In the cross-sectional factor model r = X f + e, returns have the covariance D + X (S + F) X'. D holds
//! the variances of e, F is the covariance of f, and S is the posterior covariance of the mean of f.

use std::borrow::Cow;

use nalgebra::{DMatrix, DVector};

use super::factor_model::FactorModel;
use super::risk_forecast::{FactorNames, RiskForecast};
use crate::algebra::series::{mean, standard_deviation};
use crate::algebra::{dense, dot, linear_combination};
use crate::forecast::FactorHistory;
use crate::forecast::window::Window;

/// The covariance D + X (S + F) X' over the factors `factor_ids` of `record`.
///
/// For each of those factors, `aleatoric` holds the variance of its return under each view model that has
/// a view of it. `posterior_covariance` is S.
pub(crate) fn forecast(
    record: &FactorHistory,
    factor_ids: &[usize],
    aleatoric: &[Vec<f64>],
    posterior_covariance: &DMatrix<f64>,
) -> RiskForecast<'static> {
    let covariance = factor_covariance(record, factor_ids, aleatoric) + posterior_covariance;
    let root = dense::square_root(&covariance);
    let exposures = factor_ids.iter().map(|&id| &record.loadings[id]);
    let asset_count = record.specific.len();
    let factors = (0..factor_ids.len())
        .map(|index| {
            linear_combination(exposures.clone(), dense::column(&root, index), asset_count)
        })
        .collect();
    let model = FactorModel {
        factors,
        specific: record.specific.clone(),
    };
    let named_exposures = factor_ids
        .iter()
        .map(|&id| (record.names[id].clone(), record.loadings[id].clone()))
        .collect();
    RiskForecast::constant(Cow::Owned(model), FactorNames::Exposures(named_exposures))
}

/// F has the correlations of the factors' past returns. A factor's variance is the mean aleatoric variance
/// of the models that have a view of it, or else that of its past returns.
fn factor_covariance(
    record: &FactorHistory,
    factor_ids: &[usize],
    aleatoric: &[Vec<f64>],
) -> DMatrix<f64> {
    let day_count = record.returns.iter().map(Window::len).max().unwrap_or(0);
    let columns: Vec<DVector<f64>> = factor_ids
        .iter()
        .zip(aleatoric)
        .map(|(&id, variances)| scaled_deviations(&record.returns[id], day_count, variances))
        .collect();
    let deviations = DMatrix::from_columns(&columns);
    dense::transpose_times(&deviations, &deviations)
}

/// A factor's returns less their mean, from today backward, scaled so that their squares add up to its
/// variance. A day without a return counts as zero.
fn scaled_deviations(returns: &Window, day_count: usize, aleatoric: &[f64]) -> DVector<f64> {
    let observed = returns.latest(day_count);
    let centre = mean(&observed);
    let volatility = if aleatoric.is_empty() {
        standard_deviation(&observed)
    } else {
        mean(aleatoric).sqrt()
    };
    let mut deviations: Vec<f64> = returns
        .backward()
        .map(|value| if value.is_nan() { 0.0 } else { value - centre })
        .collect();
    deviations.resize(day_count, 0.0);
    let norm = dot(&deviations, &deviations).sqrt().max(f64::MIN_POSITIVE);
    DVector::from_vec(deviations) * (volatility / norm)
}
