//! Loads and validates the settings. Each core module owns the type of its section.
//!
//! A setting takes its value from the highest of these layers that has one:
//!
//! 1. `--set` flags, and beneath them `REBALANCERD__` variables (`overrides`);
//! 2. the file (`document`);
//! 3. the `#[default]` on its field.

mod calendar;
mod connection_files;
mod daemon;
mod data;
mod document;
mod embedding;
mod faults;
mod host;
mod inputs;
mod layer;
mod output;
mod overrides;
mod periods;
mod portfolio;
#[cfg(test)]
mod reference;
mod source;
mod stored;
mod sweep;
#[cfg(test)]
mod tests;
mod trials;
mod values;
mod windows_paths;

use std::path::{Path, PathBuf};

pub(crate) use daemon::DaemonSettings;
use document::Document;
pub(crate) use embedding::{Embedding, Host};
pub(crate) use overrides::Override;
pub(crate) use stored::restore_config;
pub(crate) use trials::{Trial, full_key};
pub(crate) use values::SettingsSections;

use crate::analysis::KnownRates;
use crate::book::DAYS_TO_PAY_DIVIDEND;
use crate::brokers::Accounts;
use crate::engine::tables::Table;
use crate::engine::{Config, Engine, State};
use crate::error::{Error, Invalid, Result};
use crate::execution::FillModel;
use crate::feed::{self, ReadSettings};
use crate::market::{Calendar, MarketRules};

/// A settings file, checked and with its defaults filled in.
#[derive(Clone, Debug)]
pub struct Settings {
    pub(crate) values: SettingsSections,
    /// The file as the command line named it, unless a command finds it by itself.
    pub(crate) named_file: Option<PathBuf>,
    /// The folder at which relative paths start.
    folder: PathBuf,
    /// The file with its overrides and without any default. Each trial of a sweep is a variant of it.
    written: toml::Table,
    /// Where `sweep.grid` was written, for messages.
    grid_origin: String,
    pub(crate) embedding: Embedding,
}

