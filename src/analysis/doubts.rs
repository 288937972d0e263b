//! The doubts about a run's data: the verdicts that might be wrong, and the holes in the dates.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use jiff::civil::Date;
use serde::Serialize;

use super::holes::{Hole, find_holes};
use crate::engine::tables::Cell;
use crate::event::Kind;

/// The verdicts that the data has settled, or has set right since. They are listed, and give no warning.
const SETTLED_KINDS: [Kind; 5] = [
    Kind::ImpliedSplit,
    Kind::ActionRepeated,
    Kind::LateAction,
    Kind::SuspectPrice,
    Kind::LargeMove,
];
/// The verdicts that only another source can confirm. Each has what to do, unless its event says that.
const OPEN_KINDS: [(Kind, &str); 8] = [
    (Kind::UndeclaredSplit, ""),
    (Kind::PricesUnclear, ""),
    (Kind::Suspended, ""),
    (Kind::ActionRefused, "Correct the action's date or value."),
    (
        Kind::JumpConfirmed,
        "If an action caused it, declare that in data.actions.",
    ),
    (
        Kind::AdjCloseDisagrees,
        "Look up that day's actions, and declare them in data.actions.",
    ),
    (Kind::ColumnMissing, "Download those days again."),
    (
        Kind::NewCompany,
        "Declare what became of the old company in data.actions.",
    ),
];
/// The kind of a doubt that is a hole in the dates. No event has it.
const HOLE: &str = "hole";
/// The warnings name so many verdicts, and so many holes.
const NAMED_VERDICTS: usize = 5;
const NAMED_HOLES: usize = 3;
/// The least effect that shows in a percentage with two decimals.
const LEAST_SHOWN_EFFECT: f64 = 0.00005;

/// An item of `doubts` in `summary.json`.
#[derive(Serialize)]
pub(crate) struct Doubt {
    date: Date,
    symbol: Option<String>,
    kind: String,
    detail: String,
    nav_effect: Option<f64>,
}

/// Gathers the doubts from a run's days and events.
#[derive(Default)]
pub(crate) struct DoubtCollector {
    verdicts: Vec<Doubt>,
    dates: BTreeSet<Date>,
    /// The dates whose bars were refused, and which are therefore no trading days.
    holidays: BTreeSet<Date>,
    /// The date and the symbol of each presumed delisting that an old ledger booked without a `nav_effect`.
    pub presumed_delistings: BTreeSet<(Date, String)>,
}

pub(crate) struct Doubts {
    /// Largest effect on NAV first.
    pub list: Vec<Doubt>,
    pub warnings: Vec<String>,
}

impl DoubtCollector {
    pub fn add_day(&mut self, date: Date) {
        self.dates.insert(date);
    }

    /// Takes a row of the table `events`, whose cells `cell` gives by name.
    pub fn add_event<'a>(&mut self, cell: impl Fn(&str) -> Cell<'a>) {
        let kind = cell("kind").text();
        let date = cell("date").date();
        if kind == Kind::HolidayBars.name() {
            self.holidays.insert(date);
        }
        let symbol = cell("symbol").text();
        if kind == Kind::Relisted.name() {
            let is_its_delisting = |doubt: &Doubt| {
                doubt.kind == Kind::Delisted.name() && doubt.symbol.as_deref() == Some(symbol)
            };
            if let Some(index) = self.verdicts.iter().rposition(is_its_delisting) {
                self.verdicts.remove(index);
            }
        }
        let nav_effect = cell("nav_effect").number();
        // A declared delisting is no doubt, and has no `nav_effect`.
        let is_presumed_delisting = kind == Kind::Delisted.name()
            && (!nav_effect.is_nan() || self.presumed_delistings.contains(&(date, symbol.into())));
        if !is_settled(kind) && remedy(kind).is_none() && !is_presumed_delisting {
            return;
        }
        self.verdicts.push(Doubt {
            date,
            symbol: (!symbol.is_empty()).then(|| symbol.into()),
            kind: kind.into(),
            detail: cell("detail").text().into(),
            nav_effect: nav_effect.is_finite().then_some(nav_effect),
        });
    }

    pub fn finish(self) -> Doubts {
        let trading_days: Vec<Date> = self.dates.difference(&self.holidays).copied().collect();
        let mut holes = find_holes(&trading_days);
        holes.sort_by_key(|hole| -hole.days);
        let holes: Vec<Doubt> = holes.iter().map(Doubt::of_hole).collect();
        let mut verdicts = self.verdicts;
        sort_by_effect(&mut verdicts);

        let warnings = name_the_largest(&verdicts, &holes);
        let mut list = holes;
        list.append(&mut verdicts);
        sort_by_effect(&mut list);
        Doubts { list, warnings }
    }
}

