//! The engine: one trading day in, one record out. [`trading_day`] shows the order of a day.
//!
//! The engine has no clock, file or randomness. The same settings and days give the same bits, in
//! a replay and in the daemon, on any number of threads, with or without a restart.

mod absence;
mod approval;
mod broker;
mod config;
mod first_decision;
#[cfg(test)]
mod gap_tests;
mod habit;
mod journal;
mod mandate;
mod portfolio;
mod reconfigure;
mod record;
mod routing;
mod run_ahead;
pub(crate) mod tables;
#[cfg(test)]
mod tests;
mod trading_day;
mod unclear_input;
#[cfg(test)]
mod vendor_tests;

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub(crate) use broker::{Broker, TimeInForce};
pub(crate) use config::{Config, PortfolioSettings, holders_of_account};
pub(crate) use mandate::Mandate;
pub(crate) use portfolio::Portfolio;
pub use record::Record;
pub(crate) use record::{PostingRow, signed_quantity};
pub(crate) use run_ahead::{MarketAhead, PreparedDay};
pub(crate) use tables::{Cell, ColumnType, OrderRow};

use crate::error::Error;
use crate::forecast::Forecasts;
use crate::market::{Benchmark, Day, Market, SuppliedBenchmark};
use crate::policy::PolicyFunctions;

/// The engine's revision. Raise it whenever the same settings and days give another record or
/// state, even by a bit. The ledger notes it for each day, and `verify` recomputes only the days of
/// this revision.
pub(crate) const REVISION: u32 = 5;

/// Any number of portfolios on one stream of days, sharing one set of forecasts.
#[derive(Debug)]
pub struct Engine {
    config: Config,
    state: State,
    /// Whether a record carries every optimisation problem, and not only those that fail.
    pub(crate) keeps_problems: bool,
    /// What the policy `external` asks for its weights, if the engine is embedded in a program.
    pub(crate) functions: Option<Arc<dyn PolicyFunctions>>,
}

/// All that the engine carries from one day to the next: a checkpoint.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct State {
    pub market: Market,
    pub forecasts: Forecasts,
    /// The market as a portfolio. It starts with the first decision.
    #[serde(default)]
    pub benchmark: Option<Benchmark>,
    #[serde(default)]
    pub supplied_benchmark: SuppliedBenchmark,
    /// There are no portfolios until the first decision.
    pub portfolios: BTreeMap<String, Portfolio>,
    /// The portfolios that have lately gone from the settings. They go on if they come back.
    #[serde(default)]
    pub absent_portfolios: BTreeMap<String, Portfolio>,
    /// The sum of the effects on NAV of the `prices_unclear` events so far.
    #[serde(default)]
    pub unclear_share_of_nav: f64,
}

impl Engine {
    /// Books one trading day. After an error the engine is as it was before.
    pub fn step(&mut self, day: &Day) -> Result<Record, Error> {
        self.state.market.validate_day(day)?;
        if self.config.market.is_closed(day.date) {
            return Ok(self.book_holiday(day));
        }
        if !self.decides_on(day)? {
            return Ok(self.book_warm_up_day(day));
        }
        self.with_rollback(|engine| engine.book_trading_day(day))
    }

    pub(crate) fn new(mut config: Config, state: State) -> Self {
        config.complete_market_rules();
        Self {
            config,
            state,
            keeps_problems: false,
            functions: None,
        }
    }

    pub(crate) fn state(&self) -> &State {
        &self.state
    }

    /// For a checkpoint, which takes the state apart and puts it together again.
    pub(crate) fn state_mut_and_config(&mut self) -> (&mut State, &Config) {
        (&mut self.state, &self.config)
    }

    pub(crate) fn config(&self) -> &Config {
        &self.config
    }

    /// Whether the first decision has been made.
    pub(crate) fn has_started(&self) -> bool {
        !self.state.portfolios.is_empty() || !self.state.absent_portfolios.is_empty()
    }
}
