//! The latest of the views and signals that users have sent. What has an older date replaces nothing.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::market::{Instruction, Market, PointInTimeTable, Request, Symbol, View, Views};

/// A source's views, each with its date, by name and by what it is relative to.
pub(crate) type Opinions<T> = BTreeMap<(Symbol, Option<Symbol>), (Date, T)>;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Origin {
    source: String,
    /// With neither, it came through the inbox and is for every portfolio.
    file: Option<String>,
    portfolio: Option<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Received {
    views: BTreeMap<Origin, Opinions<View>>,
    /// By column and by symbol in its loose spelling.
    signals: BTreeMap<String, BTreeMap<Symbol, (Date, f64)>>,
    /// Whether signals have come since the exposures were last made.
    pub(super) has_news: bool,
}

/// What taking in a value would do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Effect {
    Nothing,
    News,
    /// It replaces a different one of the same date.
    Correction,
}

fn effect<T: PartialEq>(known: Option<&(Date, T)>, date: Date, value: &T) -> Effect {
    match known {
        Some((earlier, old)) if *earlier == date && old != value => Effect::Correction,
        Some((earlier, _)) if *earlier >= date => Effect::Nothing,
        _ => Effect::News,
    }
}

fn keep_latest<K: Ord, T: PartialEq>(
    known: &mut BTreeMap<K, (Date, T)>,
    key: K,
    date: Date,
    value: T,
) -> Effect {
    let effect = effect(known.get(&key), date, &value);
    if effect != Effect::Nothing {
        known.insert(key, (date, value));
    }
    effect
}

fn origin(given: &Views, portfolio: &Option<String>) -> Origin {
    Origin {
        source: given.source.clone(),
        file: given.file.clone(),
        portfolio: portfolio.clone(),
    }
}

fn given<'a>(
    sheet: &'a PointInTimeTable,
    values: &'a [f64],
) -> impl Iterator<Item = (Symbol, f64)> {
    sheet
        .names
        .iter()
        .zip(values)
        .filter(|(_, value)| !value.is_nan())
        .map(|(name, &value)| (name.loose(), value))
}

impl Received {
    pub fn take(&mut self, instructions: &[Instruction]) {
        for Instruction {
            request, portfolio, ..
        } in instructions
        {
            match request {
                Request::Views(views) => {
                    let known = self.views.entry(origin(views, portfolio)).or_default();
                    for view in &views.views {
                        keep_latest(
                            known,
                            (view.name.clone(), view.versus.clone()),
                            views.date,
                            view.clone(),
                        );
                    }
                }
                Request::Signals(sheet) => {
                    for (column, values) in &sheet.columns {
                        let known = self.signals.entry(column.clone()).or_default();
                        for (name, value) in given(sheet, values) {
                            self.has_news |=
                                keep_latest(known, name, sheet.date.unwrap_or(Date::MIN), value)
                                    != Effect::Nothing;
                        }
                    }
                }
                _ => {}
            }
        }
    }

    /// The most that taking it in would do.
    pub fn effect_of(
        &self,
        Instruction {
            request, portfolio, ..
        }: &Instruction,
    ) -> Effect {
        let most = match request {
            Request::Views(views) => {
                let known = self.views.get(&origin(views, portfolio));
                let old = |view: &View| known?.get(&(view.name.clone(), view.versus.clone()));
                views
                    .views
                    .iter()
                    .map(|view| effect(old(view), views.date, view))
                    .max()
            }
            Request::Signals(sheet) => {
                let cells = sheet.columns.iter().flat_map(|(column, values)| {
                    given(sheet, values).map(move |cell| (column, cell))
                });
                let old = |column, name| self.signals.get::<String>(column)?.get(&name);
                cells
                    .map(|(column, (name, value))| {
                        effect(old(column, name), sheet.date.unwrap_or(Date::MIN), &value)
                    })
                    .max()
            }
            _ => None,
        };
        most.unwrap_or(Effect::Nothing)
    }

    /// By source, the views for a portfolio that reads `files`, and whether two of those disagree.
    pub fn views(
        &self,
        portfolio: &str,
        files: &[String],
    ) -> BTreeMap<&str, (Opinions<&View>, bool)> {
        let mut sources = BTreeMap::<&str, (Opinions<&View>, bool)>::new();
        let is_addressed = |(origin, _): &(&Origin, _)| {
            origin.file.as_ref().is_none_or(|file| files.contains(file))
                && origin.portfolio.as_ref().is_none_or(|own| own == portfolio)
        };
        // The inbox sorts first, and is to win a tie.
        for (origin, views) in self.views.iter().rev().filter(is_addressed) {
            let (known, disagree) = sources.entry(&origin.source).or_default();
            for (key, (date, view)) in views {
                *disagree |= keep_latest(known, key.clone(), *date, view) == Effect::Correction
                    && origin.file.is_some();
            }
        }
        sources
    }

    pub fn signal_names(&self) -> impl Iterator<Item = &str> {
        self.signals.keys().map(String::as_str)
    }

    /// Each asset's latest value, with its date. `None` if the column has never had one.
    pub fn signal(&self, column: &str, market: &Market) -> Option<Vec<Option<(Date, f64)>>> {
        let known = self.signals.get(column)?;
        let latest = |asset: &crate::market::Asset| {
            asset
                .symbols()
                .filter_map(|symbol| known.get(&symbol.loose()).copied())
                .max_by_key(|(date, _)| *date)
        };
        Some(market.assets.iter().map(latest).collect())
    }
}
