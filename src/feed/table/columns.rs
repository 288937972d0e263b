//! Finds a table's columns by their canonical names.

use super::{InputTable, Unit, names};
use crate::error::{Error, Result};

/// How much of the header an error quotes.
const QUOTED_HEADER_CHARACTERS: usize = 200;
/// A long table may have this many columns of numbers under short headings in capitals.
const MAX_UNKNOWN_FIELDS: usize = 3;
/// A heading that is this like a known name, by Jaro and Winkler's measure, is a slip for it.
const MIN_LIKENESS: f64 = 0.92;

impl InputTable {
    /// The headings as they are written.
    pub fn headings(&self) -> &[String] {
        &self.header.headings
    }

    /// The headings as [`names::key`] reduces them.
    pub fn keys(&self) -> &[String] {
        &self.keys
    }

    /// The symbol over each column, if the header has a row of them.
    pub fn header_symbols(&self) -> Option<&[String]> {
        self.header.symbols.as_deref()
    }

    /// The first column with exactly this key. No alias counts, and no setting.
    pub fn find_key(&self, key: &str) -> Option<usize> {
        self.keys.iter().position(|other| other == key)
    }

    pub fn has_key(&self, key: &str) -> bool {
        self.find_key(key).is_some()
    }

    /// The column with the canonical `name`: the one that the settings choose, or else its best alias.
    pub fn find(&self, name: &str) -> Option<usize> {
        match self.settings.columns.get(name) {
            Some(heading) if heading.is_empty() => None,
            Some(heading) => self.find_heading(heading),
            None => names::best_match(&self.keys, name),
        }
    }

    /// A heading that differs in case will do if none is exact.
    pub(super) fn find_heading(&self, wanted: &str) -> Option<usize> {
        let headings = self.headings();
        let exact = headings.iter().position(|heading| heading == wanted);
        exact.or_else(|| {
            headings
                .iter()
                .position(|heading| heading.eq_ignore_ascii_case(wanted))
        })
    }

    /// As [`Self::find`], but two columns with the same key are an error, unless the settings choose.
    pub fn find_unique(&self, name: &str) -> Result<Option<usize>> {
        let Some(column) = self.find(name) else {
            return Ok(None);
        };
        let with_same_key = self.keys.iter().filter(|key| **key == self.keys[column]);
        if with_same_key.count() > 1 && !self.settings.columns.contains_key(name) {
            return Err(self.file_error(format!(
                "has two columns for {name}; remove one, or set data.read.columns.{name}"
            )));
        }
        Ok(Some(column))
    }

    /// As [`Self::find_unique`], but the column must be there.
    pub fn require(&self, name: &str) -> Result<usize> {
        self.find_unique(name)?
            .ok_or_else(|| self.missing_column(name))
    }

    /// As [`Self::require`], but where that fails, a column named `fallback` will do.
    pub fn require_or(&self, name: &str, fallback: &str) -> Result<usize> {
        self.require(name)
            .or_else(|error| self.find(fallback).ok_or(error))
    }

    /// The beginning of the header, for an error.
    pub(super) fn header_text(&self) -> String {
        let header = self.headings().join(", ");
        header.chars().take(QUOTED_HEADER_CHARACTERS).collect()
    }

    pub fn missing_column(&self, name: &str) -> Error {
        let quoted = self.header_text();
        let wanted = self.settings.columns.get(name).map_or(name, String::as_str);
        let advice = if self.rows.is_legacy_text() {
            ". If the header is garbled, set data.read.encoding"
        } else {
            ""
        };
        self.file_error(format!(
            "has no column named {wanted}; its header has {quoted:?}. \
             Add or rename that column, or set data.read.columns.{name}{advice}"
        ))
    }

    /// The file's own columns that have a heading, other than those `taken`.
    pub fn other_columns(&self, taken: &[Option<usize>]) -> Vec<usize> {
        (0..self.file_width)
            .filter(|&column| !self.headings()[column].is_empty() && !taken.contains(&Some(column)))
            .collect()
    }

    /// The unit in a heading such as `Rate (%)` or `mean [% p.a.]`.
    pub fn unit_in_heading(&self, column: usize) -> Option<Unit> {
        let heading = self.headings()[column].to_lowercase();
        let stated = &heading[heading.find(['(', '[', '%'])?..];
        let has_any = |words: &[&str]| words.iter().any(|word| stated.contains(word));
        let is_percent = has_any(&["%", "percent", "pct"]);
        let is_yearly = has_any(&["p.a", "annual", "year"]);
        match (is_percent, is_yearly) {
            (true, true) => Some(Unit::YearlyPercent),
            (true, false) => Some(Unit::Percent),
            // Whether these are fractions is left to be judged.
            (false, true) => None,
            (false, false) => has_any(&["bp"]).then_some(Unit::Bps),
        }
    }

    pub fn has_percent_signs(&self, column: usize) -> bool {
        self.has_percent_signs[column]
    }

    /// Notes each column that is none of `known`. It refuses one that is there twice, and one whose
    /// heading is a slip for a name that the table lacks.
    pub fn check_columns(&self, known: &[&str]) -> Result<()> {
        let mut found = Vec::new();
        for name in known {
            found.push(self.find_unique(name)?);
        }
        for column in self.other_columns(&found) {
            let heading = &self.headings()[column];
            let is_meant = |name: &str| {
                self.find(name).is_none()
                    && !self.settings.columns.contains_key(name)
                    && strsim::jaro_winkler(&self.keys[column], &names::key(name)) >= MIN_LIKENESS
            };
            if let Some(name) = known.iter().find(|name| is_meant(name)) {
                return Err(self.file_error(format!(
                    "the column {heading:?} is not known, but looks like {name}; rename it"
                )));
            }
            tracing::info!(
                "{}: the column {heading:?} is not read; those known are {}",
                self.path().display(),
                known.join(", ")
            );
        }
        Ok(())
    }

    /// The columns of a matrix that has a row for each date and a column for each symbol. Gives `None`
    /// if a column of words may be what names each row's symbol.
    pub fn matrix_columns(&self, date_column: usize) -> Option<Vec<usize>> {
        let others = self.other_columns(&[Some(date_column)]);
        let (texts, numbers): (Vec<usize>, Vec<usize>) =
            (others.into_iter()).partition(|&column| self.is_text_column[column]);
        let is_remark = |&column: &usize| names::is_of_remarks(&self.keys[column]);
        let is_ticker = |&column: &usize| names::is_like_ticker(&self.headings()[column]);
        let has_only_tickers = numbers.len() > MAX_UNKNOWN_FIELDS && numbers.iter().all(is_ticker);
        (texts.iter().all(is_remark) || has_only_tickers).then_some(numbers)
    }

    /// As [`Self::other_columns`], but those of text are left out, with a note.
    pub fn other_numeric_columns(&self, taken: &[Option<usize>]) -> Vec<usize> {
        let mut numeric = Vec::new();
        for column in self.other_columns(taken) {
            if self.is_text_column[column] {
                tracing::info!(
                    "{}: the column {:?} holds text, and is not read",
                    self.path().display(),
                    self.headings()[column]
                );
            } else {
                numeric.push(column);
            }
        }
        numeric
    }
}
