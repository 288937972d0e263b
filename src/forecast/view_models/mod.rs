//! The view models of Spears et al.: each forecasts one series from its own past, and says how much
//! of its error is noise (aleatoric) and how much is its own doubt (epistemic).

mod arima;
mod boost;
pub(super) mod factor_returns;
mod gp;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use arima::Arima;
use boost::Bagged;
pub(crate) use gp::Kernel;
use gp::Process;

use crate::algebra::series::mean_of;
use crate::forecast::volatility::fit;
use crate::forecast::volatility::garch::{Garch, Moments};
use crate::forecast::window::Window;

/// A shorter series has no view.
const LEAST_DAYS: usize = 30;
const YEAR: usize = 252;
/// The errors of this many days, or of half of a shorter series, are out of sample.
const HELD_OUT_DAYS: usize = 126;
const LEAST_EPISTEMIC: f64 = 1e-8;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Method {
    Garch,
    Arima([usize; 3]),
    /// Without a kernel, the likeliest is chosen.
    Gp(Option<Kernel>),
    Boost,
}

/// Of the mean daily return over some days ahead.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Prediction {
    pub mean: f64,
    pub aleatoric: f64,
    pub epistemic: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Predictor {
    /// These two have the variance of their recent errors out of sample.
    Garch(Garch, f64),
    Arima(Arima, f64),
    Gp(Process),
    Boost(Bagged),
}

impl Method {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Garch => "garch",
            Self::Arima(_) => "arima",
            Self::Gp(_) => "gp",
            Self::Boost => "boost",
        }
    }

    fn series(&self, window: &Window) -> Vec<f64> {
        window.latest(match self {
            Self::Garch => usize::MAX,
            Self::Arima(_) | Self::Gp(_) => YEAR,
            Self::Boost => 2 * YEAR,
        })
    }

    pub(super) fn fit(&self, windows: &[Window], horizon: usize) -> Vec<Option<Predictor>> {
        let candidates = if let Self::Gp(kernel) = self {
            gp::candidates(*kernel, YEAR)
        } else {
            Vec::new()
        };
        let fit = |window: &Window| {
            let series = Some(self.series(window)).filter(|own| {
                own.len() >= LEAST_DAYS && own.iter().any(|value| *value != own[0])
            })?;
            let earlier = &series[..series.len() - HELD_OUT_DAYS.min(series.len() / 2)];
            let held_out = |errors: Vec<f64>| {
                mean_of(
                    errors
                        .iter()
                        .rev()
                        .take(series.len() - earlier.len())
                        .map(|error| error * error),
                )
            };
            Some(match self {
                Self::Garch => {
                    let windows = [Window::of(earlier), Window::of(&series)];
                    let mut fits =
                        fit::garch(fearless_simd::Level::new(), &windows, series.len()).into_iter();
                    let (before, now) = (
                        fits.next()?.ok()?.model.garch,
                        fits.next()?.ok()?.model.garch,
                    );
                    let errors = series
                        .windows(2)
                        .map(|pair| pair[1] - before.mu - before.phi * pair[0]);
                    Predictor::Garch(now, held_out(errors.collect()))
                }
                Self::Arima(order) => Predictor::Arima(
                    Arima::fit(&series, *order)?,
                    held_out(Arima::fit(earlier, *order)?.errors(&series)),
                ),
                Self::Gp(_) => Predictor::Gp(Process::fit(&series, &candidates, horizon)?),
                Self::Boost => Predictor::Boost(Bagged::fit(&series, horizon)?),
            })
        };
        windows.par_iter().map(fit).collect()
    }

    pub(super) fn predict(
        &self,
        predictor: &Predictor,
        window: &Window,
        horizon: usize,
    ) -> Option<Prediction> {
        let series = Some(self.series(window)).filter(|own| own.len() >= LEAST_DAYS)?;
        let with_errors = |mean, aleatoric: f64, errors: f64| Prediction {
            mean,
            aleatoric,
            epistemic: errors - aleatoric,
        };
        let found = match predictor {
            Predictor::Garch(garch, errors) => {
                let start =
                    garch.first(series[0], mean_of(series.iter().map(|value| value * value)));
                let next = series[1..].iter().fold(start, |forecast, &observed| {
                    garch.update(forecast, observed)
                });
                let path = || {
                    std::iter::successors(Some(next), |&day: &Moments| Some(garch.ahead(day)))
                        .take(horizon)
                };
                with_errors(
                    mean_of(path().map(|day| day.mean)),
                    mean_of(path().map(|day| day.variance)),
                    *errors,
                )
            }
            Predictor::Arima(arima, errors) => {
                with_errors(arima.forecast(&series, horizon), arima.variance, *errors)
            }
            Predictor::Gp(process) => process.predict(&series),
            Predictor::Boost(bagged) => bagged.predict(&series),
        };
        let is_sound = (found.mean + found.aleatoric + found.epistemic).is_finite();
        is_sound.then_some(Prediction {
            epistemic: found.epistemic.max(LEAST_EPISTEMIC),
            ..found
        })
    }
}
