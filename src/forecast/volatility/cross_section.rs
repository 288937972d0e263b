//! The models of the market and of all the assets together: their refit, their daily filter, and
//! the variance that they give a portfolio. The assets' models are indexed by id.

use fearless_simd::Level;
use rayon::prelude::*;

use super::fit::Specification;
use super::interface::FitStatus;
use super::sample::Exclusion;
use super::{SeriesModel, fit};
use crate::event::{Events, Kind};
use crate::forecast::Window;
use crate::forecast::history::ReturnHistory;
use crate::market::{MARKET_SYMBOL, Market, Symbol};

/// A task fits enough assets to keep the vector lanes full, and few enough to stay in cache.
const LEAST_ASSETS_PER_TASK: usize = 128;
const MOST_ASSETS_PER_TASK: usize = 256;

/// The O(1) update of each model by today's returns. A filter holds on a day without an observation.
pub(crate) fn filter(
    market_model: &mut Option<SeriesModel>,
    asset_models: &mut [Option<SeriesModel>],
    market: &Market,
) {
    let (Some(market_model), Some(market_return)) = (market_model, market.mean_return) else {
        return;
    };
    let market_shock = market_model.observe(market_return);
    for (model, observed) in asset_models
        .iter_mut()
        .zip(market.prices.observed_return.each())
    {
        let (Some(model), Some(observed)) = (model, observed) else {
            continue;
        };
        let asset_shock = model.observe(observed);
        if let Some(dcc) = &mut model.dcc {
            dcc.update([asset_shock, market_shock]);
        }
    }
}

/// Replaces every model by one fitted to the latest window.
pub(crate) fn refit(
    market_model: &mut Option<SeriesModel>,
    asset_models: &mut [Option<SeriesModel>],
    specification: Specification,
    history: &ReturnHistory,
    market: &Market,
    events: &mut Events,
) {
    let level = Level::new();
    let market_window = std::slice::from_ref(history.market_window());
    let Ok(market_fit) = fit::fit_volatilities(level, specification, market_window).remove(0)
    else {
        let detail = "the market's returns are constant or too few, so nothing is forecast";
        events.about(&MARKET_SYMBOL.into(), Kind::LeftOut, detail);
        *market_model = None;
        asset_models.fill(None);
        return;
    };
    let fits = fit_in_parallel(level, specification, history.windows(), &market_fit.shocks);

    replace_model(
        market_model,
        &Ok(market_fit.model),
        &MARKET_SYMBOL.into(),
        events,
    );
    for &id in &market.assets.by_symbol {
        let asset = &market.assets[id];
        if fits[id].is_err() && history.money_fund_return(id, &market.prices).is_some() {
            asset_models[id] = None;
        } else {
            replace_model(&mut asset_models[id], &fits[id], &asset.symbol, events);
        }
    }
}

pub(in crate::forecast) fn fit_in_parallel(
    level: Level,
    specification: Specification,
    windows: &[Window],
    market_shocks: &[f64],
) -> Vec<Result<SeriesModel, Exclusion>> {
    let mut tasks: Vec<_> = split_into_tasks(windows)
        .enumerate()
        .par_bridge()
        .map(|(index, windows)| {
            let fits = fit::fit_assets(level, specification, windows, market_shocks);
            (index, fits)
        })
        .collect();
    tasks.sort_by_key(|(index, _)| *index);
    tasks.into_iter().flat_map(|(_, fits)| fits).collect()
}

/// Tasks shrink toward the end, so that the threads finish together.
fn split_into_tasks(mut windows: &[Window]) -> impl Iterator<Item = &[Window]> {
    let threads = rayon::current_num_threads();
    std::iter::from_fn(move || {
        if windows.is_empty() {
            return None;
        }
        let size = (windows.len() / (2 * threads - 1))
            .clamp(LEAST_ASSETS_PER_TASK, MOST_ASSETS_PER_TASK)
            .min(windows.len());
        windows.split_off(..size)
    })
}

/// Puts a fit in place of a series' model, with an event if the fit failed or the series drops out.
fn replace_model(
    model: &mut Option<SeriesModel>,
    fit: &Result<SeriesModel, Exclusion>,
    symbol: &Symbol,
    events: &mut Events,
) {
    match fit {
        Ok(fitted) if fitted.status == FitStatus::Ewma => {
            let detail = "no optimiser converged; EWMA stands in until the next refit";
            events.about(symbol, Kind::FitFailed, detail);
        }
        Err(Exclusion::Constant) => events.about(symbol, Kind::LeftOut, "its price does not move"),
        Err(Exclusion::TooFewReturns) if model.is_some() => {
            let detail = "less than half of the window is observed";
            events.about(symbol, Kind::LeftOut, detail);
        }
        Ok(_) | Err(Exclusion::TooFewReturns) => {}
    }
    *model = fit.as_ref().ok().cloned();
}

/// Tomorrow's variance of a portfolio under the one-factor model of DCC, if that is fitted:
///
/// ```text
/// (Σ w rho √h)² + Σ w² h (1 − rho²)
/// ```
///
/// An asset without a model is taken to move as the market does.
pub(crate) fn portfolio_variance(
    market_model: &SeriesModel,
    asset_models: &[Option<SeriesModel>],
    weights: impl Iterator<Item = f64>,
) -> Option<f64> {
    // Either every asset's model has a DCC or none has, so the first tells.
    asset_models.iter().flatten().next()?.dcc?;
    let mut market_loading = 0.0;
    let mut specific_variance = 0.0;
    for (weight, model) in weights.zip(asset_models) {
        if weight == 0.0 {
            continue;
        }
        let forecast = model.as_ref().unwrap_or(market_model).forecast();
        let rho = forecast.correlation;
        market_loading += weight * rho * forecast.variance.sqrt();
        specific_variance += weight * weight * forecast.variance * (1.0 - rho * rho);
    }
    Some(market_loading * market_loading + specific_variance)
}
