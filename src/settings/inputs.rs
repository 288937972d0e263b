//! Finds and reads the input files that the settings name.

use std::collections::{BTreeMap, BTreeSet};
use std::iter::repeat;
use std::path::{Path, PathBuf};

use jiff::civil::Date;

use super::{Settings, calendar};
use crate::actions::{CapitalGains, CorporateAction, PriceForm, PricesSetting};
use crate::analysis::FactorReturns;
use crate::assets::AssetProfile;
use crate::engine::{Config, PortfolioSettings};
use crate::error::{Context, Error, Invalid, Result};
use crate::execution::FillModel;
use crate::feed::{BarHistory, DatedInputs, Membership, ReadSettings, Timeline};
use crate::forecast::{InputEffect, ReceivedInputs};
use crate::market::{BenchmarkSource, Instruction, PointInTimeId, Symbol, TableKind};
use crate::prices::CAPITAL_GAIN;
use crate::store::{Opening, Provenance};
use crate::{brokers, feed};

const DATA_EXTENSIONS: [&str; 10] = [
    "arrow", "csv", "feather", "gz", "parquet", "tsv", "txt", "xlsx", "zip", "zst",
];

impl Settings {
    /// The files of `data.bars`, up to `data.end`.
    pub(crate) fn history(&self) -> Result<BarHistory> {
        let data = &self.values.data;
        let mut files = self.find_files(&data.bars)?;
        if self.awaits_download() {
            return Err(Error::input(
                "nothing has been downloaded from data.source yet; run `rebalancerd download`",
            ));
        } else if self.has_source() {
            let folder = self.downloaded_bars_folder();
            files.extend(feed::list_data_files(&folder).cannot("read", &folder)?);
        }
        let mut history = BarHistory::survey(&files, &self.read_settings()?, data.end)?;
        self.require_stated_currency(&history)?;
        history.is_adjustment_unknown = self.is_adjustment_unknown(&history);
        Ok(history)
    }

    /// Each portfolio that names its currency, with that currency.
    pub(crate) fn stated_currencies(&self) -> impl Iterator<Item = (&str, &str)> {
        let portfolios = self.values.portfolio.iter();
        let brokers = portfolios.map(|(name, portfolio)| (name, &portfolio.mandate.broker));
        let stating = brokers.filter(|(_, broker)| broker.states_currency());
        stating.map(|(name, broker)| (name.as_str(), broker.currency.as_str()))
    }

    fn require_stated_currency(&self, history: &BarHistory) -> Result<()> {
        let Some(of_bars) = &history.currency else {
            return Ok(());
        };
        let mut stated = self.stated_currencies();
        match stated.find(|(_, currency)| !currency.eq_ignore_ascii_case(of_bars)) {
            Some((name, currency)) => Err(Error::input(format!(
                "the bars are in {of_bars}, but portfolio.{name}.broker.currency is {currency}, and none is converted; correct the setting, or convert the prices"
            ))),
            None => Ok(()),
        }
    }

    /// Whether the settings leave any question to a survey of the history. `data.source` gives raw prices.
    fn is_adjustment_unknown(&self, history: &BarHistory) -> bool {
        let data = &self.values.data;
        match data.prices {
            _ if data.bars.is_empty() => false,
            PricesSetting::All(PriceForm::Adjusted) => false,
            PricesSetting::All(PriceForm::Raw) => {
                history.fields[CAPITAL_GAIN] && data.capital_gains == CapitalGains::Auto
            }
            _ => true,
        }
    }

    /// The dated inputs other than bars, read afresh from their files.
    pub(crate) fn extras(&self) -> Result<DatedInputs> {
        let reading = self.read_settings()?;
        let mut extras = DatedInputs {
            cash_rates: self.cash_rates()?,
            corporate_actions: self.declared_actions()?.unwrap_or_default(),
            ..DatedInputs::default()
        };
        if let Some(file) = self.existing_downloaded_actions() {
            extras.add_actions_beneath(feed::read_corporate_actions(&file, &reading)?);
        }
        extras.membership = self.membership()?;
        extras.instructions = self.views_and_signals(&reading)?.into();
        for table in self.point_in_time_tables()? {
            let timeline = self.point_in_time_timeline(&table, &reading)?;
            extras.point_in_time_tables.insert(table, timeline);
        }
        Ok(extras)
    }

    fn read_if_set<T>(
        &self,
        file: Option<&PathBuf>,
        read: impl FnOnce(&Path, &ReadSettings) -> Result<T>,
    ) -> Result<Option<T>> {
        file.map(|file| read(&self.path(file), &self.read_settings()?))
            .transpose()
    }

    pub(super) fn profiles(&self) -> Result<Option<BTreeMap<Symbol, AssetProfile>>> {
        self.read_if_set(self.values.data.assets.as_ref(), feed::read_profiles)
    }

