//! Reads the current row's cells as numbers, dates and names.
//!
//! A method that takes an `Option` of a column gives `None` for a column that the file lacks.

use jiff::civil::Date;

use super::cell::CellRef;
use super::inference::CellFault;
use super::number::DecimalMark;
use super::rows::RowReader;
use super::{InputTable, RowDate, date, limits, number, quote};
use crate::error::{Error, Result};
use crate::market::Symbol;

const EXPECTED_DATE: &str = "a date such as 2024-01-31, in the order of the file's others";

impl InputTable {
    /// Gives `None` for an empty cell, or any spelling of null.
    #[inline(always)]
    pub fn number(&self, column: Option<usize>) -> Result<Option<f64>> {
        let Some(column) = column else {
            return Ok(None);
        };
        match self.plain_numbers().get(column) {
            Some(&number) if number.is_finite() => Ok(Some(number)),
            _ => self.read_number(column),
        }
    }

    /// By column, the current row's cells that are plain numbers. Any other is NaN, or past the end.
    #[inline]
    pub fn plain_numbers(&self) -> &[f64] {
        match &self.rows {
            RowReader::Arrow(rows) => rows.numbers(),
            RowReader::Delimited(rows) => &rows.numbers,
            RowReader::Workbook(_) => &[],
        }
    }

    fn read_number(&self, column: usize) -> Result<Option<f64>> {
        let parsed = match self.cell(column) {
            CellRef::Null => return Ok(None),
            CellRef::Number(number) if number.is_finite() => Ok(number),
            CellRef::Text(text) => self.parse_number(column, text),
            _ => Err(CellFault::Malformed),
        };
        match parsed {
            Ok(number) => Ok(Some(number)),
            Err(_) if self.is_null(column) => Ok(None),
            Err(fault) => Err(self.number_error(column, &fault)),
        }
    }

    #[inline]
    fn parse_number(&self, column: usize, text: &str) -> Result<f64, CellFault> {
        let mark = match self.decimal_marks[column] {
            Some(mark) => mark,
            // A whole number is the same with either mark.
            None if text.bytes().all(|byte| byte.is_ascii_digit()) => DecimalMark::Point,
            None => return self.inference.numbers.parse_without_mark(text),
        };
        number::parse(text, mark).ok_or(CellFault::Malformed)
    }

    /// Reads a number, or a ratio such as 2:1, 2/1 or 2-for-1.
    #[inline]
    pub fn ratio(&self, column: Option<usize>) -> Result<Option<f64>> {
        if let Some(column) = column
            && let CellRef::Text(text) = self.cell(column)
            && text.bytes().any(|byte| matches!(byte, b':' | b'/' | b'f'))
            && let Some(ratio) = number::parse_ratio(text)
        {
            return Ok(Some(ratio));
        }
        self.number(column)
    }

    /// Reads a part of the text in `column` as a number, with the column's decimal mark.
    pub fn number_within(&self, column: usize, part: &str) -> Option<f64> {
        self.parse_number(column, part.trim()).ok()
    }

    /// As [`Self::number_within`], but the part may be a ratio such as 1:4.
    pub fn ratio_within(&self, column: usize, part: &str) -> Option<f64> {
        number::parse_ratio(part).or_else(|| self.number_within(column, part))
    }

    pub fn is_null(&self, column: usize) -> bool {
        match self.cell(column) {
            CellRef::Null => true,
            CellRef::Text(text) => number::is_null(text),
            CellRef::Number(number) => number.is_nan(),
            CellRef::Local(_) | CellRef::Utc(_) => false,
        }
    }

    #[inline]
    pub fn date(&self, column: usize) -> Result<Date> {
        if Some(column) == self.date_column {
            return Ok(self.row_date.date);
        }
        match self.parse_date_cell(self.cell(column)) {
            Ok(parsed) => Ok(parsed.date),
            Err(fault) => Err(self.row_error(self.explain(column, &fault, EXPECTED_DATE))),
        }
    }

    /// Gives `None` for a null, and for the year 9999, which is how databases write an open end.
    pub fn optional_date(&self, column: Option<usize>) -> Result<Option<Date>> {
        let Some(column) = column else {
            return Ok(None);
        };
        if self.is_null(column) || date::is_open_end(self.cell(column)) {
            return Ok(None);
        }
        self.date(column).map(Some)
    }