impl Settings {
    /// Reads a TOML settings file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::load_with(path.as_ref(), &[])
    }

    /// A new engine. It books the days that it is given, and does not read `data.bars`. So unless
    /// `data.periods_per_year` is set, it takes the days to be those of the calendar, or 252 a year.
    pub fn engine(&self) -> Result<Engine, Error> {
        let config = self.engine_config(&self.values.output.tables)?;
        Ok(Engine::new(config, State::default()))
    }

    /// Later overrides win over earlier ones, and all of them over the file.
    pub(crate) fn load_with(path: &Path, overrides: &[Override]) -> Result<Self> {
        let document = Document::read(path, overrides)?;
        Self::from_document(&document, SettingsSections::from_table)
    }

    /// Settings that are not in a file. Their relative paths start at the working folder.
    #[cfg(feature = "python")]
    pub(crate) fn of_table(table: toml::Table, overrides: &[Override]) -> Result<Self> {
        let document = Document::of_table(&table, overrides)?;
        Self::from_document(&document, SettingsSections::from_table)
    }

    /// Loads the settings of a command that needs only `[data]`, and so can do without a file.
    /// `bars`, unless it is empty, replaces `data.bars`.
    pub(crate) fn load_data_section(
        path: Option<&Path>,
        overrides: &[Override],
        bars: &[String],
    ) -> Result<Self> {
        let document = match path {
            Some(path) => Document::read(path, overrides)?,
            None => Document::parse(Path::new("settings"), String::new(), overrides)?,
        };
        Self::from_document(&document, |table| {
            Ok((SettingsSections::data_from_table(table, bars)?, Vec::new()))
        })
    }

    fn from_document(
        document: &Document,
        read: impl Fn(&toml::Table) -> Result<(SettingsSections, Vec<Invalid>), Invalid>,
    ) -> Result<Self> {
        let written = document.merged.clone();
        let (values, unused) = read(&written).map_err(|invalid| document.locate(&invalid))?;
        let settings = Self {
            values,
            folder: document.path.parent().unwrap_or(Path::new("")).to_owned(),
            written,
            named_file: None,
            embedding: Embedding::default(),
            grid_origin: document.origin("sweep.grid"),
        };
        match settings.first_unused_by_every_trial(unused) {
            Some(invalid) => Err(document.locate(&invalid)),
            None => Ok(settings),
        }
    }

    /// Whether the user has given the portfolio's `cash`, and not left it to the default.
    pub(crate) fn states_cash_of(&self, portfolio: &str) -> bool {
        let sections = self.written.get("portfolio");
        let section = sections.and_then(|sections| sections.get(portfolio));
        section.is_some_and(|section| section.get("cash").is_some())
    }

    /// Whether the portfolio's book opens with the cash and the positions that its broker gives.
    pub(crate) fn opens_with_account(&self, portfolio: &str) -> bool {
        let broker = &self.values.portfolio[portfolio].mandate.broker;
        broker.open_with_account
            || !broker.flex_queries.is_empty() && !self.states_cash_of(portfolio)
    }

    /// The value of every setting, as results record it.
    pub(crate) fn resolved(&self) -> Result<serde_json::Value> {
        serde_json::to_value(&self.values).map_err(|cause| Error::failure(cause.to_string()))
    }

    /// How to read files. Instants are in the calendar's time zone, unless `data.read` names one.
    pub(crate) fn read_settings(&self) -> Result<ReadSettings> {
        let calendar_zone = self.calendar()?.and_then(|calendar| calendar.time_zone);
        let mut reading = self.values.data.read.clone();
        reading.time_zone = reading.time_zone.or(calendar_zone);
        reading.periods_per_year = Some(self.periods_per_year()?);
        Ok(reading)
    }

    /// Resolves a path in the settings against their folder, unless a host's table stands in for it.
    pub(crate) fn path(&self, path: &Path) -> PathBuf {
        match self.embedding.stand_ins.get(path) {
            Some(stand_in) => stand_in.clone(),
            None => self.folder.join(path),
        }
    }

    /// The files that some files, folders or globs in the settings name.
    fn find_files(&self, patterns: &[String]) -> Result<Vec<PathBuf>> {
        let resolve = |pattern: &String| match self.embedding.stand_ins.get(Path::new(pattern)) {
            Some(stand_in) => stand_in.display().to_string(),
            None => pattern.clone(),
        };
        feed::find_files(&self.folder, &Vec::from_iter(patterns.iter().map(resolve)))
    }

    /// Gives `None` where the trading days are the dates in the data.
    pub(crate) fn calendar(&self) -> Result<Option<Calendar>> {
        calendar::load(&self.values.data, |path| self.path(path))
    }

    /// What `data.cash_rate_annual` says of interest.
    pub(crate) fn known_rates(&self) -> Result<KnownRates> {
        let rates = self.cash_rates()?;
        Ok(KnownRates {
            has_loan_rate: rates.is_some() || self.values.data.cash_rate_annual.fixed() != 0.0,
            first_rate: rates.and_then(|rates| rates.into_keys().next()),
        })
    }

    /// The folder of the ledger.
    pub(crate) fn state_folder(&self) -> PathBuf {
        self.path(&self.values.daemon.state)
    }

    /// The portfolio of that name or, without a name, the only portfolio.
    pub(crate) fn portfolio_named(&self, name: Option<&str>) -> Result<String> {
        let names = self.portfolio_names();
        match (name, names.as_slice()) {
            (Some(name), _) if names.contains(&name) => Ok(name.into()),
            (None, &[only]) => Ok(only.into()),
            (Some(name), _) => Err(Error::input(format!(
                "there is no portfolio {name:?}; choose from {}",
                names.join(", ")
            ))),
            (None, _) => Err(Error::input(format!(
                "it must say which of {} it is for, by --portfolio, a portfolio column or its folder",
                names.join(", ")
            ))),
        }
    }

    /// The accounts that a broker's file may be of. Rows that name no portfolio are for `portfolio`.
    pub(crate) fn accounts<'a>(&'a self, portfolio: Option<&'a str>) -> Accounts<'a> {
        Accounts {
            portfolios: &self.values.portfolio,
            default_portfolio: portfolio,
        }
    }

    fn portfolio_names(&self) -> Vec<&str> {
        self.values.portfolio.keys().map(String::as_str).collect()
    }

    /// The engine's settings, for records that carry the rows of `tables`.
    pub(crate) fn engine_config(&self, tables: &[Table]) -> Result<Config> {
        let values = &self.values;
        let reading = self.read_settings()?;
        let mut config = Config {
            start: values.data.start,
            periods_per_year: self.periods_per_year()?,
            market: self.market_rules()?,
            forecast: values.forecast.clone(),
            execution: values.execution.clone(),
            costs: values.costs.clone(),
            portfolios: values.portfolio.clone(),
            holdings: Default::default(),
            tables: tables.to_vec(),
            benchmark: self.benchmark_source()?,
        };
        for (name, portfolio) in &values.portfolio {
            if let Some(shares) = self.holdings(name, portfolio, &reading)? {
                config.holdings.insert(name.clone(), shares);
            }
        }
        self.open_with_accounts(&mut config)?;
        Ok(config)
    }

    fn market_rules(&self) -> Result<MarketRules> {
        let data = &self.values.data;
        let usual_pay_days = match self.values.execution.fill {
            FillModel::Reported => DAYS_TO_PAY_DIVIDEND,
            _ => 0,
        };
        Ok(MarketRules {
            symbols: data.symbols.clone().map(Into::into),
            profiles: self.profiles()?.unwrap_or_default().into(),
            prices: data.prices.clone(),
            capital_gains: data.capital_gains,
            max_jump: data.max_jump,
            calendar: self.calendar()?,
            delist_after_days: data.delist_after_days,
            delist_haircut: data.delist_haircut,
            cash_rate_annual: data.cash_rate_annual.fixed(),
            undeclared_splits: data.undeclared_splits,
            dividend_pay_days: data.dividend_pay_days.unwrap_or(usual_pay_days),
            holds: data.holds.clone(),
            universe: data.universe.clone(),
            costs: data.costs.clone(),
            volume_days: data.volume_days,
            holds_suspended: false,
            held_symbols: Default::default(),
            benchmark: None,
        })
    }
}