    pub(super) fn declared_actions(&self) -> Result<Option<Vec<CorporateAction>>> {
        self.read_if_set(
            self.values.data.actions.as_ref(),
            feed::read_corporate_actions,
        )
    }

    pub(super) fn membership(&self) -> Result<Option<Membership>> {
        self.read_if_set(self.values.data.membership.as_ref(), Membership::read)
    }

    pub(super) fn cash_rates(&self) -> Result<Option<BTreeMap<Date, f64>>> {
        self.read_if_set(self.values.data.cash_rate_annual.file(), feed::read_rates)
    }

    /// The dated inputs of a backtest, which has no inbox, so that they must have every signal that is named.
    pub(crate) fn extras_of_backtest(&self) -> Result<DatedInputs> {
        let extras = self.extras()?;
        for (name, portfolio) in &self.values.portfolio {
            let outcome = portfolio.policy.require_signals(extras.instructions.iter());
            outcome.map_err(|Invalid { key, rule }| {
                Error::input(format!("portfolio.{name}.{key} {rule}"))
            })?;
        }
        Ok(extras)
    }

    fn existing_downloaded_actions(&self) -> Option<PathBuf> {
        let file = self.downloaded_actions_file();
        (self.has_source() && file.exists()).then_some(file)
    }

    /// What `evaluation.benchmark` names, if it is set. A name that is no file is a symbol, unless it ends as a
    /// file's would.
    pub(super) fn benchmark_source(&self) -> Result<Option<BenchmarkSource>> {
        let Some(name) = &self.values.evaluation.benchmark else {
            return Ok(None);
        };
        let path = self.path(name.as_ref());
        let extension = path.extension().and_then(|extension| extension.to_str());
        let is_file_name = extension.is_some_and(|extension| DATA_EXTENSIONS.contains(&extension));
        Ok(Some(if !path.is_file() && !is_file_name {
            BenchmarkSource::Symbol(name.as_str().into())
        } else if feed::has_weights(&path, &self.read_settings()?)? {
            BenchmarkSource::Weights(name.clone())
        } else {
            BenchmarkSource::Closes(name.clone())
        }))
    }

    /// The returns in `evaluation.factors`, if it is set.
    pub(crate) fn factor_returns(&self) -> Result<Option<FactorReturns>> {
        let evaluation = &self.values.evaluation;
        self.read_if_set(evaluation.factors.as_ref(), |path, reading| {
            feed::read_factor_returns(path, evaluation.factors_in_percent, reading)
        })
    }

    /// The shares in the portfolio's `holdings` file: the rows that name it, or else those that name none.
    pub(super) fn holdings(
        &self,
        name: &str,
        portfolio: &PortfolioSettings,
        reading: &ReadSettings,
    ) -> Result<Option<Vec<(Symbol, f64)>>> {
        let Some(file) = &self.holdings_file(portfolio) else {
            return Ok(None);
        };
        let read = brokers::read_positions(file, self.accounts(Some(name)), reading)?;
        for remark in &read.remarks {
            tracing::warn!("{remark}");
        }
        let mut by_portfolio = read.content;
        let named = by_portfolio.remove(&Some(name.to_owned()));
        let Some(positions) = named.or_else(|| by_portfolio.remove(&None)) else {
            let cause = format!("has no rows for the portfolio {name}; check its portfolio column");
            return Err(Error::in_file(file, cause));
        };
        if positions.cash.is_some() {
            let cause =
                format!("has a row for the cash; take it out, and set portfolio.{name}.cash");
            return Err(Error::in_file(file, cause));
        }
        Ok(Some(positions.shares))
    }

    /// Gives each live portfolio that opens with its account the cash and the shares found there.
    pub(super) fn open_with_accounts(&self, config: &mut Config) -> Result<()> {
        if config.execution.fill != FillModel::Reported {
            return Ok(());
        }
        for (name, portfolio) in &mut config.portfolios {
            if self.opens_with_account(name)
                && let Some(opening) = Opening::read(&self.opening_file(name))?
            {
                portfolio.mandate.broker.open_with_account = true;
                portfolio.mandate.cash = opening.cash;
                config.holdings.insert(name.clone(), opening.shares);
            }
        }
        Ok(())
    }

    /// These settings, and the hash of every file that they name.
    pub(crate) fn provenance(&self, history: &BarHistory) -> Result<Provenance> {
        Provenance::of(self.resolved()?, &self.input_files(history)?)
    }

    /// Every file that the settings name.
    pub(crate) fn input_files(&self, history: &BarHistory) -> Result<Vec<PathBuf>> {
        let mut files = history.files();
        files.extend(self.side_files()?);
        if let Some(file) = &self.values.evaluation.factors {
            files.extend(feed::files_below(&self.path(file))?);
        }
        Ok(files)
    }

