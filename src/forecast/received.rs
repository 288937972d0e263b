//! The latest of the views and signals that users have sent. A value never replaces one with a
//! later date. Each has the pace at which it has been renewed, and so has each of the user's tables.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::Freshness;
use super::pace::Pace;
use crate::market::{
    DatedViews, Instruction, Market, PointInTimeId, PointInTimeTable, PointInTimeTables, Request,
    Symbol, View,
};
use crate::name;

/// What a view is about: a name, and the name that it is relative to, if any.
type ViewSubject = (Symbol, Option<Symbol>);

/// A source's latest view on each subject, with its date.
pub(crate) type LatestViews<T> = BTreeMap<ViewSubject, Dated<T>>;

/// A signal's latest value for each symbol in its loose spelling, with its date.
type DatedSignal = BTreeMap<Symbol, Dated<f64>>;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Dated<T> {
    pub date: Date,
    pub value: T,
    #[serde(default)]
    pub pace: Pace,
}

/// Where views came from. Those with neither a file nor a portfolio came through the inbox, and are
/// for every portfolio.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct ViewOrigin {
    source: String,
    file: Option<String>,
    portfolio: Option<String>,
}

impl ViewOrigin {
    fn new(views: &DatedViews, portfolio: &Option<String>) -> Self {
        Self {
            source: views.source.clone(),
            file: views.file.clone(),
            portfolio: portfolio.clone(),
        }
    }

    /// Whether the views are for a portfolio that reads `files`.
    fn is_addressed_to(&self, portfolio: &str, files: &[String]) -> bool {
        let file_matches = self.file.as_ref().is_none_or(|file| files.contains(file));
        let portfolio_matches = self.portfolio.as_ref().is_none_or(|name| name == portfolio);
        file_matches && portfolio_matches
    }
}

/// Everything that users have sent and that has not been replaced.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct ReceivedInputs {
    views: BTreeMap<ViewOrigin, LatestViews<View>>,
    /// The signals, by the name of their column.
    signals: BTreeMap<String, DatedSignal>,
    /// Whether signals have come since the factor exposures were last made.
    #[serde(rename = "has_news")]
    has_new_signals: bool,
    /// The latest date of each table.
    #[serde(default)]
    tables: BTreeMap<PointInTimeId, Dated<()>>,
}

/// What taking in a value would do, from least to most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum InputEffect {
    /// The value is known already, or a later one is.
    Nothing,
    /// The value is the first, or is later than the one known.
    News,
    /// The value replaces a different one of the same date.
    Correction,
}

impl InputEffect {
    fn of<T: PartialEq>(known: Option<&Dated<T>>, date: Date, value: &T) -> Self {
        let Some(known) = known else {
            return Self::News;
        };
        if date > known.date {
            Self::News
        } else if date == known.date && *value != known.value {
            Self::Correction
        } else {
            Self::Nothing
        }
    }
}

impl ReceivedInputs {
    /// Takes in the views and signals among a day's instructions.
    pub fn receive(&mut self, instructions: &[Instruction]) {
        for instruction in instructions {
            match &instruction.request {
                Request::Views(views) => self.take_views(views, &instruction.portfolio),
                Request::Signals(table) => self.take_signals(table),
                _ => {}
            }
        }
    }

    fn take_views(&mut self, views: &DatedViews, portfolio: &Option<String>) {
        let origin = ViewOrigin::new(views, portfolio);
        let known = self.views.entry(origin).or_default();
        let values = views
            .views
            .iter()
            .map(|view| (subject_of(view), view.clone()));
        keep_latest(known, views.date, values);
    }

    fn take_signals(&mut self, table: &PointInTimeTable) {
        let date = table.date.unwrap_or(Date::MIN);
        for (column, values) in &table.columns {
            let known = self.signals.entry(column.clone()).or_default();
            self.has_new_signals |= keep_latest(known, date, given_values(table, values));
        }
    }

    /// Notes the date at which each of today's tables stands.
    pub fn note_dates_of(&mut self, tables: &PointInTimeTables) {
        for (id, table) in &tables.0 {
            if let Some(date) = table.date {
                keep_latest(&mut self.tables, date, [(id.clone(), ())].into_iter());
            }
        }
    }

    /// What the age of a `table` of predictions means, at the pace of its file.
    pub fn freshness(
        &self,
        id: &PointInTimeId,
        table: &PointInTimeTable,
        market: &Market,
    ) -> Freshness {
        match (self.tables.get(id), table.date, market.date) {
            (Some(known), Some(date), Some(today)) => known.pace.freshness(date, today),
            _ => Freshness::Current,
        }
    }

    /// Whether signals have come since this was last asked.
    pub(super) fn take_has_new_signals(&mut self) -> bool {
        std::mem::take(&mut self.has_new_signals)
    }

