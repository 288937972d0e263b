//! Forecasts, made once a day and shared by every portfolio.

mod alpha;
mod model_cache;
mod received;
pub(crate) mod risk;
mod score;
#[cfg(test)]
mod tests;
mod view_models;
mod volatility;
mod window;

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use documented::DocumentedFields;
use fearless_simd::Level;
use jiff::civil::Date;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

pub(crate) use alpha::boosted::BoostSettings;
pub(crate) use alpha::calibration::{Calibration, Delay};
pub(crate) use alpha::features::{FEATURES_OF_BARS, uniform_ranks};
pub(crate) use alpha::signal::Source;
use model_cache::ModelCache;
pub(crate) use model_cache::ViewModel;
pub(crate) use received::{Effect, Received};
pub(crate) use risk::{Estimator, FactorModel, exposures};
pub(crate) use score::Score;
pub(crate) use view_models::factor_returns::{FactorRecord, SECTOR};
pub(crate) use view_models::{Kernel, Method};
pub(crate) use volatility::dcc::Dcc;
use volatility::fit::{self, Exclusion, Fit};
use volatility::garch;
pub(crate) use volatility::garch::{Garch, Moments};
#[cfg(test)]
pub(crate) use volatility::general::Boxed;
pub(crate) use volatility::model::Model;
use volatility::model::Status;
use window::Window;

use crate::error::{Invalid, require_within};
use crate::event::{Events, Kind};
use crate::market::{MARKET, Market, PointInTimeTables, Symbol};

/// Assets fitted by one task: enough to keep the lanes full, and few enough to stay in cache.
const ASSETS_PER_TASK: [usize; 2] = [12, 256];

/// The `[forecast]` settings.
#[derive(Clone, Debug, Serialize, Deserialize, SmartDefault, DocumentedFields)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ForecastSettings {
    /// The trading days of returns in each fit, at least 20. The first fit waits until the market
    /// has this many returns.
    #[default = 486]
    pub window: usize,
    /// The trading days from one refit of the models to the next.
    #[default = 40]
    pub refit_every: usize,
    /// The day from which refits are counted, such as `"2020-01-02"`, so that histories of
    /// different lengths refit on the same days. Unset, it is the first day with a full window.
    pub anchor: Option<Date>,
}

impl ForecastSettings {
    pub fn validate(&self) -> Result<(), Invalid> {
        require_within("window", self.window as f64, 20.0, 100_000.0)?;
        require_within("refit_every", self.refit_every as f64, 1.0, 1e9)
    }
}

/// Which models are worth fitting. Each includes the ones before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Need {
    #[default]
    Nothing,
    /// A full window of returns, but no model of each asset.
    Window,
    Garch,
    Dcc,
}

/// Everything that the portfolios and tables ask to be computed.
#[derive(Debug, Default)]
pub(crate) struct Needs {
    pub models: Need,
    pub estimators: BTreeSet<Estimator>,
    pub calibrations: BTreeSet<Source>,
    /// The exposures of each model of factor returns.
    pub factors: Vec<Vec<String>>,
    pub view_models: Vec<ViewModel>,
    pub learners: Vec<BoostSettings>,
}

impl Needs {
    pub fn raise(&mut self, need: Need) {
        self.models = self.models.max(need);
    }
}

/// Each asset's model and the market's, with the returns that the next refit will use.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Forecasts {
    pub models: Vec<Option<Model>>,
    pub market: Option<Model>,
    /// As of the last refit.
    pub risks: BTreeMap<Estimator, FactorModel>,
    /// Trading days seen, which is one more than the market's returns.
    pub days: usize,
    /// The value of `days` on the day from which refits are counted.
    anchor: Option<usize>,
    /// The value of `days` on the day of the last fit.
    last_fit: Option<usize>,
    /// Whether the next day refits out of turn.
    is_owed: bool,
    windows: Vec<Window>,
    market_window: Window,
    /// What the variance forecasts are scored against. Zero until an asset has moved.
    ewma_variances: Vec<f64>,
    /// The trading days of the window.
    dates: VecDeque<Date>,
    calibrations: Vec<(Source, Calibration)>,
    pub received: Received,
    studies: ModelCache,
}

