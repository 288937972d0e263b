//! The step: one trading day in, one record out.
//!
//! The engine has no clock, file or randomness. The same settings and days give the same bits, in
//! a replay and in the daemon, on any number of threads, with or without a restart.

mod change;
mod config;
mod journal;
mod portfolio;
mod record;
mod routing;
pub(crate) mod tables;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::OnceLock;

use jiff::civil::Date;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

pub(crate) use config::{Broker, BrokerFormat, Config, Mandate, PortfolioSettings};
use journal::Journal;
use portfolio::{Portfolio, Shared};
pub use record::Record;
use routing::Routes;
use tables::Table;

use crate::book::{ExecutionContext, Volatility};
use crate::error::{Error, Result};
use crate::event::Events;
use crate::forecast::Forecasts;
use crate::market::{Day, Market};

/// Any number of portfolios on one stream of days, sharing one set of forecasts.
#[derive(Debug)]
pub struct Engine {
    config: Config,
    state: State,
    /// Whether a record carries every problem, and not only those that fail.
    pub(crate) keeps_problems: bool,
}

/// All that the engine carries from one day to the next: a checkpoint.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct State {
    pub market: Market,
    pub forecasts: Forecasts,
    /// Empty until the first decision.
    pub portfolios: BTreeMap<String, Portfolio>,
}

impl Engine {
    /// Books one trading day. After an error the engine is as it was before.
    pub fn step(&mut self, day: &Day) -> Result<Record, Error> {
        self.state.market.admit(day)?;
        let deciding = !self.config.market.is_closed(day.date) && self.decides_on(day.date)?;
        // Only a first decision can fail, when it finds that the settings cannot work.
        let is_untried = |name| {
            self.state
                .portfolios
                .get(name)
                .is_none_or(|portfolio| portfolio.is_untried)
        };
        let before =
            (deciding && self.config.portfolios.keys().any(is_untried)).then(|| self.state.clone());
        self.book(day, deciding)
            .inspect_err(|_| before.into_iter().for_each(|state| self.state = state))
    }

    fn book(&mut self, day: &Day, deciding: bool) -> Result<Record> {
        let Self {
            config,
            state:
                State {
                    market,
                    forecasts,
                    portfolios,
                },
            ..
        } = self;
        let (mut record, mut events) = (Record::new(day.date), Events::default());

        forecasts.received.take(&day.instructions);
        if market.refuse_holiday(day, &config.market, &mut events) {
            record.add_events(None, events);
            return Ok(record);
        }

        // Once a day: screen the bars and take returns; update the forecasts, and refit if due.
        market.advance(day, &config.market, &mut events);
        if deciding && config.wants(Table::Scores) {
            forecasts
                .score(market)
                .into_iter()
                .for_each(|score| record.add_score(None, "model", score));
        }
        let needs = config.needs();
        forecasts.update(day.date, market, &config.forecast, &needs, &mut events);
        forecasts.calibrate(
            market,
            &day.sheets,
            &needs,
            config::delay(&config.execution),
            config.forecast.window,
        );
        if deciding && portfolios.is_empty() {
            market.settle_prices(&config.market, &mut events);
            market.report_missing(day, &config.market, &mut events);
        }
        let routes = routing::route(&day.instructions, config, portfolios, market, &mut events);
        record.add_events(None, events);
        record.add_fits(config, market, forecasts);

        // Then each portfolio settles, decides and orders: see `Portfolio::step`.
        if deciding {
            record.add_forecasts(config, market, forecasts);
            self.step_portfolios(day, &routes)?
                .into_iter()
                .for_each(|own| record.append(own));
        }
        Ok(Record {
            refused: routes.refused,
            ..record
        })
    }

