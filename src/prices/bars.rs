//! One day's bars, as columns. A [`Bar`] is one row of them.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{Bar, BarValues, Column, FIELD_COUNT, RestatedClose};
use crate::symbol::Symbol;

/// A field that no bar has takes no memory. The bars are stored as a list of rows.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(from = "Vec<Bar>")]
pub(crate) struct Bars {
    symbols: Vec<Symbol>,
    /// In the order of [`Bar::FIELDS`].
    columns: [Column; FIELD_COUNT],
    /// These may end after the last row that has any.
    notes: Vec<Notes>,
}

/// The fields of a [`Bar`] that most bars lack.
#[derive(Clone, Debug, Default, PartialEq)]
struct Notes {
    file: u32,
    permanent_id: Option<Symbol>,
    restated: Option<Box<RestatedClose>>,
    is_stressed: bool,
}

impl Bars {
    pub fn len(&self) -> usize {
        self.symbols.len()
    }

    pub fn is_empty(&self) -> bool {
        self.symbols.is_empty()
    }

    pub fn symbols(&self) -> &[Symbol] {
        &self.symbols
    }

    /// The column at an index in [`Bar::FIELDS`].
    pub fn column(&self, field: usize) -> &Column {
        &self.columns[field]
    }

    pub fn has_permanent_ids(&self) -> bool {
        self.notes.iter().any(|notes| notes.permanent_id.is_some())
    }

    pub fn permanent_id(&self, row: usize) -> Option<&Symbol> {
        self.notes.get(row)?.permanent_id.as_ref()
    }