impl Forecasts {
    /// Whether models are fitted by the close of `date`, the next trading day.
    pub fn ready_on(&self, date: Date, settings: &ForecastSettings) -> bool {
        self.last_fit.is_some() || self.is_due(date, settings)
    }

    /// New settings may need models that the last refit left out.
    pub fn refit_next(&mut self) {
        self.is_owed = self.last_fit.is_some();
    }

    pub fn refitted_today(&self) -> bool {
        self.last_fit == Some(self.days)
    }

    /// Takes in the returns of `date`, and refits if that is due.
    pub fn update(
        &mut self,
        date: Date,
        market: &Market,
        settings: &ForecastSettings,
        needs: &Needs,
        events: &mut Events,
    ) {
        let due = self.count_day(date, settings) | std::mem::take(&mut self.is_owed);
        if self.dates.len() == settings.window {
            self.dates.pop_front();
        }
        self.dates.push_back(date);
        self.models.resize(market.assets.len(), None);
        self.windows.resize(market.assets.len(), Window::default());
        self.market_window.push(market.mean_return, settings.window);
        for ((window, model), asset) in self
            .windows
            .iter_mut()
            .zip(&mut self.models)
            .zip(&market.assets)
        {
            if asset.today.payout.is_some() {
                (*window, *model) = Default::default();
            }
            window.push(asset.today.observed_return, settings.window);
        }
        self.ewma_variances.resize(market.assets.len(), 0.0);
        for (ewma, asset) in self.ewma_variances.iter_mut().zip(&market.assets) {
            let Some(square) = asset
                .today
                .observed_return
                .map(|observed| observed * observed)
            else {
                continue;
            };
            *ewma = if *ewma == 0.0 {
                square
            } else {
                square + garch::EWMA_DECAY * (*ewma - square)
            };
        }
        if due {
            self.last_fit = Some(self.days);
            if needs.models >= Need::Garch {
                self.refit(market, settings.window, needs.models, events);
            }
            let estimate = |&estimator| {
                (
                    estimator,
                    FactorModel::estimate(estimator, &self.windows, settings.window),
                )
            };
            self.risks = needs.estimators.iter().map(estimate).collect();
        } else {
            self.filter(market);
        }
        self.update_studies(market, needs, settings.window);
    }

    /// Adds today's outcomes and forecasts to the record of each source that is calibrated.
    pub fn calibrate(
        &mut self,
        market: &Market,
        sheets: &PointInTimeTables,
        needs: &Needs,
        delay: Delay,
        window: usize,
    ) {
        let mut records = std::mem::take(&mut self.calibrations);
        model_cache::keep(&mut records, needs.calibrations.iter());
        for (source, record) in &mut records {
            let fresh = self
                .signal(source, market, sheets)
                .filter(|signal| signal.age == 0);
            record.update(
                market,
                fresh
                    .map(|signal| signal.over(0..1, None))
                    .unwrap_or_default(),
                delay,
                window,
            );
        }
        self.calibrations = records;
    }

    /// The share of a source's forecasts that could have been traded.
    pub fn slope(&self, source: &Source) -> f64 {
        model_cache::find(&self.calibrations, source).map_or(0.0, Calibration::slope)
    }

    /// Which of a history's trading days has the first fit.
    pub fn first_fit(
        mut dates: impl Iterator<Item = Date>,
        settings: &ForecastSettings,
    ) -> Option<Date> {
        let mut forecasts = Self::default();
        dates.find(|&date| forecasts.count_day(date, settings))
    }

    /// Gives whether the day is one for a refit.
    fn count_day(&mut self, date: Date, settings: &ForecastSettings) -> bool {
        let is_due = self.is_due(date, settings);
        self.anchor = self.anchor_by(date, settings);
        self.days += 1;
        is_due
    }