    /// The greatest effect that any value in an instruction would have.
    pub fn effect_of(&self, instruction: &Instruction) -> InputEffect {
        let mut greatest = InputEffect::Nothing;
        match &instruction.request {
            Request::Views(views) => {
                let known_views = self
                    .views
                    .get(&ViewOrigin::new(views, &instruction.portfolio));
                for view in &views.views {
                    let known = known_views.and_then(|known| known.get(&subject_of(view)));
                    greatest = greatest.max(InputEffect::of(known, views.date, view));
                }
            }
            Request::Signals(table) => {
                let date = table.date.unwrap_or(Date::MIN);
                for (column, values) in &table.columns {
                    let known_values = self.signals.get(column);
                    for (symbol, value) in given_values(table, values) {
                        let known = known_values.and_then(|known| known.get(&symbol));
                        greatest = greatest.max(InputEffect::of(known, date, &value));
                    }
                }
            }
            _ => {}
        }
        greatest
    }

    /// For each source, its views for a portfolio that reads `files`, and whether two of those
    /// files disagree.
    pub fn views(
        &self,
        portfolio: &str,
        files: &[String],
    ) -> BTreeMap<&str, (LatestViews<&View>, bool)> {
        let mut sources = BTreeMap::<&str, (LatestViews<&View>, bool)>::new();
        // The inbox sorts first and is to win a tie, so the origins are taken in reverse.
        for (origin, views) in self.views.iter().rev() {
            if !origin.is_addressed_to(portfolio, files) {
                continue;
            }
            let (merged, files_disagree) = sources.entry(&origin.source).or_default();
            for (subject, dated) in views {
                let Dated { date, pace, .. } = *dated;
                let value = &dated.value;
                let effect = InputEffect::of(merged.get(subject), date, &value);
                if effect != InputEffect::Nothing {
                    merged.insert(subject.clone(), Dated { date, value, pace });
                }
                if effect == InputEffect::Correction && origin.file.is_some() {
                    *files_disagree = true;
                }
            }
        }
        sources
    }

    pub fn signal_names(&self) -> impl Iterator<Item = &str> {
        self.signals.keys().map(String::as_str)
    }

    /// Each asset's latest value of a signal, unless that no longer `holds`. Gives `None` if the column has
    /// never been sent.
    ///
    /// Once most of the newest values have expired, their source has stopped. The few that are left are
    /// then no cross-section, and go too.
    pub fn signal(
        &self,
        column: &str,
        market: &Market,
        holds: impl Fn(&Dated<f64>) -> bool,
    ) -> Option<Vec<Option<f64>>> {
        let index = name::position(column, self.signal_names())?;
        let signal = self.signals.values().nth(index)?;
        let newest_date = signal.values().map(|dated| dated.date).max();
        let newest = signal
            .values()
            .filter(|dated| Some(dated.date) == newest_date);
        let has_stopped = 2 * newest.clone().filter(|dated| holds(dated)).count() < newest.count();
        let values = latest_values(signal, market).into_iter().map(|latest| {
            let latest = latest?;
            (!has_stopped && holds(&latest)).then_some(latest.value)
        });
        Some(values.collect())
    }

    /// As [`Self::signal`], for a feature or an exposure, which stands for good if it has had only one date.
    pub fn characteristic(&self, column: &str, market: &Market) -> Option<Vec<Option<f64>>> {
        let today = market.date.unwrap_or(Date::MIN);
        self.signal(column, market, |dated| {
            dated.pace.freshness(dated.date, today) != Freshness::Expired
        })
    }

    /// Whether a characteristic has been sent, and no asset has a value of it any longer.
    pub fn has_expired(&self, column: &str, market: &Market) -> bool {
        let values = self.characteristic(column, market);
        values.is_some_and(|values| values.iter().all(Option::is_none))
    }
}

/// Stores each of the `values` of `date`, unless it is known already or a later one is. Gives whether
/// any was stored. A key that is new takes the pace of the one that came before it.
fn keep_latest<K: Ord, T: PartialEq>(
    known: &mut BTreeMap<K, Dated<T>>,
    date: Date,
    values: impl Iterator<Item = (K, T)>,
) -> bool {
    let mut has_stored = false;
    let mut pace = Pace::default();
    for (key, value) in values {
        let old = known.get(&key);
        if InputEffect::of(old, date, &value) != InputEffect::Nothing {
            pace = old.map_or(pace, |old| old.pace.renewed(old.date, date));
            known.insert(key, Dated { date, value, pace });
            has_stored = true;
        }
    }
    has_stored
}

fn subject_of(view: &View) -> ViewSubject {
    (view.name.clone(), view.versus.clone())
}

/// The values in one column of a table that are not blank, by symbol.
fn given_values<'a>(
    table: &'a PointInTimeTable,
    values: &'a [f64],
) -> impl Iterator<Item = (Symbol, f64)> {
    table
        .names
        .iter()
        .zip(values)
        .filter(|(_, value)| !value.is_nan())
        .map(|(name, &value)| (name.clone(), value))
}

/// By id, the latest value under any of an asset's names. On one date, its own symbol wins.
fn latest_values(signal: &DatedSignal, market: &Market) -> Vec<Option<Dated<f64>>> {
    let mut latest: Vec<Option<Dated<f64>>> = vec![None; market.assets.len()];
    for (symbol, &dated) in signal {
        let Some(id) = market.assets.find_by_any_name(symbol) else {
            continue;
        };
        let is_own = *symbol == market.assets[id].symbol;
        if latest[id].is_none_or(|known| (dated.date, is_own) > (known.date, false)) {
            latest[id] = Some(dated);
        }
    }
    latest
}
