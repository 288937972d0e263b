//! From windows of returns to fitted models, in the two steps of DCC estimation: first each series'
//! volatility model, and then the correlation of its shocks with the market's.
//!
//! A fit depends on its window alone.

use fearless_simd::Level;

use super::interface::Estimate;
use super::kernel::DccLikelihood;
use super::registry::AnyVolatilityModel;
use super::sample::{Exclusion, ReturnSample};
use super::{Dcc, SeriesModel, VolatilityKind};
use crate::forecast::Window;

/// What to fit to each series.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Specification {
    pub kind: VolatilityKind,
    /// The trading days in a full window.
    pub window_length: usize,
    /// A series with fewer observed returns has no model.
    pub least_returns: usize,
    /// Whether each asset also gets a DCC with the market.
    pub with_dcc: bool,
}

/// A model whose filter has run over the window.
pub(in crate::forecast) struct FilteredModel {
    pub model: SeriesModel,
    /// The standardised residual of each day in the window, or NaN.
    pub shocks: Vec<f64>,
}

/// Whether a window can be modelled. The risk models ask, so that they take the same series as the
/// volatility models do.
pub(crate) fn can_be_modelled(window: &Window, length: usize) -> bool {
    ReturnSample::of_window(window, length).is_ok()
}

/// Fits one window. The model stands after the window's first return, and has yet to observe the rest.
pub(crate) fn fit_unfiltered(
    kind: VolatilityKind,
    window: &Window,
    length: usize,
) -> Option<SeriesModel> {
    let sample = ReturnSample::of_window(window, length).ok()?;
    let estimate = AnyVolatilityModel::fit_all(kind, Level::new(), &[&sample]).pop()?;
    let (_, lag) = window.observed(length).next()?;
    Some(SeriesModel::new(estimate, lag, sample.backcast()))
}

/// Fits each asset's window, against a market whose standardised residuals are `market_shocks`.
pub(super) fn fit_assets(
    level: Level,
    specification: Specification,
    windows: &[Window],
    market_shocks: &[f64],
) -> Vec<Result<SeriesModel, Exclusion>> {
    let mut fits = fit_volatilities(level, specification, windows);
    if specification.with_dcc {
        add_correlations(level, &mut fits, market_shocks);
    }
    fits.into_iter()
        .map(|fit| fit.map(|filtered| filtered.model))
        .collect()
}

/// The first step: fits a volatility model to each window.
pub(in crate::forecast) fn fit_volatilities(
    level: Level,
    specification: Specification,
    windows: &[Window],
) -> Vec<Result<FilteredModel, Exclusion>> {
    let length = specification.window_length;
    let samples: Vec<Result<ReturnSample, Exclusion>> = windows
        .iter()
        .map(|window| ReturnSample::of_at_least(specification.least_returns, window))
        .collect();
    let usable: Vec<&ReturnSample> = samples.iter().flatten().collect();
    let mut estimates = AnyVolatilityModel::fit_all(specification.kind, level, &usable).into_iter();

    let mut fits = Vec::with_capacity(windows.len());
    for (sample, window) in samples.into_iter().zip(windows) {
        fits.push(sample.map(|sample| {
            let Some(estimate) = estimates.next() else {
                unreachable!("a volatility model gives an estimate for each sample");
            };
            filter_window(estimate, sample.backcast(), window, length)
        }));
    }
    fits
}

/// Runs a newly fitted model over its window, which brings it up to the last close.
fn filter_window(
    estimate: Estimate<AnyVolatilityModel>,
    backcast: f64,
    window: &Window,
    length: usize,
) -> FilteredModel {
    let returns = window.days();
    let lag_day = returns.iter().position(|value| !value.is_nan());
    let lag = lag_day.map_or(0.0, |day| returns[day]);
    let later_returns = &returns[lag_day.map_or(returns.len(), |day| day + 1)..];
    let mut model = SeriesModel::new(estimate, lag, backcast);
    let mut shocks = vec![f64::NAN; length];
    model.observe_all(later_returns, &mut shocks[length - later_returns.len()..]);
    FilteredModel { model, shocks }
}

/// The second step: adds to each model its DCC with the market.
fn add_correlations(
    level: Level,
    fits: &mut [Result<FilteredModel, Exclusion>],
    market_shocks: &[f64],
) {
    let likelihoods: Vec<DccLikelihood> = fits
        .iter_mut()
        .flatten()
        .map(|filtered| DccLikelihood::new(std::mem::take(&mut filtered.shocks), market_shocks))
        .collect();
    let correlations = Dcc::fit_all(level, &likelihoods);
    for (filtered, (dcc, status)) in fits.iter_mut().flatten().zip(correlations) {
        let model = &mut filtered.model;
        model.dcc = Some(dcc);
        // A model reports the worse status of its two steps.
        model.status = model.status.max(status);
    }
}
