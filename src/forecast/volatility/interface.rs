//! What a volatility model provides.

use fearless_simd::Level;
use serde::{Deserialize, Serialize};

use super::sample::ReturnSample;

/// A model of one series' conditional mean and variance. A value holds the parameters alone, and
/// the state of its filter is the [`ReturnMoments`] that it forecasts for the next day.
pub(super) trait VolatilityModel: Sized {
    /// Fits a model to each sample. The samples come together so that they can share vector lanes,
    /// but each estimate must depend on its sample alone.
    fn fit_all(level: Level, samples: &[&ReturnSample]) -> Vec<Estimate<Self>>;

    /// The next forecast, once the day that `forecast` was for has returned `observed`.
    fn update(&self, forecast: ReturnMoments, observed: f64) -> ReturnMoments;

    /// The forecast for one day further ahead than `forecast`.
    fn ahead(&self, forecast: ReturnMoments) -> ReturnMoments;

    /// The parameters, as the `fits` table shows them.
    fn fit_columns(&self) -> FitColumns;

    /// Runs [`Self::update`] over the `returns`, from the forecast `first` on, and gives the last forecast.
    /// It sets each day's residual and variance. A day whose return is NaN leaves the forecast as it is.
    fn filter(
        &self,
        first: ReturnMoments,
        returns: &[f64],
        residuals: &mut [f64],
        variances: &mut [f64],
    ) -> ReturnMoments {
        let mut forecast = first;
        for ((&observed, residual), variance) in returns.iter().zip(residuals).zip(variances) {
            *residual = observed - forecast.mean;
            *variance = forecast.variance;
            if !observed.is_nan() {
                forecast = self.update(forecast, observed);
            }
        }
        forecast
    }

    /// The forecast for the second day of a window whose first return is `lag`. The variance
    /// `backcast` stands in for the days before the window.
    fn first_forecast(&self, lag: f64, backcast: f64) -> ReturnMoments {
        self.ahead(ReturnMoments {
            mean: lag,
            variance: backcast,
        })
    }
}

/// The outcome of fitting the model `M` to one sample.
pub(super) struct Estimate<M> {
    pub(super) parameters: M,
    pub(super) log_likelihood: f64,
    pub(super) status: FitStatus,
}

/// The mean and variance of one day's return.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ReturnMoments {
    pub mean: f64,
    pub variance: f64,
}

/// The columns of the `fits` table that hold a volatility model's parameters.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct FitColumns {
    pub mu: f64,
    pub phi: f64,
    pub omega: f64,
    pub alpha: f64,
    pub beta: f64,
    /// The asymmetry, if the model has one.
    pub gamma: Option<f64>,
    /// The degrees of freedom, if the shocks are Student t.
    pub nu: Option<f64>,
}

/// How a model's parameters were found, from best to worst: the `status` column of the `fits` table.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, strum::IntoStaticStr,
)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum FitStatus {
    /// The vector kernel converged.
    Ok,
    /// Nelder-Mead finished what the kernel could not.
    Fallback,
    /// Neither converged, and an exponentially weighted average stands in.
    Ewma,
}
