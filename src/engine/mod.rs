//! The step: one trading day in, one record out.
//!
//! The engine has no clock, file or randomness. The same settings and days give the same bits, in
//! a replay and in the daemon, on any number of threads, with or without a restart.

mod config;
mod journal;
mod record;
pub(crate) mod tables;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

pub(crate) use config::{Config, Mandate, PortfolioSettings};
use journal::Journal;
pub use record::Record;

use crate::book::{Book, Venue, Volatility};
use crate::error::{Error, Result};
use crate::event::{Events, Kind};
use crate::forecast::Forecasts;
use crate::market::{Day, Market, Sheets};
use crate::policy::{Memory, Situation};

/// Any number of portfolios on one stream of days, sharing one set of forecasts.
#[derive(Debug)]
pub struct Engine {
    config: Config,
    state: State,
}

/// All that the engine carries from one day to the next: a checkpoint.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct State {
    pub market: Market,
    forecasts: Forecasts,
    /// Empty until the first decision.
    portfolios: BTreeMap<String, Portfolio>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Portfolio {
    book: Book,
    memory: Memory,
    is_new: bool,
    /// False until the first decision, and again after a day on which the policy had no answer.
    has_decided: bool,
    ruined: bool,
}

impl Engine {
    /// Books one trading day. After an error the engine is as it was before.
    pub fn step(&mut self, day: &Day) -> Result<Record, Error> {
        self.state.market.admit(day)?;
        let deciding = !self.config.market.is_closed(day.date) && self.decides_on(day.date)?;
        // Only a first decision can fail, when it finds that the settings cannot work.
        let before = (deciding && self.state.portfolios.is_empty()).then(|| self.state.clone());
        self.book(day, deciding).inspect_err(|_| before.into_iter().for_each(|state| self.state = state))
    }

    fn book(&mut self, day: &Day, deciding: bool) -> Result<Record> {
        let Self { config, state: State { market, forecasts, portfolios } } = self;
        let (mut record, mut events) = (Record::new(day.date), Events::default());

        if market.refuse_holiday(day, &config.market, &mut events) {
            record.add_events(None, events);
            return Ok(record);
        }

        // Once a day: screen the bars and take returns; update the forecasts, and refit if due.
        market.advance(day, &config.market, &mut events);
        let needs = config.needs();
        forecasts.update(day.date, market, &config.forecast, &needs, &mut events);
        forecasts.calibrate(market, &day.sheets, &needs, config.delay(), config.forecast.window);
        if deciding && portfolios.is_empty() {
            market.settle_prices(&config.market, &mut events);
            market.report_missing(day, &config.market, &mut events);
        }
        record.add_events(None, events);
        record.add_fits(config, market, forecasts);
        if !deciding {
            return Ok(record);
        }
        record.add_forecasts(config, market, forecasts);

        let volatility = volatility(config, market, forecasts);
        let venue =
            &Venue { market, execution: &config.execution, costs: &config.costs, volatility: &volatility };
        for (name, settings) in &config.portfolios {
            let portfolio = portfolios.entry(name.clone()).or_insert_with(|| Portfolio::new(settings));
            if !portfolio.ruined {
                let journal = Journal { portfolio: name.as_str().into(), config, venue, record: &mut record };
                let refuse = |cause| Error::input(format!("portfolio.{name}, on {}: {cause}", day.date));
                portfolio.step(settings, forecasts, &day.sheets, journal).map_err(refuse)?;
            }
        }
        Ok(record)
    }
}

impl Portfolio {
    fn step(
        &mut self,
        settings: &PortfolioSettings,
        forecasts: &Forecasts,
        sheets: &Sheets,
        mut journal: Journal,
    ) -> Result<(), String> {
        let (venue, nav_before, mut events) = (journal.venue, self.book.nav, Events::default());

        // Splits and dividends; interest and fees; yesterday's orders; the mark to the close.
        let mut activity = self.book.settle(venue, &mut events);

        if self.book.nav > 0.0 {
            // A new target if one is due; otherwise what remains of the last.
            let held = self.book.weights(venue);
            let is_due = self.is_due(settings, venue.market);
            let decided = if is_due {
                self.decide(settings, forecasts, sheets, &held, &mut journal, &mut events)?
            } else {
                None
            };
            let target = decided.unwrap_or_else(|| {
                self.book.drop_leavers(venue);
                self.book.intended_weights(venue)
            });
            self.book.place_orders(venue, &mut events);
            journal.decision(&self.book, &held, &target);
            if venue.is_ideal() {
                self.book.fill_and_mark(venue, &mut activity, &mut events);
            }
        }
        if self.book.nav <= 0.0 {
            self.ruined = true;
            events.general(Kind::Ruined, format!("NAV is {:.2}; the portfolio stops", self.book.nav));
        }
        journal.close(&self.book, nav_before, &activity, events);
        Ok(())
    }

