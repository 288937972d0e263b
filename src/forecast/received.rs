//! The latest of the views and signals that users have sent. A value never replaces one with a
//! later date.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::market::{
    Asset, DatedViews, Instruction, Market, PointInTimeTable, Request, Symbol, View,
};

/// What a view is about: a name, and the name that it is relative to, if any.
type ViewSubject = (Symbol, Option<Symbol>);

/// A source's latest view on each subject, with its date.
pub(crate) type LatestViews<T> = BTreeMap<ViewSubject, (Date, T)>;

/// A signal's latest value for each symbol in its loose spelling, with its date.
type DatedSignal = BTreeMap<Symbol, (Date, f64)>;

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
    fn of<T: PartialEq>(known: Option<&(Date, T)>, date: Date, value: &T) -> Self {
        let Some((known_date, known_value)) = known else {
            return Self::News;
        };
        if date > *known_date {
            Self::News
        } else if date == *known_date && value != known_value {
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
        for view in &views.views {
            keep_latest(known, subject_of(view), views.date, view.clone());
        }
    }

    fn take_signals(&mut self, table: &PointInTimeTable) {
        let date = table.date.unwrap_or(Date::MIN);
        for (column, values) in &table.columns {
            let known = self.signals.entry(column.clone()).or_default();
            for (symbol, value) in given_values(table, values) {
                if keep_latest(known, symbol, date, value) != InputEffect::Nothing {
                    self.has_new_signals = true;
                }
            }
        }
    }

    /// Whether signals have come since this was last asked.
    pub(super) fn take_has_new_signals(&mut self) -> bool {
        std::mem::take(&mut self.has_new_signals)
    }

    /// The greatest effect that any value in an instruction would have.
    pub fn effect_of(&self, instruction: &Instruction) -> InputEffect {
        match &instruction.request {
            Request::Views(views) => self.effect_of_views(views, &instruction.portfolio),
            Request::Signals(table) => self.effect_of_signals(table),
            _ => InputEffect::Nothing,
        }
    }

    fn effect_of_views(&self, views: &DatedViews, portfolio: &Option<String>) -> InputEffect {
        let known_views = self.views.get(&ViewOrigin::new(views, portfolio));
        let mut greatest = InputEffect::Nothing;
        for view in &views.views {
            let known = known_views.and_then(|known| known.get(&subject_of(view)));
            greatest = greatest.max(InputEffect::of(known, views.date, view));
        }
        greatest
    }

    fn effect_of_signals(&self, table: &PointInTimeTable) -> InputEffect {
        let date = table.date.unwrap_or(Date::MIN);
        let mut greatest = InputEffect::Nothing;
        for (column, values) in &table.columns {
            let known_values = self.signals.get(column);
            for (symbol, value) in given_values(table, values) {
                let known = known_values.and_then(|known| known.get(&symbol));
                greatest = greatest.max(InputEffect::of(known, date, &value));
            }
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
            for (subject, (date, view)) in views {
                let effect = keep_latest(merged, subject.clone(), *date, view);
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

    /// Each asset's latest value of a signal, with its date. Gives `None` if the column has never
    /// been sent.
    pub fn signal(&self, column: &str, market: &Market) -> Option<Vec<Option<(Date, f64)>>> {
        let signal = self.signals.get(column)?;
        let assets = market.assets.iter();
        Some(assets.map(|asset| latest_value(signal, asset)).collect())
    }
}

/// Stores a value unless it is known already or a later one is, and gives the effect.
fn keep_latest<K: Ord, T: PartialEq>(
    known: &mut BTreeMap<K, (Date, T)>,
    key: K,
    date: Date,
    value: T,
) -> InputEffect {
    let effect = InputEffect::of(known.get(&key), date, &value);
    if effect != InputEffect::Nothing {
        known.insert(key, (date, value));
    }
    effect
}

fn subject_of(view: &View) -> ViewSubject {
    (view.name.clone(), view.versus.clone())
}

/// The values in one column of a table that are not blank, by symbol in its loose spelling.
fn given_values<'a>(
    table: &'a PointInTimeTable,
    values: &'a [f64],
) -> impl Iterator<Item = (Symbol, f64)> {
    table
        .names
        .iter()
        .zip(values)
        .filter(|(_, value)| !value.is_nan())
        .map(|(name, &value)| (name.normalised(), value))
}

/// The latest value under any of the symbols that an asset has had.
fn latest_value(signal: &DatedSignal, asset: &Asset) -> Option<(Date, f64)> {
    asset
        .symbols()
        .filter_map(|symbol| signal.get(&symbol.normalised()).copied())
        .max_by_key(|(date, _)| *date)
}
