//! Forecasts, made once a day and shared by every portfolio.
//!
//! [`Forecasts::update`] shows the order of a day. The [`history`] holds the returns, and the
//! [`schedule`] says when to refit. From those come the [`volatility`] models, the [`risk`] models,
//! the [`alpha`] signals and the [`view_models`].

mod alpha;
mod history;
mod keyed_list;
mod model_cache;
mod money_fund;
mod needs;
mod pace;
mod received;
pub(crate) mod risk;
mod schedule;
mod score;
mod settings;
#[cfg(feature = "python")]
pub(crate) mod standalone;
mod state;
mod view_models;
mod volatility;
mod window;

use std::sync::Arc;

use jiff::civil::Date;

use alpha::Features;
pub(crate) use alpha::{
    BAR_FEATURES, BoostSettings, Calibration, FillDelay, ReturnSource, Signal, uniform_ranks,
};
use history::ReturnHistory;
pub(crate) use needs::{ForecastNeeds, ModelLevel};
pub(crate) use pace::Freshness;
pub(crate) use received::{Dated, InputEffect, ReceivedInputs};
use risk::StreamingFactors;
pub(crate) use risk::{FactorModel, RiskError, exposures};
use schedule::RefitSchedule;
pub(crate) use score::Score;
pub(crate) use settings::ForecastSettings;
pub(crate) use state::Forecasts;
use view_models::Prediction;
pub(crate) use view_models::{FactorHistory, Kernel, LEAST_PERIODS, SECTOR, ViewMethod, ViewModel};
#[cfg(test)]
pub(crate) use volatility::BoundedProblem;
use volatility::Specification;
pub(crate) use volatility::{Dcc, FitColumns, Garch, ReturnMoments, SeriesModel};
pub(crate) use window::Window;

use crate::algebra::dot;
use crate::event::Events;
use crate::market::{Market, PastReturns, PointInTimeTables};

/// The checkpoint stores the windows of returns apart from the rest.
impl Forecasts {
    pub fn history(&self) -> &ReturnHistory {
        &self.history
    }

    pub fn history_mut(&mut self) -> &mut ReturnHistory {
        &mut self.history
    }
}

/// A backtest makes its forecasts ahead of the portfolios, which get a copy of each day's. The windows of
/// returns are too large to copy, so the portfolios keep their own.
impl Forecasts {
    pub fn copy_without_history(&mut self) -> Self {
        let history = std::mem::take(&mut self.history);
        let copy = self.clone();
        self.history = history;
        copy
    }

    /// Moves on to the forecasts of `date`, which came from [`Self::copy_without_history`].
    pub fn follow(&mut self, copy: Self, date: Date, market: &Market, settings: &ForecastSettings) {
        self.history = std::mem::replace(self, copy).history;
        self.history.restate(market);
        self.history.push(date, market, settings.window);
    }
}

/// The steps of a day, in their order.
impl Forecasts {
    /// Scores yesterday's forecasts against today's returns, so it comes before [`Self::update`].
    pub fn score(&self, market: &Market) -> Option<Score> {
        Score::of_models(&self.models, &self.ewma_variances, market)
    }

    /// Takes in the returns of `date`. It refits the models if that is due, and otherwise filters them.
    pub fn update(
        &mut self,
        date: Date,
        market: &Market,
        settings: &ForecastSettings,
        needs: &ForecastNeeds,
        events: &mut Events,
    ) {
        // The models have been filtered on the returns as they were booked, and may be far off.
        if self.history.restate(market) {
            self.schedule.request_refit();
        }
        self.schedule.advance(date, settings);
        self.history.push(date, market, settings.window);
        self.ewma_variances.update(market);
        self.align_models(market);

        if self.schedule.refits_today() {
            if needs.models >= ModelLevel::Garch {
                self.refit_volatility_models(market, settings, needs, events);
            }
            self.refit_risk_models(settings, needs);
        } else {
            if self.market_model.is_some() {
                let models = Arc::make_mut(&mut self.models);
                volatility::filter(&mut self.market_model, models, market);
            }
            for model in self.streaming_factors.values_mut() {
                model.observe(market);
            }
        }
        self.update_model_cache(market, settings, needs);
    }

    /// Adds today's outcomes and forecasts to the calibration of each source that has one.
    pub fn calibrate(
        &mut self,
        market: &Market,
        tables: &PointInTimeTables,
        needs: &ForecastNeeds,
        delay: FillDelay,
        window: usize,
    ) {
        let mut calibrations = std::mem::take(&mut self.calibrations);
        calibrations.keep_exactly(needs.calibrations.iter());
        for (source, calibration) in &mut calibrations.0 {
            let forecasts = match Signal::new(source, self, market, tables) {
                // A score stands until the next, so each of its days is part of its record.
                Some(signal) if signal.age == 0 || source.is_score() => signal.over(0..1, None),
                _ => Vec::new(),
            };
            calibration.update(market, forecasts, delay, window);
        }
        self.calibrations = calibrations;
    }

    /// Makes room for new assets, and drops the model of each asset that was paid out today.
    fn align_models(&mut self, market: &Market) {
        if self.models.len() != market.assets.len() {
            Arc::make_mut(&mut self.models).resize(market.assets.len(), None);
        }
        for (id, _) in market.payouts() {
            Arc::make_mut(&mut self.models)[id] = None;
        }
    }

