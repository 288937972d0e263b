//! What a risk model is given, and what it gives.

use std::collections::BTreeMap;

use super::{Estimator, FactorModel, RiskForecast, StreamingFactors};
use crate::forecast::{ForecastNeeds, Forecasts, SeriesModel};
use crate::market::{Market, PointInTimeId, PointInTimeTables};

/// A way to forecast the covariance.
///
/// A model holds only its settings. Whatever it learns from the returns, at a refit or day by day, is
/// kept in [`Forecasts`], where it is checkpointed and shared by every portfolio that asks for it.
pub(super) trait RiskModel {
    /// Asks the forecasts to keep what this model reads.
    fn add_needs(&self, needs: &mut ForecastNeeds);

    /// The user's tables that this model reads.
    fn tables(&self) -> Vec<PointInTimeId> {
        Vec::new()
    }

    /// The covariance as of today's close.
    fn forecast<'a>(&self, inputs: &RiskInputs<'a>) -> Result<RiskForecast<'a>, RiskError>;
}

/// What a risk model may read at a close.
pub(crate) struct RiskInputs<'a> {
    pub(super) market: &'a Market,
    pub(super) tables: &'a PointInTimeTables,
    /// Each asset's GARCH and DCC model.
    pub(super) asset_models: &'a [Option<SeriesModel>],
    /// The models that were estimated at the last refit.
    pub(super) estimates: &'a BTreeMap<Estimator, FactorModel>,
    /// The state of the model `factor`, by its most factors.
    pub(super) streaming_factors: &'a BTreeMap<usize, StreamingFactors>,
}

impl<'a> RiskInputs<'a> {
    pub fn new(
        forecasts: &'a Forecasts,
        market: &'a Market,
        tables: &'a PointInTimeTables,
    ) -> Self {
        Self {
            market,
            tables,
            asset_models: &forecasts.models,
            estimates: &forecasts.risk_models,
            streaming_factors: &forecasts.streaming_factors,
        }
    }
}

/// Why a risk model has no forecast today.
pub(crate) enum RiskError {
    /// The user's table at this path has no rows by today.
    NoRows { path: String },
    /// The user's tables do not make a covariance, for this reason.
    Inconsistent(String),
}
