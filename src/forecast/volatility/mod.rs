//! Each series' model of mean and variance, and its correlation with the market.
//!
//! - [`garch`] is AR(1)-GARCH(1,1), and [`gjr`] adds asymmetry and fat tails. Each implements
//!   [`VolatilityModel`], and [`registry`] lists them.
//! - [`dcc`] is the dynamic conditional correlation of an asset with the market.
//! - [`model`] joins the two, for one series.
//! - [`fit`] turns windows of returns into models, by maximum likelihood in the [`kernel`].
//! - [`cross_section`] refits and filters the models of all the assets.

mod cross_section;
mod dcc;
mod fallback;
pub(super) mod fit;
mod garch;
mod gjr;
mod kernel;
mod model;
mod nelder_mead;
mod pair_matrix;
mod registry;
mod sample;
mod student;
#[cfg(test)]
mod tests;

use fearless_simd::Level;
use serde::{Deserialize, Serialize};

pub(super) use cross_section::{filter, portfolio_variance, refit};
pub(crate) use dcc::Dcc;
pub(super) use fit::Specification;
pub(crate) use garch::Garch;
pub(crate) use model::SeriesModel;
pub(crate) use nelder_mead::BoundedProblem;
pub(super) use registry::VolatilityKind;
use sample::ReturnSample;
pub(super) use sample::is_stale;
#[cfg(feature = "python")]
pub(super) use {cross_section::fit_in_parallel, sample::Exclusion};

/// The daily decay of every exponentially weighted moving average (EWMA) of squared returns: the
/// backcast, the stand-in for a failed fit, and the benchmark for the variance forecasts.
pub(super) const EWMA_DECAY: f64 = 0.94;

/// A model of one series' conditional mean and variance. A value holds the parameters alone, and
/// the state of its filter is the [`ReturnMoments`] that it forecasts for the next day.
trait VolatilityModel: Sized {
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
struct Estimate<M> {
    parameters: M,
    log_likelihood: f64,
    status: FitStatus,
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
