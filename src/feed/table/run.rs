//! Reads the rows that follow the current one and have its date, a column at a time.
//!
//! Only Parquet and Arrow files have such runs, since they store columns. In any other file a run is empty.

use super::InputTable;
use super::arrow::ArrowRows;
use super::cell::CellRef;
use super::rows::RowReader;
use crate::market::Symbol;

impl InputTable {
    /// The length of the run, up to `most` rows. Call it only after [`Self::advance`] has found a row.
    pub fn run_length(&self, most: usize) -> usize {
        let has_only_data =
            self.filter.conditions.is_empty() && self.totals.symbol_column.is_none();
        match (self.arrow_rows(), self.date_column) {
            (Some(rows), Some(column)) if has_only_data && column < self.file_width => {
                rows.count_repeats_of_time(column, most)
            }
            _ => 0,
        }
    }

    /// The numbers in the first `length` rows of the run, with NaN for a null. There are none unless the column is numeric.
    pub fn numbers_of_run(&self, column: usize, length: usize) -> &[f64] {
        self.arrow_rows()
            .map_or(&[], |rows| rows.next_numbers(column, length))
    }

    /// The symbols in the first `length` rows of the run. They end before any that [`Self::symbol`] has yet to check.
    pub fn symbols_of_run(&mut self, column: usize, length: usize) -> Vec<Symbol> {
        let mut symbols = Vec::with_capacity(length);
        if let RowReader::Arrow(rows) = &self.rows {
            symbols.extend(
                rows.next_texts(column, length)
                    .map_while(|cell| match cell {
                        CellRef::Text(text) => self.symbols.find(text),
                        _ => None,
                    }),
            );
        }
        symbols
    }

    /// Passes over the first `length` rows of the run.
    pub fn skip_run(&mut self, length: usize) {
        if let RowReader::Arrow(rows) = &mut self.rows {
            rows.skip(length);
        }
    }

    fn arrow_rows(&self) -> Option<&ArrowRows> {
        match &self.rows {
            RowReader::Arrow(rows) => Some(rows),
            _ => None,
        }
    }
}
