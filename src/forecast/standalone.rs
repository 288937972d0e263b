//! The models on a table of returns, without a market or an engine. The Python package calls these.

use fearless_simd::Level;
use jiff::civil::Date;

use super::history::ReturnHistory;
use super::risk::{RiskChoice, RiskInputs};
use super::volatility::{Exclusion, Specification, fit};
use super::{
    ForecastNeeds, ForecastSettings, Forecasts, ModelLevel, SeriesModel, Window, volatility,
};
use crate::market::{Market, PointInTimeTables};

/// A series is fitted on whatever it has, if that is as much as the shortest `forecast.window`.
const LEAST_RETURNS: usize = 20;

/// The returns of several series over the same days, with NaN for a gap.
pub(crate) struct ReturnTable {
    history: ReturnHistory,
    /// Its `window` is the number of days.
    settings: ForecastSettings,
}

/// A risk model's covariance for the next day, over the series that it covers.
pub(crate) struct RiskEstimate {
    pub covered: Vec<usize>,
    /// Each factor's name, with the loading of each series that is covered.
    pub factors: Vec<(String, Vec<f64>)>,
    pub specific: Vec<f64>,
}

impl ReturnTable {
    /// `returns` has one series after another, each of `settings.window` days.
    pub fn new(returns: &[f64], settings: ForecastSettings) -> Self {
        let windows = returns
            .chunks_exact(settings.window)
            .map(Window::of)
            .collect();
        Self {
            history: ReturnHistory::of_windows(windows, settings.window),
            settings,
        }
    }

    /// Each series' model, or the word for why it has none. The error says why no DCC can be fitted.
    pub fn fit(&self, with_dcc: bool) -> Result<Vec<Result<SeriesModel, &'static str>>, String> {
        let specification = Specification {
            kind: self.settings.volatility_kind(),
            window_length: self.settings.window,
            least_returns: LEAST_RETURNS,
            with_dcc,
        };
        let level = Level::new();
        let mut market_shocks = Vec::new();
        if with_dcc {
            let market = std::slice::from_ref(self.history.market_window());
            let market_fit = fit::fit_volatilities(level, specification, market).remove(0);
            let cause = "the mean of the returns is constant, or has too few days, so there is no market to correlate with";
            market_shocks = market_fit.map_err(|_| cause)?.shocks;
        }
        let fits = volatility::fit_in_parallel(
            level,
            specification,
            self.history.windows(),
            &market_shocks,
        );
        let name_exclusion = |exclusion| match exclusion {
            Exclusion::TooFewReturns => "too_few_returns",
            Exclusion::Constant => "constant",
        };
        Ok(fits
            .into_iter()
            .map(|fit| fit.map_err(name_exclusion))
            .collect())
    }

    /// Estimates a risk model as the engine does at a refit.
    pub fn risk(self, choice: &RiskChoice, factors: usize) -> Result<RiskEstimate, String> {
        let mut needs = ForecastNeeds::default();
        choice.add_needs(factors, &mut needs);
        let mut forecasts = Forecasts::default();
        if needs.models == ModelLevel::Dcc {
            forecasts.models = Vec::from_iter(self.fit(true)?.into_iter().map(Result::ok)).into();
        }
        let series_count = self.history.windows().len();
        forecasts.history = self.history;
        forecasts.refit_risk_models(&self.settings, &needs);

        let (market, tables) = (Market::default(), PointInTimeTables::default());
        let inputs = RiskInputs {
            forecasts: &forecasts,
            market: &market,
            tables: &tables,
        };
        let Some(risk) = choice
            .forecasts(factors, &inputs)
            .ok()
            .and_then(|mut risks| risks.pop())
        else {
            return Err("model must be factor, dcc, pca or sample".into());
        };
        let covered: Vec<usize> = (0..series_count).filter(|&id| risk.covers(id)).collect();
        if covered.is_empty() {
            return Err(
                "no series varies and has returns on half of the days; give fewer dates".into(),
            );
        }
        Ok(RiskEstimate {
            factors: risk.named_factors(&covered),
            specific: risk.covariance(&covered, 0..1).specific,
            covered,
        })
    }
}

impl Forecasts {
    /// The trading days of the window, oldest first.
    pub fn window_dates(&self) -> impl Iterator<Item = Date> {
        self.history.dates()
    }

    /// The returns of an asset on those days, with NaN for a gap.
    pub fn window_returns(&self, id: usize) -> impl Iterator<Item = f64> {
        let window = &self.history.windows()[id];
        let missing = self.history.days() - window.backward().count();
        std::iter::repeat_n(f64::NAN, missing).chain(window.backward().rev())
    }
}
