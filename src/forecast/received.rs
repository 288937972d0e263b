//! The latest of the views and signals that users have sent. What has an older date replaces nothing.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::market::{Instruction, Market, Request, Symbol, View};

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

fn keep_latest<K: Ord, T>(known: &mut BTreeMap<K, (Date, T)>, key: K, date: Date, value: T) {
    if known.get(&key).is_none_or(|(earlier, _)| *earlier <= date) {
        known.insert(key, (date, value));
    }
}

impl Received {
    pub fn take(&mut self, instructions: &[Instruction]) {
        for Instruction { request, portfolio, .. } in instructions {
            match request {
                Request::Views(given) => {
                    let origin = Origin {
                        source: given.source.clone(),
                        file: given.file.clone(),
                        portfolio: portfolio.clone(),
                    };
                    let known = self.views.entry(origin).or_default();
                    for view in &given.views {
                        keep_latest(
                            known,
                            (view.name.clone(), view.versus.clone()),
                            given.date,
                            view.clone(),
                        );
                    }
                }
                Request::Signals(sheet) => {
                    self.has_news = true;
                    for (column, values) in &sheet.columns {
                        let known = self.signals.entry(column.clone()).or_default();
                        for (name, &value) in
                            sheet.names.iter().zip(values).filter(|(_, value)| !value.is_nan())
                        {
                            keep_latest(known, name.loose(), sheet.date.unwrap_or(Date::MIN), value);
                        }
                    }
                }
                _ => {}
            }
        }
    }

    /// By source, the views for a portfolio that reads `files`.
    pub fn views(&self, portfolio: &str, files: &[String]) -> BTreeMap<&str, Opinions<&View>> {
        let mut sources = BTreeMap::<&str, Opinions<&View>>::new();
        let is_addressed = |(origin, _): &(&Origin, _)| {
            origin.file.as_ref().is_none_or(|file| files.contains(file))
                && origin.portfolio.as_ref().is_none_or(|own| own == portfolio)
        };
        // The inbox sorts first, and is to win a tie.
        for (origin, views) in self.views.iter().rev().filter(is_addressed) {
            let known = sources.entry(&origin.source).or_default();
            views.iter().for_each(|(key, (date, view))| keep_latest(known, key.clone(), *date, view));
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
