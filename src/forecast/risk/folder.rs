//! The user's factor model, from a folder that holds loadings X, specific variances D and optionally the
//! factors' covariance F. The assets' covariance is X F X' + D.

use std::borrow::Cow;

use super::model::RiskModel;
use super::risk_forecast::FactorNames;
use super::{FactorModel, RiskError, RiskForecast, RiskInputs};
use crate::algebra::add_multiple;
use crate::forecast::ForecastNeeds;
use crate::market::{Market, PointInTimeId, PointInTimeTable, TableKind};
use crate::name;

pub(super) struct UserFolder<'a> {
    /// The path as the settings spell it.
    pub path: &'a str,
}

impl RiskModel for UserFolder<'_> {
    /// The user has estimated this model, so the forecasts have nothing to fit.
    fn add_needs(&self, _: &mut ForecastNeeds) {}

    fn tables(&self) -> Vec<PointInTimeId> {
        vec![
            TableKind::Loadings.id_at(self.path),
            TableKind::Specific.id_at(self.path),
            TableKind::Covariance.id_at(self.path),
        ]
    }

    fn forecast<'a>(&self, inputs: &RiskInputs<'a>) -> Result<RiskForecast<'a>, RiskError> {
        let no_rows = || RiskError::NoRows(self.path.into());
        let table = |kind| inputs.tables.get(kind, self.path).ok_or_else(no_rows);
        let loadings = table(TableKind::Loadings)?;
        let specific = table(TableKind::Specific)?;
        let covariance = table(TableKind::Covariance)?;

        let exposures = exposures(inputs.market, loadings);
        let factors = independent_factors(&exposures, covariance, inputs.market.assets.len())
            .map_err(|cause| RiskError::Inconsistent(format!("in {}, {cause}", self.path)))?;
        let model = FactorModel {
            factors,
            specific: specific_variances(inputs.market, loadings, specific),
        };
        let mut forecast =
            RiskForecast::constant(Cow::Owned(model), FactorNames::Exposures(exposures));
        forecast.is_users = true;
        Ok(forecast)
    }
}

/// The loadings X R on independent factors of unit variance, where F = R R'. A folder without a
/// covariance has an empty table, and its factors are such already.
fn independent_factors(
    exposures: &[(String, Vec<f64>)],
    covariance: &PointInTimeTable,
    asset_count: usize,
) -> Result<Vec<Vec<f64>>, String> {
    if covariance.names.is_empty() {
        return Ok(exposures.iter().map(|(_, values)| values.clone()).collect());
    }
    let root = covariance.cholesky()?;
    let mut factors = vec![vec![0.0; asset_count]; covariance.names.len()];
    for (name, values) in exposures {
        let known = covariance.names.iter().map(|factor| factor.as_str());
        let Some(row) = name::position(name, known) else {
            return Err(format!(
                "factor {name} has loadings but no covariance; add it"
            ));
        };
        for (factor, &weight) in factors.iter_mut().zip(root.row(row)) {
            add_multiple(factor, weight, values);
        }
    }
    Ok(factors)
}

/// The specific variances by asset id. The model covers an asset only if it has loadings too.
fn specific_variances(
    market: &Market,
    loadings: &PointInTimeTable,
    specific: &PointInTimeTable,
) -> Vec<Option<f64>> {
    let rows = loadings.rows_by_asset(&market.assets).into_iter();
    rows.zip(specific.values_by_asset(&market.assets))
        .map(|(row, variance)| row.and(variance))
        .collect()
}

/// The name of each column of a table, with its values by asset id. A value that is not given is zero.
pub(crate) fn exposures(market: &Market, table: &PointInTimeTable) -> Vec<(String, Vec<f64>)> {
    let rows = table.rows_by_asset(&market.assets);
    let mut exposures = Vec::with_capacity(table.columns.len());
    for (name, values) in &table.columns {
        let by_id = rows.iter().map(|&row| match row {
            Some(row) if !values[row].is_nan() => values[row],
            _ => 0.0,
        });
        exposures.push((name.clone(), by_id.collect()));
    }
    exposures
}
