//! The first decision: on which day it falls, and how it is taken back if it fails.

use jiff::civil::Date;

use super::{Engine, Record};
use crate::error::{Error, Result};
use crate::market::Day;

impl Engine {
    /// Runs `book_day`, and puts the state back if that fails.
    ///
    /// Only a portfolio's first decision under its settings can fail, when it finds that they cannot
    /// work. So the state, which is large, is copied on such a day alone.
    pub(super) fn with_rollback(
        &mut self,
        book_day: impl FnOnce(&mut Self) -> Result<Record>,
    ) -> Result<Record> {
        if !self.has_untried_settings() {
            return book_day(self);
        }
        let state_before = self.state.clone();
        let outcome = book_day(self);
        if outcome.is_err() {
            self.state = state_before;
        }
        outcome
    }

    pub(super) fn has_untried_settings(&self) -> bool {
        self.config.portfolios.keys().any(|name| {
            let opened = self.state.portfolios.get(name);
            opened.is_none_or(|portfolio| portfolio.is_untried)
        })
    }

    /// Whether the portfolios are live on `day`. It is an error if they would lack their forecasts.
    pub(super) fn decides_on(&self, day: &Day) -> Result<bool> {
        let date = day.date;
        self.require_anchor_in_history(date)?;
        let has_fit = self
            .state
            .forecasts
            .is_ready_on(date, &self.config.forecast);
        let Some(start) = self.config.start else {
            return Ok(self.has_started() || self.can_all_decide(day, has_fit));
        };
        if date < start {
            return Ok(false);
        }
        if !has_fit {
            for (name, settings) in &self.config.portfolios {
                if settings.needs_a_fit() {
                    return Err(self.decision_before_fit(name, date));
                }
            }
        }
        Ok(true)
    }

    /// The portfolios start together, so that their figures are of the same days. One that needs no
    /// fit waits only for the first rows of its files.
    fn can_all_decide(&self, day: &Day, has_fit: bool) -> bool {
        self.config.portfolios.values().all(|portfolio| {
            if self.config.waits_for_a_fit(portfolio) {
                return has_fit;
            }
            let files = portfolio.policy.point_in_time_tables();
            files
                .iter()
                .all(|file| day.tables.get(file.kind, &file.path).is_some())
        })
    }

    fn require_anchor_in_history(&self, date: Date) -> Result<()> {
        let is_first_bar = self.state.market.date.is_none();
        match self.config.forecast.anchor {
            Some(anchor) if is_first_bar && anchor < date => Err(Error::input(format!(
                "forecast.anchor = {anchor} is before the first bar, {date}; \
                 set it to a refit day within the history"
            ))),
            _ => Ok(()),
        }
    }

    fn decision_before_fit(&self, name: &str, date: Date) -> Error {
        let returns = self.state.forecasts.schedule.days;
        let window = self.config.forecast.window;
        if returns < window {
            Error::input(format!(
                "the history is too short: portfolio {name} decides on {date}, after {returns} \
                 days of returns, and forecast.window needs {window}; add earlier bars, start \
                 later or lower forecast.window"
            ))
        } else {
            Error::input(format!(
                "portfolio {name} decides on {date}, before the first fit; start later or set an \
                 earlier forecast.anchor"
            ))
        }
    }

    /// Refuses a history that ended before the first decision.
    pub(crate) fn require_started(&self) -> Result<()> {
        if self.has_started() {
            return Ok(());
        }
        let Some(last) = self.state.market.date else {
            return Err(Error::input(
                "there are no bars to book; check data.bars and data.end",
            ));
        };
        let days = self.state.forecasts.schedule.days;
        let window = self.config.forecast.window;
        let message = if let Some(start) = self.config.start {
            format!("the bars end on {last}, before data.start = {start}; start earlier")
        } else if let Some(name) = self.portfolio_that_waits_for_files() {
            format!(
                "a file that portfolio.{name} reads has no rows by {last}, where the bars end; check its dates"
            )
        } else if days > window {
            format!("no refit falls by {last}, where the bars end; set an earlier forecast.anchor")
        } else {
            format!(
                "the history is too short: it has {days} trading days up to {last}, and \
                 forecast.window = {window} needs {}; add earlier bars or lower forecast.window \
                 (a function, or a signal of your own, needs only data.start)",
                window + 1
            )
        };
        Err(Error::input(message))
    }

    /// If no fit is lacking, a portfolio that may lack the rows of a file.
    fn portfolio_that_waits_for_files(&self) -> Option<&String> {
        let config = &self.config;
        let has_fit = self.state.forecasts.schedule.last_fit.is_some();
        let mut reader = None;
        for (name, portfolio) in &config.portfolios {
            if config.waits_for_a_fit(portfolio) {
                if !has_fit {
                    return None;
                }
            } else if !portfolio.policy.point_in_time_tables().is_empty() {
                reader = Some(name);
            }
        }
        reader
    }
}
