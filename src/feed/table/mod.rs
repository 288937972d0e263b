//! A cursor over the rows of a user's table. Every input table is read through it, so all of them
//! take the same formats, text, dates and numbers, and give the same errors.

mod arrow;
mod bytes;
mod cells;
mod date;
mod delimited;
mod habits;
mod header;
mod limits;
pub(super) mod names;
mod number;
mod options;
mod plain;
mod source;
#[cfg(test)]
mod tests;
mod text;
mod workbook;

use std::fmt::Display;
use std::path::{Path, PathBuf};

use jiff::civil::Date;

pub(super) use date::in_file_name as date_in_file_name;
use habits::Habits;
pub(super) use habits::parse_date;
use header::Header;
use number::Mark;
pub(crate) use options::ReadSettings;
pub(super) use plain::Plain;
use source::{Cell, Raw, Source};
pub(crate) use text::decode as decode_text;

use crate::error::{Error, Result};
use crate::market::Symbol;

/// The rows, and the cells, from which a file's habits are learnt if they leave no doubt.
const SAMPLE_ROWS: usize = 120;
const SAMPLE_CELLS: usize = 50_000;
const FOOTER_WORDS: [&str; 8] = [
    "total", "sum", "summe", "average", "mean", "count", "合计", "总计",
];

pub(super) struct Table {
    path: PathBuf,
    pub settings: ReadSettings,
    source: Source,
    header: Header,
    keys: Vec<String>,
    habits: Habits,
    marks: Vec<Option<Mark>>,
    /// The column that tells a row of data from a note.
    date_column: Option<usize>,
    /// Rows mostly repeat the date cell of the one before: that, its date and its moment.
    last_date: (Cell, Date, i64),
    symbols: foldhash::HashSet<Symbol>,
    has_numeric_symbols: bool,
    /// The rows that were not data, and the text of the first.
    skipped: (usize, String),
    /// Whether each column begins with words, and no number among them.
    holds_text: Vec<bool>,
}

impl Table {
    /// Opens a table other than bars.
    pub fn open(path: &Path, settings: &ReadSettings) -> Result<Self> {
        Self::open_with(path, settings.for_file(path, false))
    }

    pub fn open_with(path: &Path, settings: ReadSettings) -> Result<Self> {
        Self::survey(path, settings).map_err(|cause| Error::in_file(path, cause))
    }

    fn survey(path: &Path, settings: ReadSettings) -> Result<Self, String> {
        let mut source = Source::open(path, &settings)?;
        let (mut sample, mut cells) = (Vec::<Vec<Cell>>::new(), 0);
        while sample.len() < SAMPLE_ROWS
            && (cells < SAMPLE_CELLS || sample.len() < 8)
            && source.advance()?
        {
            if source.width() > limits::COLUMNS {
                return Err(format!(
                    "has {} columns, and the limit is {}; split it",
                    source.width(),
                    limits::COLUMNS
                ));
            }
            cells += source.width();
            sample.push(source.cells().map(Cell::from).collect());
        }
        let header = match &source {
            Source::Arrow(rows) => Header {
                names: rows.names.iter().map(|name| name.trim().into()).collect(),
                ..Header::default()
            },
            _ => header::find(&sample, settings.header_row)?,
        };
        let expects_points =
            !matches!(&source, Source::Delimited(rows) if rows.dialect.separator == b';');
        let mut table = Self {
            path: path.to_owned(),
            keys: names::keys(header.names.iter().map(String::as_str)),
            habits: Habits::new(&settings, header.names.len(), expects_points),
            settings,
            source,
            header,
            marks: Vec::new(),
            date_column: None,
            last_date: (Cell::Local(0), Date::constant(1970, 1, 1), 0),
            symbols: Default::default(),
            has_numeric_symbols: false,
            skipped: Default::default(),
            holds_text: Vec::new(),
        };
        table.learn(&sample[table.header.skipped.min(sample.len())..])?;
        table.restart(None)?;
        Ok(table)
    }