    fn refit_volatility_models(
        &mut self,
        market: &Market,
        settings: &ForecastSettings,
        needs: &ForecastNeeds,
        events: &mut Events,
    ) {
        let specification = Specification {
            kind: settings.volatility_kind(),
            window_length: settings.window,
            least_returns: settings.window.div_ceil(2),
            with_dcc: needs.models == ModelLevel::Dcc,
        };
        volatility::refit(
            &mut self.market_model,
            Arc::make_mut(&mut self.models).as_mut_slice(),
            specification,
            &self.history,
            market,
            events,
        );
    }

    fn refit_risk_models(&mut self, settings: &ForecastSettings, needs: &ForecastNeeds) {
        let market_window = self.history.market_window();
        let windows = self.history.windows();
        self.risk_models.clear();
        for &estimator in &needs.estimators {
            let model = FactorModel::estimate(estimator, windows, settings.window);
            self.risk_models.insert(estimator, model);
        }
        self.streaming_factors.clear();
        for &count in &needs.streaming_factors {
            if let Some(model) = StreamingFactors::estimate(market_window, windows, settings, count)
            {
                self.streaming_factors.insert(count, model);
            }
        }
    }

    fn update_model_cache(
        &mut self,
        market: &Market,
        settings: &ForecastSettings,
        needs: &ForecastNeeds,
    ) {
        let has_new_signals = self.received.take_has_new_signals();
        let features = Features {
            history: &self.history,
            received: &self.received,
            market,
        };
        self.model_cache.update(
            needs,
            features,
            &self.schedule,
            settings.window,
            has_new_signals,
        );
    }
}

/// When the models are fitted.
impl Forecasts {
    /// Which of a history's trading days has the first fit.
    pub fn first_fit(
        dates: impl Iterator<Item = Date>,
        settings: &ForecastSettings,
    ) -> Option<Date> {
        RefitSchedule::first_fit(dates, settings)
    }

    /// Whether models are fitted by the close of `date`, the next trading day.
    pub fn is_ready_on(&self, date: Date, settings: &ForecastSettings) -> bool {
        self.schedule.has_fitted_by(date, settings)
    }

    /// Takes in the history of a new asset, and asks for the refit that gives it a model.
    pub fn add_past_returns(&mut self, past: &PastReturns) {
        self.history.add_past_returns(past);
        self.schedule.request_refit();
    }

    /// Fits every model on the history as it stands, outside the schedule. New settings are tried on this.
    pub fn refit_for_trial(
        &mut self,
        market: &Market,
        settings: &ForecastSettings,
        needs: &ForecastNeeds,
    ) {
        if needs.models >= ModelLevel::Garch {
            self.refit_volatility_models(market, settings, needs, &mut Events::default());
        }
        self.refit_risk_models(settings, needs);
    }

    /// Asks for a refit on the next day, since new settings may need models that the last left out.
    pub fn request_refit(&mut self) {
        self.schedule.request_refit();
    }

    pub fn refitted_today(&self) -> bool {
        self.schedule.refits_today()
    }
}

/// What the portfolios read, as of today's close.
impl Forecasts {
    /// The calibration slope: the share of a source's forecasts that could have been traded, or the
    /// return that a score has earned.
    pub fn calibration_slope(&self, source: &ReturnSource) -> f64 {
        match self.calibrations.get(source) {
            Some(calibration) if source.is_score() => calibration.return_of_score(),
            Some(calibration) => calibration.slope(),
            None => 0.0,
        }
    }

    /// How many trading days have passed since `date`, up to `forecast.window`.
    pub fn trading_days_since(&self, date: Option<Date>) -> usize {
        self.history.days_after(date)
    }

    /// Whether an asset's price hardly moves, so that a model would take it for riskless.
    pub fn has_stale_price(&self, id: usize) -> bool {
        volatility::is_stale(&self.history.windows()[id].observed_returns())
    }

    /// The mean square of an asset's returns in the window. It is zero before the first.
    pub fn mean_squared_return(&self, id: usize) -> f64 {
        let returns = self.history.windows()[id].observed_returns();
        dot(&returns, &returns) / returns.len().max(1) as f64
    }

    /// Tomorrow's variance of a portfolio with these weights by id, if DCC is fitted.
    pub fn portfolio_variance(
        &self,
        weights: impl Iterator<Item = f64>,
        market: &Market,
    ) -> Option<f64> {
        let weights = weights.enumerate().map(|(id, weight)| {
            let income = self.history.money_fund_return(id, &market.prices);
            if income.is_some() { 0.0 } else { weight }
        });
        volatility::portfolio_variance(self.market_model.as_ref()?, &self.models, weights)
    }

    /// Each asset's value of a feature. See [`Features::values`].
    pub fn feature(&self, name: &str, market: &Market) -> Option<Vec<Option<f64>>> {
        self.features(market).values(name)
    }

    /// Each asset's signal from boosted trees. Gives `None` until they are trained.
    pub fn boosted_signal(
        &self,
        settings: &BoostSettings,
        market: &Market,
    ) -> Option<Vec<Option<f64>>> {
        let model = self.model_cache.boosted_models.get(settings)?;
        model.signal(settings, self.features(market))
    }

    /// The factor returns of a set of exposures.
    pub fn factor_history(&self, exposures: &[String]) -> Option<&FactorHistory> {
        self.model_cache.factor_histories.get(exposures)
    }

    /// A view model's predictions, by asset or by factor. Series newer than its fit are past the end.
    pub fn predictions(&self, model: &ViewModel) -> Vec<Option<Prediction>> {
        self.model_cache.predictions(model, &self.history)
    }

    fn features<'a>(&'a self, market: &'a Market) -> Features<'a> {
        Features {
            history: &self.history,
            received: &self.received,
            market,
        }
    }
}
