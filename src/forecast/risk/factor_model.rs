//! Risk models in factor form: estimated from the window of returns, or read from the user's sheets.

use serde::{Deserialize, Serialize};

use super::{pca, shrinkage};
use crate::algebra::add_multiple;
use crate::forecast::volatility::fit;
use crate::forecast::window::Window;
use crate::market::{Market, PointInTimeTable};

/// A way to estimate a model at each refit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Estimator {
    /// With this many factors.
    Pca(usize),
    Sample,
}

/// A day's covariance Σ f f' + diag(specific). Assets that were listed later are beyond its end.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct FactorModel {
    /// For each factor of unit variance, every asset's loading.
    pub factors: Vec<Vec<f64>>,
    /// `None` for an asset that the model leaves out.
    pub specific: Vec<Option<f64>>,
}

impl FactorModel {
    pub(in crate::forecast) fn estimate(
        estimator: Estimator,
        windows: &[Window],
        length: usize,
    ) -> Self {
        let ids: Vec<usize> = (0..windows.len())
            .filter(|&id| fit::is_fit_to_model(&windows[id], length))
            .collect();
        let series: Vec<Vec<f64>> = ids
            .iter()
            .map(|&id| unit_series(&windows[id], length, estimator))
            .collect();
        let (factors, specific) = match estimator {
            _ if series.is_empty() => Default::default(),
            Estimator::Pca(count) => pca::leading(&series, count),
            Estimator::Sample => shrinkage::ledoit_wolf(&series),
        };
        let mut model = Self {
            factors: vec![vec![0.0; windows.len()]; factors.len()],
            specific: vec![None; windows.len()],
        };
        for (place, &id) in ids.iter().enumerate() {
            model.specific[id] = Some(specific[place]);
            model
                .factors
                .iter_mut()
                .zip(&factors)
                .for_each(|(wide, factor)| wide[id] = factor[place]);
        }
        model
    }

    /// The user's model. It covers the assets that have loadings and a specific variance.
    pub fn given(
        market: &Market,
        loadings: &PointInTimeTable,
        specific: &PointInTimeTable,
        covariance: Option<&PointInTimeTable>,
    ) -> Result<Self, String> {
        let covered = |asset: &crate::market::Asset| {
            loadings
                .place_of(&asset.symbol)
                .and(specific.value("", &asset.symbol))
        };
        let (specific, exposures) = (
            market.assets.iter().map(covered).collect(),
            exposures(market, loadings),
        );
        let Some(covariance) = covariance else {
            return Ok(Self {
                factors: exposures.into_iter().map(|(_, values)| values).collect(),
                specific,
            });
        };
        let root = covariance.cholesky()?;
        let mut factors = vec![vec![0.0; market.assets.len()]; covariance.names.len()];
        for (name, values) in exposures {
            let row = covariance.place_of(&name.as_str().into());
            let row =
                row.ok_or_else(|| format!("factor {name} has loadings but no covariance; add it"))?;
            factors
                .iter_mut()
                .zip(root.row(row))
                .for_each(|(factor, &weight)| add_multiple(factor, weight, &values));
        }
        Ok(Self { factors, specific })
    }
}

/// Each column of a sheet with every asset's value, which is zero where none is given.
pub(crate) fn exposures(market: &Market, sheet: &PointInTimeTable) -> Vec<(String, Vec<f64>)> {
    let places = sheet.places(market);
    let align = |values: &Vec<f64>| {
        places
            .iter()
            .map(|place| {
                place
                    .map(|at| values[at])
                    .filter(|value| !value.is_nan())
                    .unwrap_or(0.0)
            })
            .collect()
    };
    sheet
        .columns
        .iter()
        .map(|(name, values)| (name.clone(), align(values)))
        .collect()
}

/// The returns over the root of their number, so that products of two series are second moments. A
/// day without a return counts as zero. For the sample covariance the mean is taken out first.
fn unit_series(window: &Window, length: usize, estimator: Estimator) -> Vec<f64> {
    let count = window.observed(length).count() as f64;
    let sum: f64 = window.observed(length).map(|(_, observed)| observed).sum();
    let (centre, root) = (
        if estimator == Estimator::Sample {
            sum / count
        } else {
            0.0
        },
        count.sqrt(),
    );
    let mut series = vec![0.0; length];
    window
        .observed(length)
        .for_each(|(day, observed)| series[day] = (observed - centre) / root);
    series
}
