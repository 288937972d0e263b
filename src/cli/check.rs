//! The `check` command, which reads the settings and the data, and reports what looks wrong.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::Scope;
use super::arguments::SettingsArgs;
use super::output::print;
use crate::analysis::{Findings, Inspection, SplitCandidate};
use crate::engine::tables::EventRow;
use crate::engine::{Config, Engine, State};
use crate::error::{Context, Error, Result};
use crate::event::Kind;
use crate::feed::{BarFile, BarHistory, DatedInputs, days_with_inputs};
use crate::market::{Day, Market, Symbol};
use crate::settings::Settings;
use crate::store::create_folder;
use crate::{daemon, report};

/// Validate the settings, the data and any keys; say what was read, and what looks wrong
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rebalancerd check -c desk/rebalancerd.toml")]
pub(super) struct CheckArgs {
    #[command(flatten)]
    settings: SettingsArgs,
    /// List every finding, not only the first of each kind
    #[arg(long)]
    all: bool,
    /// Write the undeclared splits to this new CSV file, in the form that data.actions reads
    #[arg(long, value_name = "FILE")]
    suggest_actions: Option<PathBuf>,
}

impl CheckArgs {
    pub fn run(self) -> Result<()> {
        if let Some(path) = &self.suggest_actions
            && path.exists()
        {
            return Err(already_exists(path));
        }
        let settings = self.settings.load(&Scope::CHECK)?;
        if settings.awaits_download() {
            return self.check_connections_alone(&settings);
        }
        let mut findings = Findings::default();
        let Inputs {
            settings,
            periods,
            config,
            mut extras,
            history,
            survey,
        } = Inputs::read(&settings, &mut findings)
            .map_err(|first| with_other_faults(first, &settings))?;
        print(report::readings(&survey.files_by_reading, self.all))?;

        let mut dry_run = DryRun::new(config);
        // The engine completes the market's rules, and the verdicts depend on them.
        let config = dry_run.engine.config().clone();
        let mut inspection = Inspection::new(&config, findings);
        for day in days_with_inputs(history, &mut extras) {
            let day = day?;
            dry_run.step(&day);
            inspection.observe(&day)?;
        }
        let mut outcome = inspection.finish();

        outcome.overview.push(periods);
        outcome.overview.extend(survey.describe_guessed_dates());
        let findings = &mut outcome.findings;
        find_uninvested_cash(&dry_run.last_events, findings);
        find_unmatched_symbols(&settings, &config, &extras, &outcome.market, findings);
        let members = outcome.market.assets.iter().filter(|asset| asset.is_member);
        let members = members.map(|asset| asset.symbol.clone()).collect();
        let connections = daemon::check_connections(&settings, members, findings);
        outcome
            .overview
            .extend(connections.iter().flatten().cloned());
        print(report::findings(&outcome.overview, findings, self.all))?;
        self.suggest(&outcome.undeclared_splits)?;
        connections?;
        dry_run.finish()
    }

    fn check_connections_alone(&self, settings: &Settings) -> Result<()> {
        let mut findings = Findings::default();
        let mut overview = daemon::check_connections(settings, BTreeSet::new(), &mut findings)?;
        overview.push(
            "History: none yet; `rebalancerd download` or the first `rebalancerd run` gets it"
                .into(),
        );
        print(report::findings(&overview, &findings, self.all))
    }

    /// Writes the splits if that was asked for, and otherwise says how to ask.
    fn suggest(&self, splits: &[SplitCandidate]) -> Result<()> {
        let Some(path) = &self.suggest_actions else {
            if splits.is_empty() {
                return Ok(());
            }
            return print(
                "\n--suggest-actions FILE writes the undeclared splits as an actions file.",
            );
        };
        write_new_file(path, &report::suggested_actions(splits))?;
        print(format_args!(
            "\nUndeclared splits written to {}: {}. Look each one up, and put those that are real in the file of data.actions.",
            path.display(),
            splits.len()
        ))
    }
}

fn write_new_file(path: &Path, text: &str) -> Result<()> {
    if let Some(folder) = path.parent() {
        create_folder(folder)?;
    }
    match File::create_new(path) {
        Err(cause) if cause.kind() == ErrorKind::AlreadyExists => Err(already_exists(path)),
        created => {
            let mut file = created.cannot("write", path)?;
            file.write_all(text.as_bytes()).cannot("write", path)
        }
    }
}

fn already_exists(path: &Path) -> Error {
    Error::in_file(
        path,
        "exists already, and is left as it is; give --suggest-actions a new name",
    )
}

/// All that the settings name, once every file has been read without a fault.
struct Inputs {
    /// The settings, with the periods in a year that the bars show.
    settings: Settings,
    /// The line that gives those periods, and where they come from.
    periods: String,
    config: Config,
    extras: DatedInputs,
    history: BarHistory,
    survey: FileSurvey,
}

impl Inputs {
    /// Stops at the first fault.
    fn read(settings: &Settings, findings: &mut Findings) -> Result<Self> {
        let history = settings.history()?;
        let periods = settings.describe_periods(&history)?;
        let settings = settings.with_periods_of_history(&history)?;
        let config = settings.engine_config(&[])?;
        let extras = settings.extras()?;
        // The factor returns are read only to show a fault in their file.
        settings.factor_returns()?;
        let survey = survey_files(&history, &settings, findings)?;
        Ok(Self {
            settings,
            periods,
            config,
            extras,
            history,
            survey,
        })
    }
}

