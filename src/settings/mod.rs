//! Loads and validates the settings file. Each core module owns the type of its own section.

mod document;
mod portfolio;
mod sections;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use document::Document;
pub(crate) use document::Override;
use sections::{CashRate, DaemonSettings, DataSettings, OutputSettings};

use crate::book::{CostSettings, ExecutionSettings};
use crate::engine::tables::Table;
use crate::engine::{Config, Engine, PortfolioSettings, State};
use crate::error::{Error, Invalid, Result, require};
use crate::feed::{self, Extras, History};
use crate::forecast::ForecastSettings;
use crate::market::{MarketRules, SheetId};
use crate::store::{InputFile, Provenance};

/// A settings file, checked and with its defaults filled in.
#[derive(Clone, Debug)]
pub struct Settings {
    pub(crate) values: Values,
    /// Where relative paths start.
    folder: PathBuf,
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
    pub daemon: DaemonSettings,
}

impl Settings {
    /// Reads a TOML settings file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::load_with(path.as_ref(), &[])
    }

    /// A new engine. It books the days that it is given, and does not read `data.bars`.
    pub fn engine(&self) -> Result<Engine, Error> {
        Ok(Engine::new(self.config(&self.values.output.tables)?, State::default()))
    }

    /// Later overrides win over earlier ones, and all of them over the file.
    pub(crate) fn load_with(path: &Path, overrides: &[Override]) -> Result<Self> {
        let document = Document::read(path, overrides)?;
        let values = Values::from_table(&document.table).map_err(|invalid| document.locate(&invalid))?;
        Ok(Self { values, folder: path.parent().unwrap_or(Path::new("")).to_owned() })
    }

    pub(crate) fn path(&self, path: &Path) -> PathBuf {
        self.folder.join(path)
    }

    /// The engine's settings, for records that carry the rows of `tables`.
    pub(crate) fn config(&self, tables: &[Table]) -> Result<Config> {
        let Values { data, forecast, execution, costs, portfolio, .. } = self.values.clone();
        let profiles = data.assets.map(|file| feed::read_profiles(&self.path(&file))).transpose()?;
        let market = MarketRules {
            symbols: data.symbols,
            profiles: profiles.unwrap_or_default(),
            max_jump: data.max_jump,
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
            tables,
        })
    }

    /// The files of `data.bars`, up to `data.end`.
    pub(crate) fn history(&self) -> Result<History> {
        History::survey(&feed::find_files(&self.folder, &self.values.data.bars)?, self.values.data.end)
    }

    /// The dated inputs other than bars, as their files stand now.
    pub(crate) fn extras(&self) -> Result<Extras> {
        let read = |(id, file): (SheetId, Option<PathBuf>)| {
            // A file that is left out by choice reads as one empty sheet.
            let timeline = file.map_or_else(
                || Ok([(None, Default::default())].into()),
                |file| feed::read_sheets(&file, id.subject),
            )?;
            Ok((id, timeline))
        };
        Ok(Extras {
            cash_rates: self.rate_file().as_deref().map(feed::read_rates).transpose()?,
            sheets: self.sheet_files()?.into_iter().map(read).collect::<Result<_>>()?,
        })
    }

    fn sheet_files(&self) -> Result<BTreeMap<SheetId, Option<PathBuf>>> {
        let ids = self.values.portfolio.values().flat_map(|portfolio| portfolio.policy.sheets());
        ids.map(|id| feed::locate_sheets(&self.path(id.path.as_ref()), id.subject).map(|file| (id, file)))
            .collect()
    }

    /// These settings, and the hash of every file that they name.
    pub(crate) fn provenance(&self, history: &History) -> Result<Provenance> {
        let side_files = self.values.data.assets.iter().map(|file| self.path(file)).chain(self.rate_file());
        let side_files = side_files.chain(self.sheet_files()?.into_values().flatten());
        let inputs = history.files().into_iter().chain(side_files).map(|file| InputFile::hash(&file));
        let settings =
            serde_json::to_value(&self.values).map_err(|cause| Error::failure(cause.to_string()))?;
        Ok(Provenance { settings, inputs: inputs.collect::<Result<_>>()? })
    }

    fn rate_file(&self) -> Option<PathBuf> {
        match &self.values.data.cash_rate_annual {
            CashRate::File(file) => Some(self.path(file)),
            CashRate::Fixed(_) => None,
        }
    }
}

impl Values {
    fn from_table(table: &toml::Table) -> Result<Self, Invalid> {
        let mut values: Self = document::decode(table.clone())?;
        values.data.validate().map_err(|invalid| invalid.under("data"))?;
        values.forecast.validate().map_err(|invalid| invalid.under("forecast"))?;
        values.execution.validate().map_err(|invalid| invalid.under("execution"))?;
        values.costs.validate().map_err(|invalid| invalid.under("costs"))?;
        values.daemon.validate().map_err(|invalid| invalid.under("daemon"))?;
        for (name, section) in table.get("portfolio").and_then(toml::Value::as_table).into_iter().flatten() {
            values.portfolio.insert(name.clone(), portfolio::read(name, section)?);
        }
        let rule = "is needed: add a section such as [portfolio.core] with policy = \"heuristic\"";
        require(!values.portfolio.is_empty(), "portfolio", rule)?;
        Ok(values)
    }
}