    /// Each portfolio's part of the record. They share nothing that they change, so they run at once.
    fn step_portfolios(&mut self, day: &Day, routes: &Routes) -> Result<Vec<Record>> {
        let Self {
            config,
            state:
                State {
                    market,
                    forecasts,
                    portfolios,
                },
            keeps_problems,
        } = self;
        let volatilities = [false, true].map(|_| OnceLock::new());
        let venue_of = |name: &String| {
            let (execution, costs) = config.terms_of(&config.portfolios[name]);
            let is_garch = costs.volatility == Volatility::Garch;
            let volatility = volatilities[usize::from(is_garch)]
                .get_or_init(|| volatility(is_garch, market, forecasts));
            ExecutionContext {
                market,
                execution,
                costs,
                volatility,
            }
        };
        let refuse = |name: &String, cause| {
            Error::input(format!("portfolio.{name}, on {}: {cause}", day.date))
        };
        for (name, settings) in &config.portfolios {
            if !portfolios.contains_key(name) {
                let holdings = config.holdings.get(name).map_or(&[][..], Vec::as_slice);
                let opened = Portfolio::open(settings, holdings, &venue_of(name));
                portfolios.insert(name.clone(), opened.map_err(|cause| refuse(name, cause))?);
            }
        }
        let shared = Shared {
            forecasts,
            sheets: &day.sheets,
            keeps_problems: *keeps_problems,
        };
        let step = |(name, portfolio): (&String, &mut Portfolio)| {
            let (mut record, venue) = (Record::new(day.date), &venue_of(name));
            let instructions = routes.by_portfolio.get(name).map_or(&[][..], Vec::as_slice);
            let journal = Journal {
                portfolio: name.as_str().into(),
                config,
                venue,
                record: &mut record,
            };
            let stepped = portfolio.step(&config.portfolios[name], shared, instructions, journal);
            stepped
                .map(|()| record)
                .map_err(|cause| refuse(name, cause))
        };
        let running: Vec<_> = portfolios
            .iter_mut()
            .filter(|(_, portfolio)| !portfolio.ruined)
            .collect();
        running
            .into_par_iter()
            .map(step)
            .collect::<Vec<_>>()
            .into_iter()
            .collect()
    }
}

impl Engine {
    pub(crate) fn new(config: Config, state: State) -> Self {
        Self {
            config,
            state,
            keeps_problems: false,
        }
    }

    pub(crate) fn state(&self) -> &State {
        &self.state
    }

    pub(crate) fn config(&self) -> &Config {
        &self.config
    }

    pub(crate) fn has_started(&self) -> bool {
        !self.state.portfolios.is_empty()
    }

    /// Refuses a history that ended before the first decision.
    pub(crate) fn require_started(&self) -> Result<()> {
        if self.has_started() {
            return Ok(());
        }
        let (days, window) = (self.state.forecasts.days, self.config.forecast.window);
        Err(Error::input(
            match (self.state.market.date, self.config.start) {
                (None, _) => "there are no bars to book; check data.bars and data.end".into(),
                (Some(last), Some(start)) => {
                    format!("the bars end on {last}, before data.start = {start}; start earlier")
                }
                (Some(last), None) if days > window => {
                    format!(
                        "no refit falls by {last}, where the bars end; set an earlier forecast.anchor"
                    )
                }
                (Some(last), None) => format!(
                    "the history is too short: it has {days} trading days up to {last}, and forecast.window = {window} needs {}; \
                 add earlier bars or lower forecast.window (policies without forecasts need only data.start)",
                    window + 1
                ),
            },
        ))
    }

    /// Whether the portfolios are live on `date`. It is an error if they would lack their forecasts.
    fn decides_on(&self, date: Date) -> Result<bool> {
        let Self { config, state, .. } = self;
        if let Some(anchor) = config
            .forecast
            .anchor
            .filter(|&anchor| state.market.date.is_none() && anchor < date)
        {
            return Err(Error::input(format!(
                "forecast.anchor = {anchor} is before the first bar, {date}; set it to a refit day within the history"
            )));
        }
        let ready = state.forecasts.ready_on(date, &config.forecast);
        let deciding = config.start.map_or(ready, |start| date >= start);
        let needy = config
            .portfolios
            .iter()
            .find(|(_, portfolio)| portfolio.needs_a_fit());
        let Some((name, _)) = needy.filter(|_| deciding && !ready) else {
            return Ok(deciding);
        };
        let (returns, window) = (state.forecasts.days, config.forecast.window);
        Err(Error::input(if returns < window {
            format!(
                "the history is too short: portfolio {name} decides on {date}, after {returns} days of returns, and \
                 forecast.window needs {window}; add earlier bars, start later or lower forecast.window"
            )
        } else {
            format!(
                "portfolio {name} decides on {date}, before the first fit; start later or set an earlier forecast.anchor"
            )
        }))
    }
}

/// Each asset's σ for the costs of today's decisions.
fn volatility(is_garch: bool, market: &Market, forecasts: &Forecasts) -> Vec<f64> {
    let models = forecasts
        .models
        .iter()
        .map(|model| model.as_ref().filter(|_| is_garch));
    let pairs = market.assets.iter().zip(models);
    pairs
        .map(|(asset, model)| {
            model.map_or_else(
                || asset.trailing_volatility(),
                |model| model.next.variance.sqrt(),
            )
        })
        .collect()
}
