//! Finds the header among the first rows of a text file or a worksheet.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::cell::{CellRef, OwnedCell};
use super::names::{self, canonical_name_of_heading};
use super::{date, number};

/// The rows in which a header is looked for.
pub(super) const SEARCHED_ROWS: usize = 60;
/// The most rows that may stand between the header and the data.
const MAX_FILLER_ROWS: usize = 2;
/// How much of the first row an error quotes.
const QUOTED_CHARACTERS: usize = 80;

#[derive(Default)]
pub(super) struct TableHeader {
    pub headings: Vec<String>,
    /// The symbol over each column, where a second header row gives one.
    pub symbols: Option<Vec<String>>,
    /// The number of rows above the header.
    pub title_rows: usize,
    /// The index of the first row of data.
    pub first_data_row: usize,
}

/// A row that could be the header.
#[derive(Clone, Copy, Default)]
pub(super) struct HeaderCandidate {
    pub index: usize,
    /// How many different canonical columns it names.
    pub known_columns: usize,
    pub filled_cells: usize,
}

/// The row that names the most known columns. Among equals it is the fullest, and then the first.
pub(super) fn best_candidate(rows: &[Vec<OwnedCell>]) -> Option<HeaderCandidate> {
    (0..rows.len().min(SEARCHED_ROWS))
        .filter_map(|index| candidate(rows, index))
        .min_by_key(|candidate| Reverse((candidate.known_columns, candidate.filled_cells)))
}

fn candidate(rows: &[Vec<OwnedCell>], index: usize) -> Option<HeaderCandidate> {
    let row = &rows[index];
    if row.iter().any(|cell| is_date(cell.borrowed())) {
        return None;
    }
    let headings = labels(row);
    let known: BTreeSet<&str> = names::keys(&headings)
        .iter()
        .enumerate()
        .filter(|&(column, _)| column == 0 || headings[column] != names::DATE_OR_TICKER)
        .filter_map(|(_, key)| names::canonical_name(key))
        .collect();
    // A matrix of prices may name nothing, but the next row begins with a date.
    let is_above_dates = rows
        .get(index + 1)
        .is_some_and(|next| begins_with_date(next) && next.len() <= row.len() + 1);
    if known.is_empty() && !is_above_dates {
        return None;
    }
    Some(HeaderCandidate {
        index,
        known_columns: known.len().max(1),
        filled_cells: headings.iter().filter(|text| !text.is_empty()).count(),
    })
}

impl TableHeader {
    /// Finds the header in a file's first `rows`. A `chosen_row` counts from 1.
    pub fn find(rows: &[Vec<OwnedCell>], chosen_row: Option<usize>) -> Result<Self, String> {
        let index = match chosen_row {
            Some(row) => Some(row - 1),
            None => best_candidate(rows).map(|candidate| candidate.index),
        };
        let Some(index) = index.filter(|&index| index < rows.len()) else {
            return Err(no_header(rows));
        };
        let mut header = Self {
            headings: labels(&rows[index]),
            symbols: None,
            title_rows: index,
            first_data_row: index + 1,
        };
        let first_name = header.headings.first().map(String::as_str);
        if first_name.and_then(canonical_name_of_heading) != Some("symbol") {
            if header.names_only_values() {
                header.find_symbol_row(rows, index);
            }
            header.skip_filler_rows(rows);
        }
        while header.headings.last().is_some_and(String::is_empty) {
            header.headings.pop();
        }
        Ok(header)
    }

    /// Whether the columns after the first include a known one, but neither a date nor a symbol.
    fn names_only_values(&self) -> bool {
        let others = self.headings.iter().skip(1);
        let known = Vec::from_iter(others.filter_map(|heading| canonical_name_of_heading(heading)));
        !known.is_empty() && !known.contains(&"date") && !known.contains(&"symbol")
    }