    /// Finds the date column, and learns the habits: from the sample, and on until no doubt is left.
    fn learn(&mut self, sample: &[Vec<Cell>]) -> Result<(), String> {
        // An index that pandas wrote, or a heading in a language that we lack.
        let holds_dates = |column: usize| {
            let is_index = self.keys[column].is_empty() || self.keys[column].starts_with("index");
            let is_date = |raw| header::is_date(raw) || (is_index && habits::stamp(raw).is_some());
            let is_candidate =
                (column == 0 || is_index) && names::meaning(&self.keys[column]).is_none();
            is_candidate
                && sample
                    .first()
                    .and_then(|row| row.get(column))
                    .is_some_and(|cell| is_date(cell.raw()))
        };
        if let Some(column) = (0..self.keys.len())
            .find(|&column| holds_dates(column))
            .filter(|_| self.find("date").is_none())
        {
            self.keys[column] = "date".into();
        }
        self.date_column = self.find("date");
        let dated = ["date", "start", "end", "holiday", "expires"].map(|name| self.find(name));
        let (symbol, width) = (self.find("symbol"), self.keys.len());
        let learn = |habits: &mut Habits, column: usize, raw: Raw| match Some(column) {
            place if dated.contains(&place) => habits.learn_date(raw),
            place if place != symbol && column < width => habits.learn_number(column, raw),
            _ => {}
        };
        for row in sample {
            row.iter()
                .enumerate()
                .for_each(|(column, cell)| learn(&mut self.habits, column, cell.raw()));
        }
        while self.habits.are_in_doubt() && self.source.advance()? {
            self.source
                .cells()
                .enumerate()
                .for_each(|(column, raw)| learn(&mut self.habits, column, raw));
        }
        let is_word = |raw| matches!(raw, Raw::Text(text) if [number::Mark::Point, number::Mark::Comma].iter().all(|&mark| number::parse(text, mark).is_none()));
        let holds_text = |column: usize| {
            let cells = sample
                .iter()
                .filter_map(|row| row.get(column))
                .map(Cell::raw);
            let mut given = cells
                .filter(|&raw| {
                    raw != Raw::Null && !matches!(raw, Raw::Text(text) if number::is_null(text))
                })
                .peekable();
            given.peek().is_some() && given.all(is_word)
        };
        self.holds_text = (0..width).map(holds_text).collect();
        self.marks = (0..width).map(|column| self.habits.mark(column)).collect();
        Ok(())
    }

    fn restart(&mut self, wanted: Option<&[usize]>) -> Result<(), String> {
        (self.source, self.skipped) = (self.source.restart(wanted)?, Default::default());
        (0..self.header.skipped).try_for_each(|_| self.source.advance().map(drop))
    }