/// One error that lists `first`, and the fault of every other bad file.
fn with_other_faults(first: Error, settings: &Settings) -> Error {
    let mut faults = BTreeSet::from([first.to_string()]);
    faults.extend(settings.input_faults().iter().map(Error::to_string));
    if faults.len() == 1 {
        return first;
    }
    let mut message = format!("the inputs have {} faults:", faults.len());
    for fault in faults {
        message += &format!("\n  {fault}");
    }
    Error::input(message)
}

/// How the files of bars were read.
#[derive(Default)]
struct FileSurvey {
    files_by_reading: BTreeMap<String, Vec<String>>,
    /// The number of files for which the order of day and month had to be inferred.
    guessed_date_orders: usize,
}

impl FileSurvey {
    fn describe_guessed_dates(&self) -> Option<String> {
        let files = self.guessed_date_orders;
        (files > 0).then(|| format!(
            "Dates: whether day or month comes first was worked out for {files} files. A file of one day may not show it, so set data.read.date_order for the daemon"
        ))
    }
}

/// Reads every file of bars to its end, and adds the readers' warnings to `findings`.
fn survey_files(
    history: &BarHistory,
    settings: &Settings,
    findings: &mut Findings,
) -> Result<FileSurvey> {
    let read_settings = settings.read_settings()?;
    let mut survey = FileSurvey::default();
    for path in history.files() {
        let mut file = BarFile::open(&path, &read_settings)?;
        file.check_rows()?;
        if file.has_guessed_date_order() {
            survey.guessed_date_orders += 1;
        }
        let files = survey.files_by_reading.entry(file.describe()).or_default();
        files.push(path.display().to_string());
        for warning in file.warnings() {
            findings.add("Files", format!("{}: {warning}", path.display()));
        }
    }
    Ok(survey)
}

/// Runs the engine up to its first decision, which is where settings that cannot work show.
struct DryRun {
    engine: Engine,
    /// The events of the last day that the engine took.
    last_events: Vec<EventRow>,
    /// The engine's error is kept for the end, so that the data are still inspected.
    error: Option<Error>,
}

impl DryRun {
    fn new(config: Config) -> Self {
        Self {
            engine: Engine::new(config, State::default()),
            last_events: Vec::new(),
            error: None,
        }
    }

    fn step(&mut self, day: &Day) {
        if self.error.is_some() || self.engine.has_started() {
            return;
        }
        match self.engine.step(day) {
            Ok(record) => {
                self.error = self.engine.require_clear_input(&record).err();
                self.last_events = record.rows.events;
            }
            Err(error) => self.error = Some(error),
        }
    }

    /// Fails unless the engine has made its first decision.
    fn finish(self) -> Result<()> {
        match self.error {
            Some(error) => Err(error),
            None => self.engine.require_started(),
        }
    }
}

fn find_uninvested_cash(events: &[EventRow], findings: &mut Findings) {
    for event in events {
        if event.kind != Kind::Uninvested.name() {
            continue;
        }
        let mut subject = Vec::new();
        if let Some(portfolio) = event.portfolio.as_deref() {
            subject.push(portfolio);
        }
        if let Some(symbol) = &event.symbol {
            subject.push(symbol.as_str());
        }
        findings.add(
            "Left in cash by the first decision, as by too low a max_weight",
            format!("{}: {}", subject.join(" "), event.detail),
        );
    }
}

/// Finds the symbols that other inputs name, and that the bars lack or spell differently.
fn find_unmatched_symbols(
    settings: &Settings,
    config: &Config,
    extras: &DatedInputs,
    market: &Market,
    findings: &mut Findings,
) {
    for symbol in settings.values.data.symbols.iter().flatten() {
        match_symbol(symbol, "data.symbols", market, findings);
    }
    for symbol in members_during_history(extras, market) {
        match_symbol(symbol, "data.membership", market, findings);
    }
    for symbol in config.market.profiles.keys() {
        match_symbol(symbol, "data.assets", market, findings);
    }
    let with_actions: BTreeSet<&Symbol> = extras
        .corporate_actions
        .iter()
        .map(|action| &action.symbol)
        .collect();
    for symbol in with_actions {
        match_symbol(symbol, "data.actions", market, findings);
    }
}

/// The symbols whose membership overlaps the dates of the bars.
fn members_during_history<'a>(extras: &'a DatedInputs, market: &Market) -> BTreeSet<&'a Symbol> {
    let mut members = BTreeSet::new();
    if let Some(membership) = &extras.membership {
        for (symbol, from, until) in &membership.spells {
            if Some(*from) <= market.date && Some(*until) > market.first_date {
                members.insert(symbol);
            }
        }
    }
    members
}

/// Adds a finding unless `symbol`, which `setting` names, is an asset's present or former symbol.
fn match_symbol(symbol: &Symbol, setting: &str, market: &Market, findings: &mut Findings) {
    let Some(id) = market.assets.find_by_any_name(symbol) else {
        findings.add("Named, but without bars", format!("{symbol} in {setting}"));
        return;
    };
    let found = &market.assets[id].symbol;
    if market.assets[id].symbols().all(|own| own != symbol) {
        findings.add(
            "Spelt differently",
            format!("{symbol} in {setting} is taken for {found}"),
        );
    }
}
