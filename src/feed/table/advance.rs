//! Moves from one row of data to the next, past comments, totals, repeats of the header and a footer.

use super::cell::CellRef;
use super::rows::RowReader;
use super::{InputTable, date, header, names};
use crate::error::Result;

/// The words with which a row of totals begins.
const TOTAL_WORDS: [&str; 8] = [
    "total", "sum", "summe", "average", "mean", "count", "合计", "总计",
];
/// With fewer letters than this, text that has a space or a colon may still be a date or a time.
const MIN_PROSE_LETTERS: usize = 4;
/// A footer such as `Source:, a vendor` fills at most this many cells.
const MAX_FOOTER_CELLS: usize = 2;

impl InputTable {
    /// Moves to the next row of data, if there is one. The rows that it passes over are counted.
    #[inline]
    pub fn advance(&mut self) -> Result<bool> {
        while !self.advance_in_file()? {
            if !self.open_next_file()? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    #[inline]
    fn advance_in_file(&mut self) -> Result<bool> {
        // If data follow what looked like a footer, that was a damaged row, and this is its error.
        let mut footer_error = None;
        while self.rows.advance().map_err(|cause| self.row_error(cause))? {
            if self.is_row_of_totals() {
                self.skip_row(self.first_text());
                continue;
            }
            let Err(fault) = self.check_row() else {
                if let Some(error) = footer_error {
                    return Err(error);
                }
                if self.is_row_kept() {
                    return Ok(true);
                }
                self.filter.left_out += 1;
                continue;
            };
            let first_text = self.first_text();
            let is_comment = first_text.starts_with('#');
            if !is_comment && !self.labels_repeat_header() {
                if !self.could_be_footer(&first_text) {
                    return Err(self.row_error(fault));
                }
                if footer_error.is_none() {
                    footer_error = Some(self.row_error(fault));
                }
            }
            self.skip_row(first_text);
        }
        Ok(false)
    }

    fn skip_row(&mut self, first_text: String) {
        if self.skipped.count == 0 {
            self.skipped.first_text = first_text;
        }
        self.skipped.count += 1;
    }

    /// Reads the current row's date, or says why the row is not one of data.
    #[inline]
    fn check_row(&mut self) -> Result<(), String> {
        self.check_width()?;
        match self.date_column {
            Some(column) => self.update_row_date(column),
            None if self.text_repeats_header() => Err("repeats the header".into()),
            None if self.is_lone_sentence() => Err("is a note among the rows; remove it".into()),
            None => Ok(()),
        }
    }

    #[inline]
    fn check_width(&self) -> Result<(), String> {
        let width = self.rows.width();
        let header_width = self.file_width;
        // A worksheet does not store the empty cells at the end of a row.
        let is_short = width < header_width && matches!(self.rows, RowReader::Delimited(_));
        let is_long =
            width > header_width && self.rows.cells().skip(header_width).any(CellRef::is_filled);
        if is_short || is_long {
            return Err(format!(
                "has {width} cells, but the header has {header_width}; \
                 complete the row, or quote a cell that holds the separator"
            ));
        }
        Ok(())
    }

    /// Whether each cell is the text of its heading.
    fn text_repeats_header(&self) -> bool {
        let mut pairs = self.rows.cells().zip(self.headings());
        pairs.all(|(cell, heading)| cell == CellRef::from_text(heading))
    }

    /// As [`Self::text_repeats_header`], but a number counts as its digits.
    fn labels_repeat_header(&self) -> bool {
        let mut pairs = self.rows.cells().zip(self.headings());
        pairs.all(|(cell, heading)| cell.label().unwrap_or_default() == *heading)
    }

    /// Whether the row holds three or more words in its first cell, and nothing else.
    fn is_lone_sentence(&self) -> bool {
        if self.rows.cells().skip(1).any(CellRef::is_filled) {
            return false;
        }
        let text = self.cell(0).label();
        text.is_some_and(|text| text.matches(' ').count() > 1)
    }

    /// The text of the row's first cell that is not empty.
    fn first_text(&self) -> String {
        let first_filled = self.rows.cells().find(|cell| cell.is_filled());
        let label = first_filled.and_then(CellRef::label);
        label.unwrap_or_default().into_owned()
    }

    /// Whether a row that is not data could be part of a footer, rather than a row cut short.
    fn could_be_footer(&self, first_text: &str) -> bool {
        let has_date = self
            .date_column
            .is_some_and(|column| date::from_cell(self.cell(column)).is_some());
        if has_date || matches!(self.rows, RowReader::Arrow(_)) {
            return false;
        }
        let filled_cells = self.rows.cells().filter(|cell| cell.is_filled()).count();
        let has_few_cells = filled_cells <= MAX_FOOTER_CELLS && filled_cells < self.file_width;
        let has_values = self.rows.cells().any(header::has_value);
        let is_note = is_prose(first_text) && (has_few_cells || !has_values);
        // Chinese and Japanese prose has no spaces.
        let is_foreign_note = !first_text.is_ascii() && filled_cells == 1;
        begins_with_total(first_text) || is_note || is_foreign_note
    }
}

fn begins_with_total(text: &str) -> bool {
    let first_word = names::key(text.split(' ').next().unwrap_or_default());
    TOTAL_WORDS.contains(&first_word.trim_end_matches('s'))
}

fn is_prose(text: &str) -> bool {
    let letters = text.chars().filter(|character| character.is_alphabetic());
    text.contains([' ', ':']) && letters.count() >= MIN_PROSE_LETTERS
}
