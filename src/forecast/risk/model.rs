//! What a risk model is given, and what it gives.

use super::{Estimator, RiskForecast};
use crate::forecast::{ForecastNeeds, Forecasts, ModelLevel};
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
    pub forecasts: &'a Forecasts,
    pub market: &'a Market,
    pub tables: &'a PointInTimeTables,
}

/// A model that is estimated at each refit.
impl RiskModel for Estimator {
    fn add_needs(&self, needs: &mut ForecastNeeds) {
        needs.raise(ModelLevel::Window);
        needs.estimators.insert(*self);
    }

    fn forecast<'a>(&self, inputs: &RiskInputs<'a>) -> Result<RiskForecast<'a>, RiskError> {
        let estimate = inputs.forecasts.risk_models.get(self);
        Ok(RiskForecast::from_last_refit(estimate))
    }
}

/// Why a risk model has no forecast today.
pub(crate) enum RiskError {
    /// The user's table at this path has no rows by today.
    NoRows(String),
    /// The user's tables do not make a covariance, for this reason.
    Inconsistent(String),
}
