//! The doubts about a run's data: the verdicts that might be wrong, and the holes in the dates.

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::Date;
use serde::Serialize;

use super::holes::{Hole, find_holes};
use crate::engine::tables::Cell;
use crate::event::Kind;

/// The kinds of event that are always doubts.
const DOUBTFUL_KINDS: [Kind; 12] = [
    Kind::UndeclaredSplit,
    Kind::ImpliedSplit,
    Kind::ActionRefused,
    Kind::ActionRepeated,
    Kind::LateAction,
    Kind::SuspectPrice,
    Kind::JumpConfirmed,
    Kind::LargeMove,
    Kind::AdjCloseDisagrees,
    Kind::ColumnMissing,
    Kind::NewCompany,
    Kind::Suspended,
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
        if kind == Kind::HolidayBars.name() {
            self.holidays.insert(cell("date").date());
        }
        let detail = cell("detail").text();
        if !is_doubtful(kind) && !is_delisting_by_silence(kind, detail) {
            return;
        }
        let symbol = cell("symbol").text();
        let nav_effect = cell("nav_effect").number();
        self.verdicts.push(Doubt {
            date: cell("date").date(),
            symbol: (!symbol.is_empty()).then(|| symbol.into()),
            kind: kind.into(),
            detail: detail.into(),
            nav_effect: nav_effect.is_finite().then_some(nav_effect),
        });
    }

    pub fn finish(self) -> Doubts {
        let trading_days: Vec<Date> = self.dates.difference(&self.holidays).copied().collect();
        let mut holes = find_holes(&trading_days);
        holes.sort_by_key(|hole| -hole.days());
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
        Self {
            date: hole.after,
            symbol: None,
            kind: HOLE.into(),
            detail: hole.to_string(),
            nav_effect: None,
        }
    }

    /// A late action has been set right already, so it is worth a warning only if it shows in NAV.
    fn is_trifle(&self) -> bool {
        self.kind == Kind::LateAction.name() && self.nav_effect.unwrap_or(0.0) < LEAST_SHOWN_EFFECT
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
            text += &format!(", {}", describe_effect(effect));
        }
        format!("{text}: {}.", self.detail)
    }
}

fn is_doubtful(kind: &str) -> bool {
    DOUBTFUL_KINDS.iter().any(|known| known.name() == kind)
}

/// A declared delisting is no doubt. Not every table has `nav_effect`, so the detail tells them apart.
fn is_delisting_by_silence(kind: &str, detail: &str) -> bool {
    kind == Kind::Delisted.name() && detail.starts_with("no price for")
}

/// An effect that is not known counts as none. Doubts of equal effect keep their order.
fn sort_by_effect(doubts: &mut [Doubt]) {
    doubts.sort_by(|a, b| {
        let effect_of_a = a.nav_effect.unwrap_or(0.0);
        b.nav_effect.unwrap_or(0.0).total_cmp(&effect_of_a)
    });
}

/// A warning for each of the first verdicts and holes, and one that counts the rest.
fn name_the_largest(verdicts: &[Doubt], holes: &[Doubt]) -> Vec<String> {
    let mut warnings = Vec::new();
    let mut unnamed = BTreeMap::new();
    for (doubts, named) in [(verdicts, NAMED_VERDICTS), (holes, NAMED_HOLES)] {
        let most_warnings = warnings.len() + named;
        for doubt in doubts {
            if warnings.len() < most_warnings && !doubt.is_trifle() {
                warnings.push(doubt.warning());
            } else {
                *unnamed.entry(doubt.kind.as_str()).or_default() += 1;
            }
        }
    }
    if !unnamed.is_empty() {
        let subject = if warnings.is_empty() {
            "Small doubts"
        } else {
            "More doubts"
        };
        warnings.push(format!(
            "{subject} about the data: {}. The report and summary.json list them all.",
            describe_counts(&unnamed)
        ));
    }
    warnings
}

/// The warning of a run that keeps only the count of each kind of event, as a sweep does.
pub(crate) fn warning_of_counted_doubts(events: &BTreeMap<String, u64>) -> Option<String> {
    let mut counts = BTreeMap::new();
    for (kind, &count) in events {
        if is_doubtful(kind) {
            counts.insert(kind.as_str(), count);
        }
    }
    if counts.is_empty() {
        return None;
    }
    Some(format!(
        "There are doubts about the data: {}. A replay lists them, with their effects on NAV.",
        describe_counts(&counts)
    ))
}

/// As in "3 (large move 2, undeclared split 1)".
fn describe_counts(counts: &BTreeMap<&str, u64>) -> String {
    let total: u64 = counts.values().sum();
    let kinds: Vec<String> = counts
        .iter()
        .map(|(kind, count)| format!("{} {count}", in_words(kind)))
        .collect();
    format!("{total} ({})", kinds.join(", "))
}

fn describe_effect(nav_effect: f64) -> String {
    if nav_effect == 0.0 {
        "no effect on NAV".into()
    } else if nav_effect < LEAST_SHOWN_EFFECT {
        "under 0.01% of NAV".into()
    } else {
        format!("{:.2}% of NAV", 100.0 * nav_effect)
    }
}

fn in_words(kind: &str) -> String {
    kind.replace('_', " ")
}