    fn anchor_by(&self, date: Date, settings: &ForecastSettings) -> Option<usize> {
        let reached = settings
            .anchor
            .map_or(self.days >= settings.window, |anchor| date >= anchor);
        self.anchor.or(reached.then_some(self.days + 1))
    }

    fn is_due(&self, date: Date, settings: &ForecastSettings) -> bool {
        let on_schedule =
            |anchor: usize| (self.days + 1 - anchor).is_multiple_of(settings.refit_every);
        self.days >= settings.window && self.anchor_by(date, settings).is_some_and(on_schedule)
    }

    /// The O(1) update of each model. A filter holds on a day without an observation.
    fn filter(&mut self, market: &Market) {
        let (Some(market_model), Some(market_return)) = (&mut self.market, market.mean_return)
        else {
            return;
        };
        let market_shock = market_model.observe(market_return);
        for (model, asset) in self.models.iter_mut().zip(&market.assets) {
            let (Some(model), Some(observed)) = (model, asset.today.observed_return) else {
                continue;
            };
            let shock = model.observe(observed);
            if let Some(dcc) = &mut model.dcc {
                dcc.update([shock, market_shock]);
            }
        }
    }

    fn refit(&mut self, market: &Market, length: usize, need: Need, events: &mut Events) {
        let level = Level::new();
        let market_fit =
            fit::garch(level, std::slice::from_ref(&self.market_window), length).remove(0);
        let Ok(market_fitted) = &market_fit else {
            let detail = "the market's returns are constant or too few, so nothing is forecast";
            events.about(&MARKET.into(), Kind::LeftOut, detail);
            self.market = None;
            return self.models.fill(None);
        };
        let fit_all = |windows: &[Window]| {
            let mut fits = fit::garch(level, windows, length);
            if need == Need::Dcc {
                fit::dcc(level, &mut fits, &market_fitted.shocks);
            }
            fits.into_iter().map(model_of).collect::<Vec<_>>()
        };
        let mut fits: Vec<_> = tasks(&self.windows)
            .enumerate()
            .par_bridge()
            .map(|(index, task)| (index, fit_all(task)))
            .collect();
        fits.sort_by_key(|(index, _)| *index);
        let fits: Vec<_> = fits.into_iter().flat_map(|(_, own)| own).collect();

        adopt(
            &mut self.market,
            &model_of(market_fit),
            &MARKET.into(),
            events,
        );
        for &id in &market.by_symbol {
            adopt(
                &mut self.models[id],
                &fits[id],
                &market.assets[id].symbol,
                events,
            );
        }
    }
}

/// Tasks shrink toward the end, so that the threads finish together.
fn tasks(mut windows: &[Window]) -> impl Iterator<Item = &[Window]> {
    let ([least, most], threads) = (ASSETS_PER_TASK, rayon::current_num_threads());
    std::iter::from_fn(move || {
        let size = (windows.len() / (2 * threads - 1))
            .clamp(least, most)
            .min(windows.len());
        windows.split_off(..size).filter(|task| !task.is_empty())
    })
}

fn model_of(fit: Fit) -> Result<Model, Exclusion> {
    fit.map(|fitted| fitted.model)
}

fn adopt(
    slot: &mut Option<Model>,
    fit: &Result<Model, Exclusion>,
    symbol: &Symbol,
    events: &mut Events,
) {
    match fit {
        Ok(model) if model.status == Status::Ewma => {
            events.about(
                symbol,
                Kind::FitFailed,
                "no optimiser converged; EWMA stands in until the next refit",
            );
        }
        Err(Exclusion::Constant) => events.about(symbol, Kind::LeftOut, "its price does not move"),
        Err(Exclusion::TooFewReturns) if slot.is_some() => {
            events.about(
                symbol,
                Kind::LeftOut,
                "less than half of the window is observed",
            );
        }
        Ok(_) | Err(Exclusion::TooFewReturns) => {}
    }
    *slot = fit.as_ref().ok().cloned();
}
