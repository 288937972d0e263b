//! One series' fitted model, and what it forecasts.

use serde::{Deserialize, Serialize};

use super::interface::{Estimate, FitStatus};
use super::registry::AnyVolatilityModel;
use super::{Dcc, FitColumns, ReturnMoments};
use crate::algebra::dispatch;

/// A series' volatility model and its DCC with the market, filtered up to the last close.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SeriesModel {
    #[serde(flatten)]
    volatility: AnyVolatilityModel,
    pub log_likelihood: f64,
    /// The DCC is absent for the market itself, and when nothing needs correlations.
    pub dcc: Option<Dcc>,
    pub status: FitStatus,
    /// The forecast for the next day.
    pub next: ReturnMoments,
}

/// A forecast of one day's return.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ReturnForecast {
    pub mean: f64,
    pub variance: f64,
    /// The correlation with the market, which is 1 without a DCC.
    pub correlation: f64,
}

impl ReturnForecast {
    /// The covariance with the market, whose forecast for the same day is `market`.
    pub fn covariance(&self, market: &Self) -> f64 {
        self.correlation * (self.variance * market.variance).sqrt()
    }
}

impl SeriesModel {
    /// A model at the start of its window, whose first return is `lag`.
    pub(super) fn new(estimate: Estimate<AnyVolatilityModel>, lag: f64, backcast: f64) -> Self {
        Self {
            volatility: estimate.parameters,
            log_likelihood: estimate.log_likelihood,
            dcc: None,
            status: estimate.status,
            next: estimate.parameters.first_forecast(lag, backcast),
        }
    }

    /// Takes in a day's return, and gives its shock: the standardised residual e / √h.
    pub(in crate::forecast) fn observe(&mut self, observed: f64) -> f64 {
        let shock = (observed - self.next.mean) / self.next.variance.sqrt();
        self.next = self.volatility.update(self.next, observed);
        shock
    }

    /// Takes in the returns of many days, and sets each day's shock as [`Self::observe`] would. A day
    /// whose return is NaN is passed over, and its shock is NaN.
    pub(super) fn observe_all(&mut self, returns: &[f64], shocks: &mut [f64]) {
        let mut variances = vec![0.0; returns.len()];
        self.next = self
            .volatility
            .filter(self.next, returns, shocks, &mut variances);
        // The roots and the divisions are left out of the recursion, so that they can run in vectors.
        dispatch!(fearless_simd::Level::new(), _ => {
            for (shock, variance) in shocks.iter_mut().zip(&variances) {
                *shock /= variance.sqrt();
            }
        });
    }

    /// The volatility model's parameters, as the `fits` table shows them.
    pub fn fit_columns(&self) -> FitColumns {
        self.volatility.fit_columns()
    }

    /// The forecast for the next day.
    pub fn forecast(&self) -> ReturnForecast {
        ReturnForecast {
            mean: self.next.mean,
            variance: self.next.variance,
            correlation: self.dcc.map_or(1.0, |dcc| dcc.correlation()),
        }
    }

    /// The forecasts for 1, 2, 3... days ahead.
    pub fn path(&self) -> impl Iterator<Item = ReturnForecast> {
        std::iter::successors(Some(self.forecast()), |day| Some(self.ahead(day)))
    }

    /// The means of [`Self::path`], without the square roots that its correlations take.
    pub fn means(&self) -> impl Iterator<Item = f64> {
        std::iter::successors(Some(self.next), |&day| Some(self.volatility.ahead(day)))
            .map(|day| day.mean)
    }

    /// The forecast for one day further ahead than `forecast`.
    #[inline]
    fn ahead(&self, forecast: &ReturnForecast) -> ReturnForecast {
        let moments = self.volatility.ahead(ReturnMoments {
            mean: forecast.mean,
            variance: forecast.variance,
        });
        ReturnForecast {
            mean: moments.mean,
            variance: moments.variance,
            correlation: self.dcc.map_or(1.0, |dcc| dcc.ahead(forecast.correlation)),
        }
    }
}