impl Doubt {
    fn of_hole(hole: &Hole) -> Self {
        let Hole {
            before,
            after,
            days,
        } = *hole;
        Self {
            date: after,
            symbol: None,
            kind: HOLE.into(),
            detail: format!(
                "no bars between {before} and {after}, which are {days} days apart; add them, unless the exchange was closed"
            ),
            nav_effect: None,
        }
    }

    fn needs_warning(&self) -> bool {
        !is_settled(&self.kind)
            && self
                .nav_effect
                .is_none_or(|effect| effect >= LEAST_SHOWN_EFFECT)
    }

    /// As in "2024-01-10 ABC, undeclared split, 4.17% of NAV: the price moves ...".
    fn warning(&self) -> String {
        if self.kind == HOLE {
            return format!("The dates have a hole: {}.", self.detail);
        }
        let mut text = self.date.to_string();
        if let Some(symbol) = &self.symbol {
            text += &format!(" {symbol}");
        }
        text += &format!(", {}", in_words(&self.kind));
        if let Some(effect) = self.nav_effect {
            text += &format!(", {:.2}% of NAV", 100.0 * effect);
        }
        format!("{text}: {}.", self.detail)
    }
}

fn is_settled(kind: &str) -> bool {
    SETTLED_KINDS.iter().any(|known| known.name() == kind)
}

/// Gives `None` for a kind that is not open.
fn remedy(kind: &str) -> Option<&'static str> {
    if kind == HOLE {
        return Some("Unless the market was closed, supply the bars.");
    }
    let open = OPEN_KINDS.iter().find(|(known, _)| known.name() == kind);
    open.map(|&(_, remedy)| remedy)
}

/// An effect that is not known counts as none. Doubts of equal effect keep their order.
fn sort_by_effect(doubts: &mut [Doubt]) {
    let effect = |doubt: &Doubt| doubt.nav_effect.unwrap_or(0.0);
    doubts.sort_by(|a, b| effect(b).total_cmp(&effect(a)));
}

/// A warning for each of the first open verdicts and holes, and one that counts the rest. The first of
/// each kind says what to do.
fn name_the_largest(verdicts: &[Doubt], holes: &[Doubt]) -> Vec<String> {
    let mut warnings = Vec::new();
    let mut named_kinds = BTreeSet::new();
    let mut unnamed = BTreeMap::new();
    for (doubts, named) in [(verdicts, NAMED_VERDICTS), (holes, NAMED_HOLES)] {
        let mut open = doubts.iter().filter(|doubt| doubt.needs_warning());
        for doubt in open.by_ref().take(named) {
            let remedy = remedy(&doubt.kind).filter(|_| named_kinds.insert(&doubt.kind));
            let warning = format!("{} {}", doubt.warning(), remedy.unwrap_or_default());
            warnings.push(warning.trim_end().into());
        }
        for doubt in open {
            *unnamed.entry(doubt.kind.clone()).or_default() += 1;
        }
    }
    if !unnamed.is_empty() {
        warnings.push(format!(
            "More doubts about the data: {}. The report and summary.json list them all.",
            describe_counts(&unnamed)
        ));
    }
    warnings
}

/// The warning of a run that keeps only the count of each kind of event, as a sweep does.
pub(crate) fn warning_of_counted_doubts(events: &BTreeMap<String, u64>) -> Option<String> {
    let mut counts = events.clone();
    counts.retain(|kind, _| remedy(kind).is_some());
    if counts.is_empty() {
        return None;
    }
    Some(format!(
        "There are doubts about the data: {}. A replay lists them, with their effects on NAV.",
        describe_counts(&counts)
    ))
}

/// As in "3 (action refused 2, undeclared split 1)".
fn describe_counts(counts: &BTreeMap<String, u64>) -> String {
    let total: u64 = counts.values().sum();
    let describe = |(kind, count): (&String, _)| format!("{} {count}", in_words(kind));
    format!("{total} ({})", counts.iter().map(describe).join(", "))
}

fn in_words(kind: &str) -> String {
    kind.replace('_', " ")
}
