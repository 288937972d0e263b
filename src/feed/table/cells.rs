//! The current row's cells, as numbers, dates and names.

use jiff::civil::Date;

use super::habits::Fault;
use super::source::Raw;
use super::{Table, date, limits, number};
use crate::error::{Error, Result};
use crate::market::Symbol;

impl Table {
    /// `None` for an empty cell, any spelling of null, or a column that the file lacks.
    #[inline]
    pub fn number(&self, column: Option<usize>) -> Result<Option<f64>> {
        let Some(column) = column else {
            return Ok(None);
        };
        let read = match self.source.cell(column) {
            Raw::Null => return Ok(None),
            Raw::Number(number) if !number.is_infinite() => {
                return Ok(Some(number).filter(|number| !number.is_nan()));
            }
            Raw::Text(text) => match self.marks[column] {
                Some(mark) => number::parse(text, mark).ok_or(Fault::Malformed),
                None if text.bytes().all(|byte| byte.is_ascii_digit()) => {
                    number::parse(text, number::Mark::Point).ok_or(Fault::Malformed)
                }
                None => self.habits.unmarked_number(text),
            },
            _ => Err(Fault::Malformed),
        };
        match read {
            Ok(number) => Ok(Some(number)),
            Err(_) if self.is_null(column) => Ok(None),
            Err(fault) => {
                let example = if self.marks[column] == Some(number::Mark::Comma) {
                    "a number such as 1234,5, or empty"
                } else {
                    "a number such as 1234.5, or empty"
                };
                Err(self.error(self.explain(column, &fault, example)))
            }
        }
    }

    /// A number, or a ratio such as 2:1.
    #[inline]
    pub fn ratio(&self, column: Option<usize>) -> Result<Option<f64>> {
        match column.map(|column| self.source.cell(column)) {
            Some(Raw::Text(text)) if text.bytes().any(|byte| b":/f".contains(&byte)) => {
                number::ratio(text).map_or_else(|| self.number(column), |ratio| Ok(Some(ratio)))
            }
            _ => self.number(column),
        }
    }

    pub fn is_null(&self, column: usize) -> bool {
        match self.source.cell(column) {
            Raw::Text(text) => number::is_null(text),
            Raw::Number(number) => number.is_nan(),
            other => other == Raw::Null,
        }
    }

    #[inline]
    pub fn date(&mut self, column: usize) -> Result<Date> {
        if Some(column) == self.date_column {
            return Ok(self.last_date.1);
        }
        let remembered = self.last_date.clone();
        let date = self.read_date(column).map_err(|cause| self.error(cause));
        self.last_date = remembered;
        date
    }

    pub fn optional_date(&mut self, column: Option<usize>) -> Result<Option<Date>> {
        // Databases write an open end as the year 9999.
        let is_open = |table: &Self, column| {
            table.is_null(column)
                || table
                    .source
                    .cell(column)
                    .label()
                    .is_some_and(|text| text.contains("9999"))
        };
        column
            .filter(|&column| !is_open(self, column))
            .map(|column| self.date(column))
            .transpose()
    }

    /// The seconds since 1970 of the current row's date and time.
    pub fn moment(&self) -> i64 {
        self.last_date.2
    }

    #[inline]
    pub(super) fn read_date(&mut self, column: usize) -> Result<Date, String> {
        let raw = self.source.cell(column);
        if raw != self.last_date.0.raw() {
            let moment = self
                .habits
                .moment(raw)
                .and_then(|moment| Ok((date::date_of(moment).ok_or(Fault::Malformed)?, moment)));
            let (date, moment) = moment.map_err(|fault| {
                self.explain(
                    column,
                    &fault,
                    "a date such as 2024-01-31, in the order of the file's others",
                )
            })?;
            self.last_date = (raw.into(), date, moment);
        }
        Ok(self.last_date.1)
    }

    /// Exactly as written: `NA` is a name, not a null.
    pub fn text(&self, column: Option<usize>) -> Result<Option<String>> {
        column
            .filter(|&column| self.source.cell(column) != Raw::Null)
            .map(|column| self.label(column))
            .transpose()
    }

    pub fn label(&self, column: usize) -> Result<String> {
        match self.source.cell(column).label() {
            Some(label) if label.contains('\u{fffd}') => Err(self.mismatch(
                column,
                "text in the file's encoding; set data.read.encoding",
            )),
            Some(label) => Ok(label.into_owned()),
            None => Err(self.mismatch(column, "a name")),
        }
    }

    #[inline]
    pub fn symbol(&mut self, column: usize) -> Result<Symbol> {
        let raw = self.source.cell(column);
        if let Raw::Text(text) = raw
            && let Some(symbol) = self.symbols.get(text)
        {
            return Ok(symbol.clone());
        }
        self.has_numeric_symbols |= matches!(raw, Raw::Number(_));
        let text = self.text(Some(column))?.unwrap_or_default();
        if let Some(fault) = Symbol::fault(&text) {
            return Err(self.error(fault));
        }
        let symbol = Symbol::from(text.as_str());
        self.symbols.insert(symbol.clone());
        if self.symbols.len() > limits::SYMBOLS {
            return Err(self.error(format!(
                "there are more symbols than the limit of {}; check that column",
                limits::SYMBOLS
            )));
        }
        Ok(symbol)
    }

    #[cold]
    pub fn mismatch(&self, column: usize, wanted: &str) -> Error {
        self.error(self.explain(column, &Fault::Malformed, wanted))
    }

    #[cold]
    fn explain(&self, column: usize, fault: &Fault, wanted: &str) -> String {
        let found = match self.source.cell(column) {
            Raw::Null => "empty".into(),
            Raw::Text(text) => format!("{:?}", text.chars().take(60).collect::<String>()),
            Raw::Number(number) => format!("the number {number}"),
            Raw::Local(_) | Raw::Utc(_) => "a timestamp".into(),
        };
        let name = Some(self.names()[column].as_str())
            .filter(|name| !name.is_empty())
            .unwrap_or("the first column");
        match fault {
            Fault::Malformed => format!("{name} is {found}, but must be {wanted}"),
            Fault::Ambiguous(setting) => format!(
                "{name} is {found}, which can be read in two ways, and nothing in the file decides; set data.read.{setting}"
            ),
        }
    }
}
