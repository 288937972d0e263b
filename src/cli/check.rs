//! The `check` command, which reads the settings and the data, and reports what looks wrong.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use itertools::{Itertools, chain};

use super::Scope;
use super::arguments::SettingsArgs;
use super::output::print;
use crate::analysis::{Findings, Inspection, SplitCandidate};
use crate::engine::tables::EventRow;
use crate::engine::{Config, Engine, State};
use crate::error::{Context, Error, Result};
use crate::event::Kind;
use crate::feed::{BarFile, BarHistory, DatedInputs, days_with_inputs};
use crate::market::{Market, Symbol};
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
            let cause = "exists already, and is left as it is; give --suggest-actions a new name";
            return Err(Error::in_file(path, cause));
        }
        let settings = self.settings.load(&Scope::CHECK)?;
        if settings.awaits_download() {
            return self.check_connections_alone(&settings);
        }
        let (mut inspection, mut overview, dry_run) = self
            .inspect(&settings)
            .map_err(|first| with_other_faults(first, &settings))?;
        let findings = &mut inspection.findings;
        let members = inspection
            .market
            .assets
            .iter()
            .filter(|asset| asset.is_member);
        let members = members.map(|asset| asset.symbol.clone()).collect();
        let connections = daemon::check_connections(&settings, members, findings);
        overview.extend(connections.iter().flatten().cloned());
        print(report::findings(&overview, findings, self.all))?;
        self.suggest(&inspection.splits.list)?;
        connections.and(dry_run)
    }

    /// Reads every input, and runs the engine up to its first decision, which is where settings that cannot work
    /// show. Gives the inspection, its overview and the outcome of that run, whose error waits for the findings.
    fn inspect(&self, settings: &Settings) -> Result<(Inspection, Vec<String>, Result<()>)> {
        let history = settings.history()?;
        let periods = settings.describe_periods(&history)?;
        let settings = settings.with_periods_of_history(&history)?;
        let mut engine = Engine::new(settings.engine_config(&[])?, State::default());
        let mut extras = settings.extras()?;
        // The factor returns are read only to show a fault in their file.
        settings.factor_returns()?;
        // The engine completes the market's rules, and the verdicts depend on them.
        let mut inspection = Inspection::new(engine.config().clone());
        let guessed_dates = self.survey_files(&history, &settings, &mut inspection.findings)?;

        let mut dry_run = Ok(());
        for day in days_with_inputs(history, &mut extras) {
            let day = day?;
            if dry_run.is_ok() && !engine.has_started() {
                dry_run = engine.step(&day).and_then(|record| {
                    find_uninvested_cash(&record.rows.events, &mut inspection.findings);
                    engine.require_clear_input(&record)
                });
            }
            inspection.observe(&day)?;
        }
        inspection.finish();
        find_unmatched_symbols(&settings, engine.config(), &extras, &mut inspection);
        let overview = chain!(inspection.overview(), [periods], guessed_dates).collect();
        Ok((inspection, overview, dry_run.and(engine.require_started())))
    }

    /// Reads every file of bars to its end, prints how, and adds the readers' warnings to `findings`. Gives a line
    /// for the overview if the order of day and month had to be inferred.
    fn survey_files(
        &self,
        history: &BarHistory,
        settings: &Settings,
        findings: &mut Findings,
    ) -> Result<Option<String>> {
        let read_settings = settings.read_settings()?;
        let mut files_by_reading = BTreeMap::<String, Vec<String>>::new();
        let mut guessed = 0;
        for path in history.files() {
            let mut file = BarFile::open(&path, &read_settings)?;
            file.check_rows()?;
            guessed += usize::from(file.has_guessed_date_order());
            let files = files_by_reading.entry(file.describe()).or_default();
            files.push(path.display().to_string());
            for warning in file.warnings() {
                findings.add("Files", format!("{}: {warning}", path.display()));
            }
        }
        print(report::readings(&files_by_reading, self.all))?;
        Ok((guessed > 0).then(|| format!(
            "Dates: whether day or month comes first was worked out for {guessed} files. A file of one day may not show it, so set data.read.date_order for the daemon"
        )))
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
    let mut file = File::create_new(path).cannot("write", path)?;
    file.write_all(text.as_bytes()).cannot("write", path)
}

/// One error that lists `first`, and the fault of every other bad file.
fn with_other_faults(first: Error, settings: &Settings) -> Error {
    let mut faults = BTreeSet::from([first.to_string()]);
    faults.extend(settings.input_faults().iter().map(Error::to_string));
    if faults.len() == 1 {
        return first;
    }
    let (count, list) = (faults.len(), faults.iter().join("\n  "));
    Error::input(format!("the inputs have {count} faults:\n  {list}"))
}

fn find_uninvested_cash(events: &[EventRow], findings: &mut Findings) {
    for event in events {
        if event.kind != Kind::Uninvested.name() {
            continue;
        }
        let symbol = event.symbol.as_ref().map(Symbol::as_str);
        let subject = chain(event.portfolio.as_deref(), symbol).join(" ");
        findings.add(
            "Left in cash by the first decision, as by too low a max_weight",
            format!("{subject}: {}", event.detail),
        );
    }
}

/// Finds the symbols that other inputs name, and that the bars lack or spell differently.
fn find_unmatched_symbols(
    settings: &Settings,
    config: &Config,
    extras: &DatedInputs,
    inspection: &mut Inspection,
) {
    let (market, findings) = (&inspection.market, &mut inspection.findings);
    for symbol in settings.values.data.symbols.iter().flatten() {
        match_symbol(symbol, "data.symbols", market, findings);
    }
    for symbol in members_during_history(extras, market) {
        match_symbol(symbol, "data.membership", market, findings);
    }
    for symbol in config.market.profiles.keys() {
        match_symbol(symbol, "data.assets", market, findings);
    }
    let actions = extras.corporate_actions.iter();
    for symbol in BTreeSet::from_iter(actions.map(|action| &action.symbol)) {
        match_symbol(symbol, "data.actions", market, findings);
    }
}

/// The symbols whose membership overlaps the dates of the bars.
fn members_during_history<'a>(extras: &'a DatedInputs, market: &Market) -> BTreeSet<&'a Symbol> {
    let spells = extras.membership.iter().flat_map(|all| &all.spells);
    spells
        .filter(|(_, from, until)| Some(*from) <= market.date && Some(*until) > market.first_date)
        .map(|(symbol, ..)| symbol)
        .collect()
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
