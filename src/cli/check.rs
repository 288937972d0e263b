use std::collections::{BTreeMap, BTreeSet};

use super::{SettingsArgs, print};
use crate::analysis::{Findings, Inspection};
use crate::engine::{Config, Engine, State};
use crate::error::Result;
use crate::event::Kind;
use crate::feed::{BarFile, Extras};
use crate::market::{Market, Symbol};
use crate::report;
use crate::settings::Settings;

/// Validate the settings and the data; say what was read, and what looks wrong
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rebalancerd check -c desk/rebalancerd.toml")]
pub(super) struct Check {
    #[command(flatten)]
    settings: SettingsArgs,
    /// List every finding, not only the first of each kind
    #[arg(long)]
    all: bool,
}

impl Check {
    pub fn run(self) -> Result<()> {
        let settings = self.settings.load()?;
        let (config, mut extras, history) = (
            settings.config(&[])?,
            settings.extras()?,
            settings.history()?,
        );
        settings.factor_returns()?;
        let (mut findings, mut guessed_orders) = (Findings::default(), 0);
        let mut files_by_reading = BTreeMap::<String, Vec<String>>::new();
        for path in history.files() {
            let mut file = BarFile::open(&path, &settings.read_settings()?)?;
            file.try_for_each(|row| row.map(drop))?;
            guessed_orders += usize::from(file.has_guessed_date_order());
            files_by_reading
                .entry(file.describe())
                .or_default()
                .push(path.display().to_string());
            file.warnings().iter().for_each(|warning| {
                findings.add("Files", format!("{}: {warning}", path.display()))
            });
        }
        print(report::readings(&files_by_reading, self.all))?;

        // The engine runs up to the first decision, which is where settings that cannot work show.
        let mut inspection = Inspection::new(&config, findings);
        let (mut engine, mut refusal) = (Engine::new(config.clone(), State::default()), Ok(()));
        let mut first_events = Vec::new();
        for day in history.into_days() {
            let day = extras.attach_in_order(day?);
            if refusal.is_ok() && !engine.has_started() {
                refusal = engine
                    .step(&day)
                    .map(|record| first_events = record.rows.events);
            }
            inspection.observe(&day, engine.has_started())?;
        }
        let (market, mut overview, mut findings) = inspection.finish();
        if guessed_orders > 0 {
            overview.push(format!(
                "Dates: whether day or month comes first was worked out for {guessed_orders} files. A file of one day may not show it, so set data.read.date_order for the daemon"
            ));
        }
        for event in first_events
            .iter()
            .filter(|event| event.kind == Kind::Uninvested.name())
        {
            let whose = [
                event.portfolio.as_deref(),
                event.symbol.as_ref().map(Symbol::as_str),
            ];
            let whose = whose.into_iter().flatten().collect::<Vec<_>>().join(" ");
            findings.add(
                "Left in cash by the first decision, as by too low a max_weight",
                format!("{whose}: {}", event.detail),
            );
        }
        compare_names(&settings, &config, &extras, &market, &mut findings);
        print(report::findings(&overview, &findings, self.all))?;
        refusal.and_then(|()| engine.require_started())
    }
}

/// Symbols that other inputs name, and that the bars lack or spell differently.
fn compare_names(
    settings: &Settings,
    config: &Config,
    extras: &Extras,
    market: &Market,
    findings: &mut Findings,
) {
    let spells = extras
        .membership
        .iter()
        .flat_map(|membership| &membership.spells);
    let is_current =
        |&&(_, from, until): &&_| Some(from) <= market.date && Some(until) > market.first_date;
    let members: BTreeSet<_> = spells
        .filter(is_current)
        .map(|(symbol, ..)| symbol)
        .collect();
    let lists = [
        (
            "data.symbols",
            settings.values.data.symbols.iter().flatten().collect(),
        ),
        ("data.membership", members),
        ("data.assets", config.market.profiles.keys().collect()),
        (
            "data.actions",
            extras.notices.iter().map(|notice| &notice.symbol).collect(),
        ),
    ];
    for (setting, symbols) in lists {
        for symbol in symbols.into_iter().filter(|symbol| {
            !market
                .assets
                .iter()
                .any(|asset| asset.former_symbols.contains(symbol))
        }) {
            match market
                .find_loosely(symbol)
                .map(|id| &market.assets[id].symbol)
            {
                Some(found) if found == symbol => {}
                Some(found) => findings.add(
                    "Spelt differently",
                    format!("{symbol} in {setting} is taken for {found}"),
                ),
                None => findings.add("Named, but without bars", format!("{symbol} in {setting}")),
            }
        }
    }
}
