//! Leaves out the rows that `data.read.keep` does not choose.

use super::cell::CellRef;
use super::options::KeptValue;
use super::{InputTable, date};
use crate::error::Result;

impl InputTable {
    /// Finds the columns that the settings filter by.
    pub(super) fn with_filter(mut self) -> Result<Self> {
        for (name, kept) in self.settings.keep.iter().flatten() {
            let Some(column) = self.find_heading(name).or_else(|| self.find(name)) else {
                return Err(self.file_error(format!(
                    "has no column named {name}, which data.read.keep filters by; its header has \
                     {:?}. Correct the name, or set keep under data.read.files for the files \
                     that have the column",
                    self.header_text()
                )));
            };
            self.filter.conditions.push((column, kept.clone()));
        }
        Ok(self)
    }

    pub fn filtered_columns(&self) -> impl Iterator<Item = usize> {
        self.filter.conditions.iter().map(|(column, _)| *column)
    }

    pub fn has_left_out_rows(&self) -> bool {
        self.filter.left_out > 0
    }

    /// Whether the current row meets every condition.
    #[inline]
    pub(super) fn is_row_kept(&self) -> bool {
        self.filter.conditions.iter().all(|(column, kept)| {
            let cell = self.cell(*column);
            kept.values().iter().any(|value| holds(cell, value))
        })
    }
}

/// A number is compared by its value, and text whatever its case.
fn holds(cell: CellRef, value: &KeptValue) -> bool {
    match (cell, value) {
        (CellRef::Null, KeptValue::Text(kept)) => kept.is_empty(),
        (CellRef::Text(text), KeptValue::Text(kept)) => text.eq_ignore_ascii_case(kept),
        (CellRef::Text(text), KeptValue::Number(kept)) => text.parse() == Ok(*kept),
        (CellRef::Number(number), KeptValue::Text(kept)) => kept.parse() == Ok(number),
        (CellRef::Number(number), KeptValue::Number(kept)) => number == *kept,
        (CellRef::Local(seconds) | CellRef::Utc(seconds), KeptValue::Text(kept)) => {
            date::date_of(seconds).is_some_and(|date| date.to_string() == *kept)
        }
        (_, KeptValue::Number(_)) => false,
    }
}
