//! The view models of Spears et al. Each forecasts one series from its past, and splits the variance
//! of its error into noise (aleatoric) and uncertainty about the model (epistemic).

mod arima;
mod boost;
mod factor_returns;
mod garch;
mod gp;
mod prediction;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use arima::Arima;
use boost::{BaggedTrees, Lags};
pub(crate) use factor_returns::{FactorHistory, SECTOR};
pub(crate) use gp::Kernel;
use gp::{FactorisedKernel, GaussianProcess};
pub(crate) use prediction::Prediction;

use super::volatility::Garch;
use super::window::Window;
use crate::algebra::series::mean_of;

/// A series with fewer returns than this has no view.
const LEAST_DAYS: usize = 30;
/// The same, where a period is longer than a day.
pub(crate) const LEAST_PERIODS: usize = 20;
const DAYS_IN_YEAR: usize = 252;
/// The errors of this many days, or of half of a shorter series, are taken out of sample.
const HELD_OUT_DAYS: usize = 126;
const LEAST_EPISTEMIC: f64 = 1e-8;

/// A view model of every asset, or of every factor of some exposures.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ViewModel {
    /// The exposures whose factor returns are forecast. Without any, the assets' returns are.
    pub exposures: Option<Vec<String>>,
    pub method: ViewMethod,
    /// The periods ahead over which the mean return is forecast.
    pub horizon: usize,
    /// The trading days in a period. The model's series has the mean daily return of each.
    #[serde(default = "one_day")]
    pub period_days: usize,
}

fn one_day() -> usize {
    1
}

/// How a view model forecasts.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum ViewMethod {
    Garch,
    /// ARIMA of the order (p, d, q).
    Arima([usize; 3]),
    /// A Gaussian process. Without a kernel, the likeliest of a grid is chosen.
    Gp(Option<Kernel>),
    /// Bagged boosted trees.
    Boost,
}

/// A view model's fit to one series.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Predictor {
    /// The model, and the mean square of its recent errors out of sample.
    Garch(Garch, f64),
    /// The model, and the mean square of its recent errors out of sample.
    Arima(Arima, f64),
    Gp(GaussianProcess),
    Boost(BaggedTrees),
}

impl ViewModel {
    /// The latest returns that the model works on. Gives `None` if they are too few.
    fn series(&self, window: &Window) -> Option<Vec<f64>> {
        let most = match self.method {
            ViewMethod::Garch => usize::MAX,
            ViewMethod::Arima(_) | ViewMethod::Gp(_) => DAYS_IN_YEAR,
            ViewMethod::Boost => 2 * DAYS_IN_YEAR,
        };
        let least = if self.period_days == 1 {
            LEAST_DAYS
        } else {
            LEAST_PERIODS
        };
        let series = window.latest_periods(most, self.period_days);
        (series.len() >= least).then_some(series)
    }

    fn lags(&self) -> Lags {
        if self.period_days == 1 {
            Lags::OF_DAYS
        } else {
            Lags::OF_PERIODS
        }
    }

    /// Fits each window. A series that is short or constant, or whose fit fails, has no predictor.
    pub(super) fn fit(&self, windows: &[Window]) -> Vec<Option<Predictor>> {
        let kernels = match self.method {
            ViewMethod::Gp(kernel) => gp::candidate_kernels(kernel, DAYS_IN_YEAR),
            _ => Vec::new(),
        };
        windows
            .par_iter()
            .map(|window| self.fit_one(window, &kernels))
            .collect()
    }

    fn fit_one(&self, window: &Window, kernels: &[FactorisedKernel]) -> Option<Predictor> {
        let series = self.series(window)?;
        if series.iter().all(|&value| value == series[0]) {
            return None;
        }
        // GARCH and ARIMA are fitted a second time, without the last days, to measure their errors
        // on those.
        let held_out_days = HELD_OUT_DAYS.min(series.len() / 2);
        let training = &series[..series.len() - held_out_days];
        Some(match self.method {
            ViewMethod::Garch => {
                let (garch, errors) = garch::fit(&series, training)?;
                Predictor::Garch(garch, mean_square_of_last(&errors, held_out_days))
            }
            ViewMethod::Arima(order) => {
                let arima = Arima::fit(&series, order)?;
                let errors = Arima::fit(training, order)?.one_day_errors(&series);
                Predictor::Arima(arima, mean_square_of_last(&errors, held_out_days))
            }
            ViewMethod::Gp(_) => {
                Predictor::Gp(GaussianProcess::fit(&series, kernels, self.horizon)?)
            }
            ViewMethod::Boost => {
                Predictor::Boost(BaggedTrees::fit(&series, self.horizon, self.lags())?)
            }
        })
    }

    /// Forecasts from the latest returns. Gives `None` if they are too few or the result is not finite.
    pub(super) fn predict(&self, predictor: &Predictor, window: &Window) -> Option<Prediction> {
        let series = self.series(window)?;
        let mut prediction = match predictor {
            Predictor::Garch(garch, squared_error) => {
                let forecast = garch::mean_forecast(garch, &series, self.horizon);
                Prediction::from_held_out_error(forecast.mean, forecast.variance, *squared_error)
            }
            Predictor::Arima(arima, squared_error) => {
                let mean = arima.forecast(&series, self.horizon);
                Prediction::from_held_out_error(mean, arima.variance, *squared_error)
            }
            Predictor::Gp(process) => process.predict(&series),
            Predictor::Boost(trees) => trees.predict(&series, self.lags()),
        };
        if !(prediction.mean + prediction.aleatoric + prediction.epistemic).is_finite() {
            return None;
        }
        // A day's return has n times the variance of the mean of n. The floor is on a whole period's return.
        let days = self.period_days as f64;
        prediction.aleatoric *= days;
        prediction.epistemic = prediction.epistemic.max(LEAST_EPISTEMIC / (days * days));
        Some(prediction)
    }
}

fn mean_square_of_last(errors: &[f64], days: usize) -> f64 {
    mean_of(errors.iter().rev().take(days).map(|error| error * error))
}
