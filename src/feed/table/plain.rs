//! A short cut through delimited text, for rows that hold no surprise.
//!
//! It takes a row only if its date and its symbol have been read before, and its numbers are plain
//! digits. Any other row is left to the full reader, so the two cannot differ.

use jiff::civil::Date;

use super::Table;
use super::number::{Mark, leading};
use super::source::{Raw, Source};
use crate::market::Symbol;

/// Beyond this many spellings, dates must have times in them, and are not worth remembering.
const MAX_DATES: usize = 100_000;

#[derive(Clone, Copy)]
enum Role {
    Unused,
    Date,
    Symbol,
    /// Its place among the values, and its decimal mark if that is known.
    Number(usize, Option<u8>),
}

pub(crate) struct Plain {
    roles: Vec<Role>,
    dates: Known<Date>,
    symbols: Known<Symbol>,
}

/// Spellings and their meanings. Files repeat their order, so what followed each last time is tried first.
struct Known<T> {
    places: foldhash::HashMap<Box<[u8]>, usize>,
    entries: Vec<(Box<[u8]>, T, usize)>,
    last: usize,
}

impl<T> Known<T> {
    fn new() -> Self {
        Self { places: Default::default(), entries: Vec::new(), last: 0 }
    }

    fn learn(&mut self, raw: Raw, meaning: impl FnOnce() -> T) {
        if let Raw::Text(text) = raw
            && !text.contains(['"', '\r', '\n'])
            && !self.places.contains_key(text.as_bytes())
            && Raw::text(text) == raw
        {
            self.places.insert(text.as_bytes().into(), self.entries.len());
            self.entries.push((text.as_bytes().into(), meaning(), self.entries.len()));
        }
    }

    #[inline]
    fn find(&mut self, text: &[u8]) -> Option<usize> {
        let expected = self.entries.get(self.last)?.2;
        let is_expected =
            self.entries[expected].0.len() == text.len() && self.entries[expected].0.iter().eq(text);
        let found = if is_expected { expected } else { *self.places.get(text)? };
        (self.entries[self.last].2, self.last) = (found, found);
        Some(found)
    }
}

impl Plain {
    /// `None` unless the table is delimited text with a date, and each column has one role.
    pub fn new(table: &Table, symbol: usize, numbers: &[Option<usize>]) -> Option<Self> {
        let Source::Delimited(rows) = &table.source else { return None };
        let mark = |column: usize| {
            table.marks[column]
                .map(|mark| if mark == Mark::Point { b'.' } else { b',' })
                .filter(|&mark| mark != rows.dialect.separator)
        };
        let numbers = numbers
            .iter()
            .enumerate()
            .filter_map(|(place, column)| column.map(|column| (column, Role::Number(place, mark(column)))));
        let mut roles = vec![Role::Unused; table.keys.len()];
        let mut given = [(table.date_column?, Role::Date), (symbol, Role::Symbol)].into_iter().chain(numbers);
        let is_distinct =
            given.all(|(column, role)| matches!(std::mem::replace(&mut roles[column], role), Role::Unused));
        (is_distinct && rows.dialect.separator != b' ').then(|| Self {
            roles,
            dates: Known::new(),
            symbols: Known::new(),
        })
    }

    /// Remembers how the table's current row spells its date and its symbol.
    pub fn learn(&mut self, table: &Table, date: Date, symbol: &Symbol) {
        for (column, role) in self.roles.iter().enumerate() {
            match role {
                Role::Date if self.dates.entries.len() < MAX_DATES => {
                    self.dates.learn(table.source.cell(column), || date)
                }
                Role::Symbol => self.symbols.learn(table.source.cell(column), || symbol.clone()),
                _ => {}
            }
        }
    }

    /// The next row's date and symbol, if the row is plain. Its numbers go into `values`, and each
    /// is zero, between 1e-12 and 1e15, or NaN for an empty cell.
    #[inline]
    pub fn next(&mut self, table: &mut Table, values: &mut [f64; 8]) -> Option<(Date, &Symbol)> {
        let Source::Delimited(rows) = &mut table.source else { return None };
        let (text, separator) = (rows.unread(), rows.dialect.separator);
        let (mut at, mut date, mut symbol) = (usize::from(*text.first()? == b'\n'), 0, 0);
        for (column, &role) in self.roles.iter().enumerate() {
            let rest = &text[at..];
            let length = || rest.iter().position(|&byte| byte == separator || byte == b'"' || byte < b' ');
            at += match role {
                Role::Number(place, mark) => {
                    let (value, length) = leading(rest, mark)?;
                    values[place] = if length > 0 { value } else { f64::NAN };
                    length
                }
                Role::Unused => length()?,
                Role::Date => length().and_then(|length| {
                    self.dates.find(&rest[..length]).map(|found| date = found).and(Some(length))
                })?,
                Role::Symbol => length().and_then(|length| {
                    self.symbols.find(&rest[..length]).map(|found| symbol = found).and(Some(length))
                })?,
            };
            let end = *text.get(at)?;
            (if column + 1 < self.roles.len() { end == separator } else { end == b'\n' || end == b'\r' })
                .then_some(())?;
            at += 1;
        }
        rows.skip(at);
        Some((self.dates.entries[date].1, &self.symbols.entries[symbol].1))
    }
}