    /// Goes back to before the first row. From then on only the `wanted` columns are read.
    pub fn rewind(&mut self, mut wanted: Vec<usize>) -> Result<()> {
        wanted.extend(self.date_column);
        wanted.sort_unstable();
        wanted.dedup();
        self.restart(Some(&wanted))
            .map_err(|cause| Error::in_file(&self.path, cause))
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The headings as they are written.
    pub fn names(&self) -> &[String] {
        &self.header.names
    }

    pub fn keys(&self) -> &[String] {
        &self.keys
    }

    /// The symbol over each column, if the header has a row of them.
    pub fn groups(&self) -> Option<&[String]> {
        self.header.groups.as_deref()
    }

    /// The column with our name `name`, under any of its spellings.
    pub fn find(&self, name: &str) -> Option<usize> {
        if let Some(chosen) = self.settings.columns.get(name) {
            let exact = self.names().iter().position(|written| written == chosen);
            return exact
                .or(self
                    .names()
                    .iter()
                    .position(|written| written.eq_ignore_ascii_case(chosen)))
                .filter(|_| !chosen.is_empty());
        }
        let plain = names::key(name);
        let rank = |key: &str| {
            names::meaning(key)
                .filter(|&(own, _)| own == name)
                .map(|(_, rank)| rank)
                .or((key == plain).then_some(0))
        };
        (0..self.keys.len())
            .filter_map(|column| Some((rank(&self.keys[column])?, column)))
            .min()
            .map(|(_, column)| column)
    }

    /// The columns with a heading, other than those `taken`. Those of text are left out, with a warning.
    pub fn numeric_columns(&self, taken: &[Option<usize>]) -> Vec<usize> {
        let named = (0..self.names().len())
            .filter(|&at| !taken.contains(&Some(at)) && !self.names()[at].is_empty());
        let (texts, numbers): (Vec<usize>, Vec<usize>) = named.partition(|&at| self.holds_text[at]);
        for column in texts {
            tracing::warn!(
                "{}: the column {:?} holds text, and is not read",
                self.path.display(),
                self.names()[column]
            );
        }
        numbers
    }

    /// As [`Self::find`], but two columns of the same name are an error.
    pub fn optional(&self, name: &str) -> Result<Option<usize>> {
        let found = self.find(name).filter(|&column| column < self.keys.len());
        let is_twin = |column: usize| {
            self.keys
                .iter()
                .filter(|key| **key == self.keys[column])
                .count()
                > 1
        };
        match found {
            Some(column) if is_twin(column) && !self.settings.columns.contains_key(name) => {
                Err(Error::in_file(
                    &self.path,
                    format!(
                        "has two columns for {name}; remove one, or set data.read.columns.{name}"
                    ),
                ))
            }
            _ => Ok(found),
        }
    }

    pub fn require(&self, name: &str) -> Result<usize> {
        self.optional(name)?.ok_or_else(|| self.lacks(name))
    }

    pub fn lacks(&self, name: &str) -> Error {
        let found: String = self.names().join(", ").chars().take(200).collect();
        let wanted = self.settings.columns.get(name).map_or(name, String::as_str);
        Error::in_file(
            &self.path,
            format!(
                "has no column named {wanted}; its header has {found:?}. Add or rename that column, or set data.read.columns.{name}"
            ),
        )
    }

    /// Moves to the next row of data, if there is one. Comments, repeats of the header and a footer
    /// are passed over, and counted.
    #[inline]
    pub fn advance(&mut self) -> Result<bool> {
        let mut footer = None;
        while self.source.advance().map_err(|cause| self.error(cause))? {
            let Err(fault) = self.check_row() else {
                return footer.map_or(Ok(true), Err);
            };
            let first = self
                .source
                .cells()
                .find(|&raw| raw != Raw::Null)
                .and_then(Raw::label)
                .unwrap_or_default()
                .into_owned();
            let repeats_header = self
                .source
                .cells()
                .zip(self.names())
                .all(|(raw, name)| raw.label().unwrap_or_default() == *name);
            if !(first.starts_with('#') || repeats_header) {
                if !self.is_note(&first) {
                    return Err(self.error(fault));
                }
                // If data follow, this was no footer but a damaged row.
                footer = footer.or_else(|| Some(self.error(fault)));
            }
            self.skipped = (
                self.skipped.0 + 1,
                if self.skipped.0 == 0 {
                    first
                } else {
                    std::mem::take(&mut self.skipped.1)
                },
            );
        }
        Ok(false)
    }

    /// Why the current row is not one of data, if it is not.
    #[inline]
    fn check_row(&mut self) -> Result<(), String> {
        let (cells, width) = (self.source.width(), self.keys.len());
        let is_short = cells < width && matches!(self.source, Source::Delimited(_));
        if is_short
            || (cells > width && self.source.cells().skip(width).any(|raw| raw != Raw::Null))
        {
            return Err(format!(
                "has {cells} cells, but the header has {width}; complete the row, or quote a cell that holds the separator"
            ));
        }
        match self.date_column {
            Some(column) => self.read_date(column).map(drop),
            None if self
                .source
                .cells()
                .zip(self.names())
                .all(|(raw, name)| raw == Raw::text(name)) =>
            {
                Err("repeats the header".into())
            }
            None if self.source.cells().skip(1).all(|raw| raw == Raw::Null)
                && self
                    .source
                    .cell(0)
                    .label()
                    .is_some_and(|text| text.matches(' ').count() > 1) =>
            {
                Err("is a note among the rows; remove it".into())
            }
            None => Ok(()),
        }
    }

    /// Whether a row that is not data could be part of a footer, rather than a row cut short.
    fn is_note(&self, first: &str) -> bool {
        let is_total = FOOTER_WORDS.contains(
            &names::key(first.split(' ').next().unwrap_or_default()).trim_end_matches('s'),
        );
        let filled = self.source.cells().filter(|&raw| raw != Raw::Null).count();
        let is_prose = first.contains([' ', ':'])
            && first.chars().filter(|sign| sign.is_alphabetic()).count() > 3;
        let is_sparse =
            filled <= 2 && filled < self.keys.len() || !self.source.cells().any(header::has_value);
        let is_dated = self
            .date_column
            .is_some_and(|column| habits::stamp(self.source.cell(column)).is_some());
        !matches!(self.source, Source::Arrow(_))
            && !is_dated
            && (is_total || (is_prose && is_sparse) || (!first.is_ascii() && filled == 1))
    }

    /// A fault in the current row.
    #[cold]
    pub fn error(&self, cause: impl Display) -> Error {
        Error::input(format!(
            "{}, {}: {cause}",
            self.path.display(),
            self.source.place()
        ))
    }

    /// How the file is read.
    pub fn describe(&self) -> Vec<String> {
        let titles = (self.header.titles > 0)
            .then(|| format!("{} rows above the header", self.header.titles));
        std::iter::once(self.source.describe())
            .chain(titles)
            .chain(self.habits.describe())
            .collect()
    }

    pub fn has_guessed_date_order(&self) -> bool {
        self.habits.has_guessed_order()
    }

    /// What its user should know of the rows read so far.
    pub fn warnings(&self) -> Vec<String> {
        let (count, first) = (
            self.skipped.0,
            self.skipped.1.chars().take(60).collect::<String>(),
        );
        let skipped = (count > 0).then(|| format!("{count} rows are notes, totals or repeats of the header, and are not read; the first is {first:?}"));
        let numeric = self
            .has_numeric_symbols
            .then(|| "symbols are stored as numbers, so any leading zeros are lost".into());
        skipped.into_iter().chain(numeric).collect()
    }

    pub fn log_warnings(&self) {
        self.warnings()
            .iter()
            .for_each(|warning| tracing::warn!("{}: {warning}", self.path.display()));
    }
}