    /// pandas writes the symbols of a two-level header in the row below the fields, or above them.
    fn find_symbol_row(&mut self, rows: &[Vec<OwnedCell>], header_index: usize) {
        let width = self.headings.len();
        let mut symbols = if let Some(below) = rows.get(header_index + 1)
            && let Some(symbols) = as_symbol_row(below, width)
        {
            self.first_data_row += 1;
            symbols
        } else if header_index > 0
            && let Some(symbols) = as_symbol_row(&rows[header_index - 1], width)
        {
            self.title_rows -= 1;
            symbols
        } else {
            return;
        };
        self.headings.resize(symbols.len(), String::new());
        self.headings[0] = "date".into();
        fill_merged_cells(&mut symbols);
        fill_merged_cells(&mut self.headings);
        self.symbols = Some(symbols);
    }

    /// The name of pandas' index, a row of units or a rule may stand between the header and the data.
    fn skip_filler_rows(&mut self, rows: &[Vec<OwnedCell>]) {
        let filler_rows = rows
            .iter()
            .skip(self.first_data_row)
            .take(MAX_FILLER_ROWS)
            .take_while(|row| !has_any_value(row))
            .count();
        let next_row = rows.get(self.first_data_row + filler_rows);
        if next_row.is_some_and(|row| begins_with_date(row)) {
            self.first_data_row += filler_rows;
        }
    }
}

fn no_header(rows: &[Vec<OwnedCell>]) -> String {
    let Some(first_row) = rows.first() else {
        return "is empty; it needs a header row and data".into();
    };
    let text = labels(first_row).join(",");
    let quoted: String = text.chars().take(QUOTED_CHARACTERS).collect();
    format!(
        "has no header row that names a column such as date, symbol or close; it begins {quoted:?}. \
         Add one, or set data.read.header_row"
    )
}

/// The row as a symbol over each of at least `width` columns, if that is what it is.
fn as_symbol_row(row: &[OwnedCell], width: usize) -> Option<Vec<String>> {
    let mut texts = labels(row);
    texts.resize(texts.len().max(width), String::new());
    let has_first_symbol = texts.get(1).is_some_and(|text| !text.is_empty());
    let row_label = &texts[0];
    let is_labelled = canonical_name_of_heading(row_label.trim_end_matches('s')) == Some("symbol");
    let is_bare_tickers = row_label.is_empty()
        && texts.iter().all(|text| names::is_like_ticker(text))
        && !has_any_value(row);
    (has_first_symbol && (is_labelled || is_bare_tickers)).then_some(texts)
}

/// A merged cell has its text in the first of its columns only. The date column is never merged.
fn fill_merged_cells(texts: &mut [String]) {
    for column in 2..texts.len() {
        if texts[column].is_empty() {
            texts[column] = texts[column - 1].clone();
        }
    }
}

fn labels(row: &[OwnedCell]) -> Vec<String> {
    row.iter()
        .map(|cell| cell.borrowed().label().unwrap_or_default().into_owned())
        .collect()
}

fn begins_with_date(row: &[OwnedCell]) -> bool {
    row.first()
        .is_some_and(|cell| date::from_cell(cell.borrowed()).is_some())
}

fn has_any_value(row: &[OwnedCell]) -> bool {
    row.iter().any(|cell| has_value(cell.borrowed()))
}

/// Whether a cell is unmistakably a date, which a number never is.
pub(super) fn is_date(cell: CellRef) -> bool {
    match cell {
        CellRef::Text(text) => text.parse::<f64>().is_err() && date::parse(text).is_some(),
        CellRef::Local(_) | CellRef::Utc(_) => true,
        CellRef::Null | CellRef::Number(_) => false,
    }
}

/// Whether a cell holds a number or a date.
pub(super) fn has_value(cell: CellRef) -> bool {
    match cell {
        CellRef::Text(text) => number::is_number(text) || is_date(cell),
        other => other.is_filled(),
    }
}
