//! A cursor over the rows of a user's CSV or Parquet file. Every input table is read through it,
//! so all of them take the same text, dates and numbers, and give the same errors.

mod delimited;
mod parquet;

use std::fmt::Display;
use std::fs::File;
use std::io::{Read, Seek};
use std::path::{Path, PathBuf};

use jiff::civil::Date;

use crate::error::{Error, Result};
use crate::market::{Symbol, date_of_day_number};

/// A cell as the file holds it.
#[derive(Clone, Copy, Debug)]
enum Raw<'a> {
    Null,
    Text(&'a str),
    Number(f64),
    /// Days since 1970-01-01.
    Day(i32),
}

enum Source {
    Delimited(delimited::Rows),
    Parquet(parquet::Rows),
}

pub(super) struct Table {
    path: PathBuf,
    /// Trimmed, and in lower case.
    names: Vec<String>,
    source: Source,
    /// Rows mostly repeat the date of the one before.
    last_day: (i32, Date),
    symbols: foldhash::HashSet<Symbol>,
}

impl Table {
    /// Opens a file, whose format its content shows. Columns that are not `wanted` may be left unread.
    pub fn open(path: &Path, wanted: &[&str]) -> Result<Self> {
        let unreadable = |cause| {
            Error::in_file(path, format!("cannot be read: {cause}; check the path and its permissions"))
        };
        let mut file = File::open(path).map_err(unreadable)?;
        let mut magic = Vec::new();
        (&mut file).take(4).read_to_end(&mut magic).and_then(|_| file.rewind()).map_err(unreadable)?;
        let opened = if magic == b"PAR1" {
            parquet::Rows::open(file, wanted).map(|(names, rows)| (names, Source::Parquet(rows)))
        } else {
            delimited::Rows::open(file).map(|(names, rows)| (names, Source::Delimited(rows)))
        };
        let (names, source) = opened.map_err(|cause| Error::in_file(path, cause))?;
        let repeated = |name: &&&str| names.iter().filter(|other| other == *name).count() > 1;
        if let Some(name) = wanted.iter().find(repeated) {
            return Err(Error::in_file(path, format!("has two columns named {name}; remove one")));
        }
        let last_day = (0, Date::constant(1970, 1, 1));
        Ok(Self { path: path.to_owned(), names, source, last_day, symbols: Default::default() })
    }

    /// Opens a file, every column of which is wanted.
    pub fn open_whole(path: &Path) -> Result<Self> {
        let names = Self::open(path, &[])?.names;
        Self::open(
            path,
            &names.iter().map(String::as_str).filter(|name| !name.is_empty()).collect::<Vec<_>>(),
        )
    }

    pub fn names(&self) -> &[String] {
        &self.names
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|other| other == name)
    }

    pub fn require(&self, name: &str) -> Result<usize> {
        self.find(name).ok_or_else(|| {
            let found: String = self.names.join(", ").chars().take(200).collect();
            Error::in_file(
                &self.path,
                format!("has no column named {name}; its header has {found:?}. Add or rename that column"),
            )
        })
    }

    /// Moves to the next row, if there is one.
    pub fn advance(&mut self) -> Result<bool> {
        match &mut self.source {
            Source::Delimited(rows) => rows.advance(),
            Source::Parquet(rows) => rows.advance(),
        }
        .map_err(|cause| self.error(cause))
    }

    /// A fault in the current row.
    pub fn error(&self, cause: impl Display) -> Error {
        let place = match &self.source {
            Source::Delimited(rows) => format!("line {}", rows.line()),
            Source::Parquet(rows) => format!("row {}", rows.number()),
        };
        Error::input(format!("{}, {place}: {cause}", self.path.display()))
    }

    #[inline]
    fn raw(&self, column: usize) -> Raw<'_> {
        match &self.source {
            Source::Delimited(rows) => rows.cell(column),
            Source::Parquet(rows) => rows.cell(column),
        }
    }

    #[cold]
    fn mismatch(&self, column: usize, wanted: &str) -> Error {
        let found = match self.raw(column) {
            Raw::Null => "empty".into(),
            Raw::Text(text) => format!("{:?}", text.chars().take(60).collect::<String>()),
            Raw::Number(number) => format!("the number {number}"),
            Raw::Day(_) => "a date".into(),
        };
        self.error(format!("{} is {found}, but must be {wanted}", self.names[column]))
    }

    /// `None` for an empty cell, a NaN or a column that the file lacks.
    #[inline]
    pub fn number(&self, column: Option<usize>) -> Result<Option<f64>> {
        let Some(column) = column else { return Ok(None) };
        let number = match self.raw(column) {
            Raw::Null => return Ok(None),
            Raw::Number(number) => Some(number),
            Raw::Text(text) => text.parse().ok(),
            Raw::Day(_) => None,
        };
        match number {
            Some(number) if !number.is_infinite() => Ok(Some(number).filter(|number| !number.is_nan())),
            _ => Err(self.mismatch(column, "a number such as 1234.5, or empty")),
        }
    }

    pub fn required_number(&self, column: usize) -> Result<f64> {
        self.number(Some(column))?.ok_or_else(|| self.mismatch(column, "a number such as 1234.5"))
    }

    pub fn date(&mut self, column: usize) -> Result<Date> {
        let date = match self.raw(column) {
            Raw::Day(day) if day == self.last_day.0 => Some(self.last_day.1),
            Raw::Day(day) => date_of_day_number(day).inspect(|&date| self.last_day = (day, date)),
            Raw::Text(text) => text.parse().ok(),
            Raw::Null | Raw::Number(_) => None,
        };
        date.ok_or_else(|| self.mismatch(column, "a date such as 2024-01-31"))
    }

    pub fn text(&self, column: Option<usize>) -> Result<Option<&str>> {
        let Some(column) = column else { return Ok(None) };
        match self.raw(column) {
            Raw::Null => Ok(None),
            Raw::Text(text) => Ok(Some(text)),
            Raw::Number(_) | Raw::Day(_) => Err(self.mismatch(column, "text; store the column as strings")),
        }
    }

    /// A name, which a typed file may hold as a number.
    pub fn label(&self, column: usize) -> Result<String> {
        match self.raw(column) {
            Raw::Text(text) => Ok(text.into()),
            Raw::Number(number) => Ok(number.to_string()),
            Raw::Null | Raw::Day(_) => Err(self.mismatch(column, "a name")),
        }
    }

    pub fn symbol(&mut self, column: usize) -> Result<Symbol> {
        let text = self.text(Some(column))?.unwrap_or_default();
        if let Some(symbol) = self.symbols.get(text) {
            return Ok(symbol.clone());
        }
        if let Some(fault) = Symbol::fault(text) {
            return Err(self.error(fault));
        }
        let symbol = Symbol::from(text);
        self.symbols.insert(symbol.clone());
        Ok(symbol)
    }
}

pub(crate) fn column_name(written: &str) -> String {
    written.trim().to_lowercase().replace(' ', "_")
}