    /// Asks the policy, and starts a rebalance toward its target, if it has one.
    fn decide(
        &mut self,
        settings: &PortfolioSettings,
        forecasts: &Forecasts,
        sheets: &Sheets,
        held: &[f64],
        journal: &mut Journal,
        events: &mut Events,
    ) -> Result<Option<Vec<f64>>, String> {
        let (venue, periods_per_year) = (journal.venue, journal.config.periods_per_year);
        let now = Situation {
            venue,
            forecasts,
            held,
            investable: self.book.investable(venue),
            sheets,
            periods_per_year,
            days_between_decisions: settings.mandate.rebalance.days_between(periods_per_year),
            is_first: std::mem::take(&mut self.is_new),
        };
        let decision = settings.policy.decide(&settings.shape, &mut self.memory, &now, events)?;
        decision.solve.into_iter().for_each(|solve| journal.solve(solve));
        self.has_decided = decision.target.is_some();
        self.book.aim(held, decision.target.as_deref().unwrap_or(held), venue);
        Ok(decision.target)
    }

    fn new(settings: &PortfolioSettings) -> Self {
        let book = Book::new(settings.mandate.cash, settings.policy.may_borrow());
        Self { book, memory: Memory::default(), is_new: true, has_decided: false, ruined: false }
    }

    fn is_due(&self, settings: &PortfolioSettings, market: &Market) -> bool {
        let dates = market.previous_date.zip(market.date);
        !self.has_decided
            || dates.is_some_and(|(before, today)| settings.mandate.rebalance.is_due(before, today))
    }
}

impl Engine {
    pub(crate) fn new(config: Config, state: State) -> Self {
        Self { config, state }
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
        Err(Error::input(match (self.state.market.date, self.config.start) {
            (None, _) => "there are no bars to book; check data.bars and data.end".into(),
            (Some(last), Some(start)) => {
                format!("the bars end on {last}, before data.start = {start}; start earlier")
            }
            (Some(last), None) if days > window => {
                format!("no refit falls by {last}, where the bars end; set an earlier forecast.anchor")
            }
            (Some(last), None) => format!(
                "the history is too short: it has {days} trading days up to {last}, and forecast.window = {window} needs {}; \
                 add earlier bars or lower forecast.window (policies without forecasts need only data.start)",
                window + 1
            ),
        }))
    }

    /// Whether the portfolios are live on `date`. It is an error if they would lack their forecasts.
    fn decides_on(&self, date: Date) -> Result<bool> {
        let Self { config, state } = self;
        if let Some(anchor) =
            config.forecast.anchor.filter(|&anchor| state.market.date.is_none() && anchor < date)
        {
            return Err(Error::input(format!(
                "forecast.anchor = {anchor} is before the first bar, {date}; set it to a refit day within the history"
            )));
        }
        let ready = state.forecasts.ready_on(date, &config.forecast);
        let deciding = config.start.map_or(ready, |start| date >= start);
        let needy = config.portfolios.iter().find(|(_, portfolio)| portfolio.needs_a_fit());
        let Some((name, _)) = needy.filter(|_| deciding && !ready) else { return Ok(deciding) };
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
fn volatility(config: &Config, market: &Market, forecasts: &Forecasts) -> Vec<f64> {
    let models = forecasts
        .models
        .iter()
        .map(|model| model.as_ref().filter(|_| config.costs.volatility == Volatility::Garch));
    let pairs = market.assets.iter().zip(models);
    pairs
        .map(|(asset, model)| {
            model.map_or_else(|| asset.trailing_volatility(), |model| model.next.variance.sqrt())
        })
        .collect()
}