    /// The current row's date and time, in seconds since 1970 on the market's clock.
    pub fn local_seconds(&self) -> i64 {
        self.row_date.local_seconds
    }

    /// Parses the date in `column`, unless it is written as in the row before.
    #[inline]
    pub(super) fn update_row_date(&mut self, column: usize) -> Result<(), String> {
        let cell = self.cell(column);
        if cell != self.row_date.cell.borrowed() {
            self.row_date = self
                .parse_date_cell(cell)
                .map_err(|fault| self.explain(column, &fault, EXPECTED_DATE))?;
        }
        Ok(())
    }

    #[inline]
    fn parse_date_cell(&self, cell: CellRef) -> Result<RowDate, CellFault> {
        let local_seconds = self.inference.local_seconds(cell)?;
        let date = date::date_of(local_seconds).ok_or(CellFault::Malformed)?;
        Ok(RowDate {
            cell: cell.into(),
            date,
            local_seconds,
        })
    }

    /// The text exactly as written, or `None` if the cell is empty. `NA` is a name, not a null.
    pub fn optional_text(&self, column: Option<usize>) -> Result<Option<String>> {
        match column {
            Some(column) if self.cell(column).is_filled() => self.text(column).map(Some),
            _ => Ok(None),
        }
    }

    pub fn text(&self, column: usize) -> Result<String> {
        let Some(text) = self.cell(column).label() else {
            return Err(self.cell_error(column, "a name"));
        };
        if text.contains(char::REPLACEMENT_CHARACTER) {
            let expected = "text in the file's encoding; set data.read.encoding";
            return Err(self.cell_error(column, expected));
        }
        Ok(text.into_owned())
    }

    #[inline]
    pub fn symbol(&mut self, column: usize) -> Result<Symbol> {
        // The cell is taken from the rows, since the symbols are borrowed too.
        if column < self.file_width
            && let CellRef::Text(text) = self.rows.cell(column)
            && let Some(symbol) = self.symbols.find(text)
        {
            return Ok(symbol);
        }
        self.add_symbol(column)
    }

    fn add_symbol(&mut self, column: usize) -> Result<Symbol> {
        self.has_numeric_symbols |= matches!(self.cell(column), CellRef::Number(_));
        let text = self.optional_text(Some(column))?.unwrap_or_default();
        if let Some(fault) = Symbol::fault(&text) {
            return Err(self.row_error(fault));
        }
        let symbol = self.symbols.add(&text);
        if self.symbols.count() > limits::SYMBOLS {
            return Err(self.row_error(format!(
                "there are more symbols than the limit of {}; check that column",
                limits::SYMBOLS
            )));
        }
        Ok(symbol)
    }

    /// The number of different symbols that [`Self::symbol`] has read.
    pub fn symbol_count(&self) -> usize {
        self.symbols.count()
    }

    /// The error for a cell of the current row that is not what is `expected`.
    #[cold]
    pub fn cell_error(&self, column: usize, expected: &str) -> Error {
        self.row_error(self.explain(column, &CellFault::Malformed, expected))
    }

    #[cold]
    fn number_error(&self, column: usize, fault: &CellFault) -> Error {
        let expected = match self.decimal_marks[column] {
            Some(DecimalMark::Comma) => "a number such as 1234,5, or empty",
            _ => "a number such as 1234.5, or empty",
        };
        self.row_error(self.explain(column, fault, expected))
    }

    #[cold]
    fn explain(&self, column: usize, fault: &CellFault, expected: &str) -> String {
        let found = match self.cell(column) {
            CellRef::Null => "empty".into(),
            CellRef::Text(text) => quote(text),
            CellRef::Number(number) => format!("the number {number}"),
            CellRef::Local(_) | CellRef::Utc(_) => "a timestamp".into(),
        };
        let heading = match self.headings()[column].as_str() {
            "" => "the first column",
            heading => heading,
        };
        match fault {
            CellFault::Malformed => format!("{heading} is {found}, but must be {expected}"),
            CellFault::Ambiguous(setting) => format!(
                "{heading} is {found}, which can be read in two ways, and nothing in the file \
                 decides; set data.read.{setting}"
            ),
        }
    }
}