    pub fn has_restatements(&self) -> bool {
        self.notes.iter().any(|notes| notes.restated.is_some())
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> Bar {
        let mut values = [f64::NAN; FIELD_COUNT];
        for (value, column) in values.iter_mut().zip(&self.columns) {
            *value = column.get(row).copied().unwrap_or(f64::NAN);
        }
        let mut bar = Bar::from_values(self.symbols[row].clone(), &values);
        if let Some(notes) = self.notes.get(row) {
            bar.file = notes.file;
            bar.permanent_id.clone_from(&notes.permanent_id);
            bar.restated.clone_from(&notes.restated);
            bar.is_stressed = notes.is_stressed;
        }
        bar
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Bar> + ExactSizeIterator + Clone {
        (0..self.len()).map(|row| self.row(row))
    }

    /// Of several rows for one symbol the last is used. This gives those rows, if the bars are sorted.
    pub fn used_rows(&self) -> impl Iterator<Item = usize> {
        (0..self.len()).filter(|&row| self.symbols.get(row + 1) != Some(&self.symbols[row]))
    }

    /// The rows of `symbol`, if the bars are sorted.
    pub fn rows_of(&self, symbol: &Symbol) -> Range<usize> {
        let start = self.symbols.partition_point(|other| other < symbol);
        let same = self.symbols[start..]
            .iter()
            .take_while(|&each| each == symbol);
        start..start + same.count()
    }

    /// Empty bars with room for as many rows as `other` has, in the columns that it has.
    pub fn with_room_of(other: &Self) -> Self {
        Self {
            symbols: Vec::with_capacity(other.len()),
            columns: (other.columns.each_ref()).map(|each| Column(Vec::with_capacity(each.len()))),
            notes: Vec::with_capacity(other.notes.len()),
        }
    }

    #[inline]
    pub fn push_values(
        &mut self,
        symbol: &Symbol,
        permanent_id: Option<&Symbol>,
        values: &BarValues,
    ) {
        let row = self.len();
        self.symbols.push(symbol.clone());
        for (column, &value) in self.columns.iter_mut().zip(values) {
            if !value.is_nan() {
                column.set(row, Some(value));
            }
        }
        if permanent_id.is_some() {
            self.notes.resize(row + 1, Notes::default());
            self.notes[row].permanent_id = permanent_id.cloned();
        }
    }

    pub fn push(&mut self, bar: Bar) {
        self.push_values(&bar.symbol, None, &bar.values_or_nan());
        let notes = Notes {
            file: bar.file,
            permanent_id: bar.permanent_id,
            restated: bar.restated,
            is_stressed: bar.is_stressed,
        };
        if notes != Notes::default() {
            self.notes.resize(self.len() - 1, Notes::default());
            self.notes.push(notes);
        }
    }

    /// Adds bars without values, and gives the first one's row.
    pub fn push_symbols<'a>(&mut self, symbols: impl IntoIterator<Item = &'a Symbol>) -> usize {
        let first_row = self.len();
        self.symbols.extend(symbols.into_iter().cloned());
        first_row
    }

    /// Sets one field of the bars from `first_row` to the last.
    #[inline]
    pub fn set_column(
        &mut self,
        field: usize,
        first_row: usize,
        values: impl Iterator<Item = f64>,
    ) {
        let column = &mut self.columns[field].0;
        column.resize(first_row, f64::NAN);
        column.extend(values);
    }

    /// Adds these `rows` of `other`.
    pub fn extend_from(&mut self, other: &Self, rows: &[usize]) {
        let first_row = self.push_symbols(rows.iter().map(|&row| &other.symbols[row]));
        for (field, column) in other.columns.iter().enumerate() {
            if !column.is_empty() {
                self.set_column(
                    field,
                    first_row,
                    rows.iter().map(|&row| column.at(row).unwrap_or(f64::NAN)),
                );
            }
        }
        if !other.notes.is_empty() {
            self.notes.resize(first_row, Notes::default());
            let notes = rows.iter().map(|&row| other.notes.get(row).cloned());
            self.notes.extend(notes.map(Option::unwrap_or_default));
        }
    }

    /// Notes the index of the file that the rows from `first_row` on came from.
    pub fn stamp_file(&mut self, first_row: usize, file: usize) {
        if file > 0 && first_row < self.len() {
            self.notes.resize(self.len(), Notes::default());
            for notes in &mut self.notes[first_row..] {
                notes.file = file as u32;
            }
        }
    }

    /// Changes the bars from `first_row` on as rows, which is slower than reading them.
    pub fn edit_from<T>(&mut self, first_row: usize, edit: impl FnOnce(&mut Vec<Bar>) -> T) -> T {
        let mut rows = (first_row..self.len()).map(|row| self.row(row)).collect();
        let outcome = edit(&mut rows);
        self.symbols.truncate(first_row);
        self.notes.truncate(first_row);
        for column in &mut self.columns {
            column.0.truncate(first_row);
        }
        self.extend(rows);
        outcome
    }

    pub fn edit<T>(&mut self, edit: impl FnOnce(&mut Vec<Bar>) -> T) -> T {
        self.edit_from(0, edit)
    }

    /// Puts the rows in order of symbol. Those of one symbol keep their order.
    pub fn sort(&mut self) {
        if !self.symbols.is_sorted() {
            let mut order: Vec<usize> = (0..self.len()).collect();
            order.sort_by_key(|&row| &self.symbols[row]);
            let unsorted = std::mem::take(self);
            self.extend_from(&unsorted, &order);
        }
    }
}

impl Extend<Bar> for Bars {
    fn extend<I: IntoIterator<Item = Bar>>(&mut self, rows: I) {
        rows.into_iter().for_each(|bar| self.push(bar));
    }
}

impl FromIterator<Bar> for Bars {
    fn from_iter<I: IntoIterator<Item = Bar>>(rows: I) -> Self {
        let mut bars = Self::default();
        bars.extend(rows);
        bars
    }
}

impl From<Vec<Bar>> for Bars {
    fn from(rows: Vec<Bar>) -> Self {
        rows.into_iter().collect()
    }
}

impl PartialEq for Bars {
    fn eq(&self, other: &Self) -> bool {
        self.iter().eq(other.iter())
    }
}

impl Serialize for Bars {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.iter())
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn rows_come_out_of_the_columns_as_they_went_in() {
        for seed in 0..100 {
            let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
            let mut rows = Vec::new();
            for _ in 0..random.random_range(0..30) {
                let values = [(); FIELD_COUNT]
                    .map(|()| [f64::NAN, random.random()][random.random_range(0..2)]);
                let mut bar =
                    Bar::from_values(["A", "AB", "B"][random.random_range(0..3)].into(), &values);
                bar.permanent_id = random.random_bool(0.1).then(|| "ID".into());
                bar.is_stressed = random.random_bool(0.1);
                rows.push(bar);
            }
            let mut bars = Bars::from(rows.clone());
            assert_eq!(Vec::from_iter(bars.iter()), rows);

            let middle = rows.len() / 2;
            bars.edit_from(middle, |later| later.reverse());
            rows[middle..].reverse();
            bars.sort();
            rows.sort_by(|a, b| a.symbol.as_str().cmp(b.symbol.as_str()));
            assert_eq!(Vec::from_iter(bars.iter()), rows);
        }
    }
}
