//! AR(1)-GARCH(1,1) as a view model. Its conditional variance is the aleatoric variance.

use crate::algebra::series::mean_of;
use crate::forecast::volatility::{Garch, ReturnMoments};
use crate::forecast::window::Window;

/// Gives the fit to `series`, and the one-day errors over `series` of a fit to `training` alone.
pub(super) fn fit(series: &[f64], training: &[f64]) -> Option<(Garch, Vec<f64>)> {
    let windows = [Window::of(training), Window::of(series)];
    let [on_training, on_series] = Garch::fit_windows(&windows, series.len())?[..] else {
        return None;
    };
    let errors = series
        .windows(2)
        .map(|pair| pair[1] - on_training.mu - on_training.phi * pair[0])
        .collect();
    Some((on_series, errors))
}

/// The forecast mean and variance, each averaged over the `horizon` days after `series`.
pub(super) fn mean_forecast(garch: &Garch, series: &[f64], horizon: usize) -> ReturnMoments {
    let backcast = mean_of(series.iter().map(|value| value * value));
    let next = garch.forecast_after(series, backcast);
    ReturnMoments {
        mean: mean_of(garch.path(next).take(horizon).map(|day| day.mean)),
        variance: mean_of(garch.path(next).take(horizon).map(|day| day.variance)),
    }
}
