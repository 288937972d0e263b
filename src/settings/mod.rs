//! Loads and validates the settings file. Each core module owns the type of its own section.

mod calendar;
mod document;
mod inputs;
mod portfolio;
mod sections;
mod stored;
mod sweep;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use document::Document;
pub(crate) use document::Override;
pub(crate) use sections::DaemonSettings;
use sections::{CashRate, DataSettings, EvaluationSettings, OutputSettings};
pub(crate) use stored::restore_config;
use sweep::SweepSettings;
pub(crate) use sweep::{Trial, full_key};

use crate::book::{CostSettings, ExecutionSettings};
use crate::engine::tables::Table;
use crate::engine::{Config, Engine, PortfolioSettings, State};
use crate::error::{Error, Invalid, Result, require};
use crate::feed::{self, ReadSettings};
use crate::forecast::ForecastSettings;
use crate::market::{Calendar, MarketRules};

/// A settings file, checked and with its defaults filled in.
#[derive(Clone, Debug)]
pub struct Settings {
    pub(crate) values: Values,
    /// Where relative paths start.
    folder: PathBuf,
    /// The file with its overrides, of which each trial of a sweep is a variant.
    written: toml::Table,
    /// Where `sweep` was set, for messages.
    sweep_place: String,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Values {
    pub data: DataSettings,
    pub forecast: ForecastSettings,
    pub execution: ExecutionSettings,
    pub costs: CostSettings,
    /// Read by [`portfolio::read`], because a portfolio's keys depend on its policy.
    #[serde(deserialize_with = "portfolio::read_later")]
    pub portfolio: BTreeMap<String, PortfolioSettings>,
    pub output: OutputSettings,
    pub evaluation: EvaluationSettings,
    pub sweep: SweepSettings,
    pub daemon: DaemonSettings,
}

impl Settings {
    /// Reads a TOML settings file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::load_with(path.as_ref(), &[])
    }

    /// A new engine. It books the days that it is given, and does not read `data.bars`.
    pub fn engine(&self) -> Result<Engine, Error> {
        Ok(Engine::new(
            self.config(&self.values.output.tables)?,
            State::default(),
        ))
    }

    /// Later overrides win over earlier ones, and all of them over the file.
    pub(crate) fn load_with(path: &Path, overrides: &[Override]) -> Result<Self> {
        Self::from_document(Document::read(path, overrides)?, Values::from_table)
    }

    /// For a command that needs only the `[data]` settings, and so no file. `bars` replaces `data.bars`.
    pub(crate) fn of_data(
        path: Option<&Path>,
        overrides: &[Override],
        bars: &[String],
    ) -> Result<Self> {
        let document = path.map_or_else(
            || Document::parse("settings".as_ref(), String::new(), overrides),
            |path| Document::read(path, overrides),
        )?;
        Self::from_document(document, |table| {
            let mut values: Values = document::decode(table.clone())?;
            if !bars.is_empty() {
                values.data.bars = bars.to_vec();
            }
            values
                .data
                .validate()
                .map_err(|invalid| invalid.under("data"))
                .map(|()| values)
        })
    }

    fn from_document(
        document: Document,
        read: impl Fn(&toml::Table) -> Result<Values, Invalid>,
    ) -> Result<Self> {
        Ok(Self {
            values: read(&document.table).map_err(|invalid| document.locate(&invalid))?,
            folder: document.path.parent().unwrap_or(Path::new("")).to_owned(),
            sweep_place: document.place("sweep.grid"),
            written: document.table,
        })
    }

    /// Instants are read in the calendar's time zone, unless they are given their own.
    pub(crate) fn read_settings(&self) -> Result<ReadSettings> {
        let data = &self.values.data;
        let of_calendar = self.calendar()?.and_then(|calendar| calendar.time_zone);
        Ok(ReadSettings {
            time_zone: data.read.time_zone.clone().or(of_calendar),
            ..data.read.clone()
        })
    }

    pub(crate) fn path(&self, path: &Path) -> PathBuf {
        self.folder.join(path)
    }

    pub(crate) fn calendar(&self) -> Result<Option<Calendar>> {
        calendar::load(&self.values.data, &self.folder)
    }

    pub(crate) fn state(&self) -> PathBuf {
        self.path(&self.values.daemon.state)
    }

    /// The portfolio of that name, or without one the only portfolio.
    pub(crate) fn portfolio_named(&self, name: Option<&str>) -> Result<String> {
        let names: Vec<&str> = self.values.portfolio.keys().map(String::as_str).collect();
        match (name, &names[..]) {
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

    /// The engine's settings, for records that carry the rows of `tables`.
    pub(crate) fn config(&self, tables: &[Table]) -> Result<Config> {
        let Values {
            data,
            forecast,
            execution,
            costs,
            portfolio,
            ..
        } = self.values.clone();
        let (calendar, read) = (self.calendar()?, self.read_settings()?);
        let profiles = data
            .assets
            .map(|file| feed::read_profiles(&self.path(&file), &read))
            .transpose()?;
        let market = MarketRules {
            symbols: data.symbols,
            profiles: profiles.unwrap_or_default(),
            prices: data.prices,
            max_jump: data.max_jump,
            calendar,
            delist_after_days: data.delist_after_days,
            delist_haircut: data.delist_haircut,
            cash_rate_annual: match data.cash_rate_annual {
                CashRate::Fixed(rate) => rate,
                CashRate::File(_) => 0.0,
            },
        };
        let (start, tables) = (data.start, tables.to_vec());
        Ok(Config {
            start,
            periods_per_year: data.periods_per_year,
            market,
            forecast,
            execution,
            costs,
            portfolios: portfolio,
            holdings: self.holdings(&read)?,
            tables,
        })
    }
}

impl Values {
    fn from_table(table: &toml::Table) -> Result<Self, Invalid> {
        let mut values: Self = document::decode(table.clone())?;
        values
            .data
            .validate()
            .map_err(|invalid| invalid.under("data"))?;
        values
            .forecast
            .validate()
            .map_err(|invalid| invalid.under("forecast"))?;
        values
            .execution
            .validate()
            .map_err(|invalid| invalid.under("execution"))?;
        values
            .costs
            .validate()
            .map_err(|invalid| invalid.under("costs"))?;
        values
            .sweep
            .validate()
            .map_err(|invalid| invalid.under("sweep"))?;
        values
            .daemon
            .validate()
            .map_err(|invalid| invalid.under("daemon"))?;
        for (name, section) in table
            .get("portfolio")
            .and_then(toml::Value::as_table)
            .into_iter()
            .flatten()
        {
            values
                .portfolio
                .insert(name.clone(), portfolio::read(name, section)?);
        }
        let rule = "is needed: add a section such as [portfolio.core] with policy = \"heuristic\"";
        require(!values.portfolio.is_empty(), "portfolio", rule)?;
        Ok(values)
    }
}