    /// Every file that the engine's results depend on, other than the bars.
    pub(crate) fn side_files(&self) -> Result<Vec<PathBuf>> {
        let data = &self.values.data;
        let optional = [
            data.assets.as_deref(),
            data.actions.as_deref(),
            data.membership.as_deref(),
            calendar::file(data),
        ];
        let mut files = Vec::from_iter(optional.into_iter().flatten().map(|file| self.path(file)));
        files.extend(self.existing_downloaded_actions());
        let portfolios = self.values.portfolio.values();
        let holdings: BTreeSet<PathBuf> = portfolios
            .filter_map(|portfolio| self.holdings_file(portfolio))
            .collect();
        files.extend(holdings);
        files.extend(data.cash_rate_annual.file().map(|file| self.path(file)));
        files.extend(self.view_files()?.into_iter().map(|(_, path)| path));
        files.extend(self.find_files(&data.signals)?);
        for table in self.point_in_time_tables()? {
            files.extend(self.point_in_time_file(&table)?);
        }
        let below: Result<Vec<_>> = files.iter().map(|path| feed::files_below(path)).collect();
        Ok(below?.concat())
    }

    fn holdings_file(&self, portfolio: &PortfolioSettings) -> Option<PathBuf> {
        let file = portfolio.mandate.holdings.as_ref()?;
        Some(self.path(Path::new(file)))
    }

    fn point_in_time_tables(&self) -> Result<BTreeSet<PointInTimeId>> {
        let mut tables = BTreeSet::new();
        for portfolio in self.values.portfolio.values() {
            tables.extend(portfolio.policy.point_in_time_tables());
        }
        tables.extend(self.benchmark_source()?.and_then(|source| source.table()));
        tables.extend(self.values.data.universe.table());
        let costs = self.values.data.costs.as_ref();
        tables.extend(costs.map(|path| TableKind::Costs.id_at(path)));
        Ok(tables)
    }

    /// Gives `None` for an optional file that is absent.
    fn point_in_time_file(&self, table: &PointInTimeId) -> Result<Option<PathBuf>> {
        feed::locate_point_in_time_file(&self.path(table.path.as_ref()), table.kind)
    }

    pub(super) fn point_in_time_timeline(
        &self,
        table: &PointInTimeId,
        reading: &ReadSettings,
    ) -> Result<Timeline> {
        match self.point_in_time_file(table)? {
            Some(file) => feed::read_point_in_time_tables(&file, table.kind, reading),
            // An optional file that is absent reads as one empty table, which always holds.
            None => Ok([(None, Default::default())].into()),
        }
    }

    /// Each file of views, after the entry of `views.files` that names it.
    fn view_files(&self) -> Result<Vec<(&String, PathBuf)>> {
        let portfolios = self.values.portfolio.values();
        let views = portfolios.filter_map(|portfolio| portfolio.policy.views());
        let mut files = Vec::new();
        for entry in BTreeSet::from_iter(views.flat_map(|views| &views.files)) {
            for path in self.find_files(std::slice::from_ref(entry))? {
                files.push((entry, path));
            }
        }
        Ok(files)
    }

    /// The content of every file of views or signals, in order of date.
    fn views_and_signals(&self, reading: &ReadSettings) -> Result<Vec<Instruction>> {
        let mut all = Vec::new();
        for (entry, path) in self.view_files()? {
            let periods_per_year = self.periods_per_year()?;
            let views = feed::read_views(&path, (Some(entry), None), periods_per_year, reading)?;
            all.extend(repeat(path).zip(views));
        }
        for path in self.find_files(&self.values.data.signals)? {
            let signals = feed::read_signals(&path, reading)?;
            all.extend(repeat(path).zip(signals));
        }
        all.sort_by_key(|(_, instruction)| instruction.date());
        for same_date in all.chunk_by(|(_, a), (_, b)| a.date() == b.date()) {
            require_files_agree(same_date)?;
        }
        Ok(all.into_iter().map(|(_, each)| each).collect())
    }
}

/// Refuses files that give different values for one date, since only their order would decide.
fn require_files_agree(same_date: &[(PathBuf, Instruction)]) -> Result<()> {
    let [(first_file, _), .., (last_file, _)] = same_date else {
        return Ok(());
    };
    if first_file == last_file {
        return Ok(());
    }
    let mut earlier = ReceivedInputs::default();
    for (file, instruction) in same_date {
        if earlier.effect_of(instruction) == InputEffect::Correction {
            let date = instruction.date().unwrap_or_default();
            let cause = format!("differs from an earlier file on a value of {date}; keep one");
            return Err(Error::in_file(file, cause));
        }
        earlier.receive(std::slice::from_ref(instruction));
    }
    Ok(())
}
