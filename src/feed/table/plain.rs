//! A short cut through delimited text and Arrow batches, for rows that hold no surprise.
//!
//! It takes a row only if its date and its symbol have been read before, and its numbers are plain
//! and in range. Any other row is left to the full reader, so the two cannot differ.

use jiff::civil::Date;

use super::number::{Mark, leading};
use super::source::{Raw, Source};
use super::{Table, arrow, delimited};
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
    repeats: [Repeat; 8],
}

/// A column's last short number, with the byte that ended it. Dividends and splits mostly repeat theirs.
#[derive(Clone, Copy)]
struct Repeat {
    bytes: u32,
    mask: u32,
    length: usize,
    value: f64,
}

const NO_REPEAT: Repeat = Repeat {
    bytes: 1,
    mask: 0,
    length: 0,
    value: f64::NAN,
};

/// Spellings and their meanings. Files repeat their order, so what followed each last time is tried first.
struct Known<T> {
    places: foldhash::HashMap<Box<[u8]>, usize>,
    entries: Vec<Entry<T>>,
    last: usize,
}

struct Entry<T> {
    /// The first 16 bytes of the spelling, which are compared at once, and its length.
    packed: u128,
    length: usize,
    meaning: T,
    next: usize,
}

fn pack(text: &[u8]) -> u128 {
    text.iter()
        .take(16)
        .rev()
        .fold(0, |packed, &byte| packed << 8 | u128::from(byte))
}

impl<T> Known<T> {
    fn new() -> Self {
        Self {
            places: Default::default(),
            entries: Vec::new(),
            last: 0,
        }
    }

    fn learn(&mut self, raw: Raw, meaning: impl FnOnce() -> T) {
        let spelling = match raw {
            Raw::Text(text) if !text.contains(['"', '\r', '\n']) && Raw::text(text) == raw => {
                text.as_bytes()
            }
            Raw::Local(seconds) | Raw::Utc(seconds) => &seconds.to_le_bytes(),
            _ => return,
        };
        if !self.places.contains_key(spelling) {
            self.places.insert(spelling.into(), self.entries.len());
            let (packed, length, next) = (pack(spelling), spelling.len(), self.entries.len());
            self.entries.push(Entry {
                packed,
                length,
                meaning: meaning(),
                next,
            });
        }
    }

    #[inline(always)]
    fn find(&mut self, text: &[u8]) -> Option<usize> {
        let expected = self.entries.get(self.last)?.next;
        let Entry { packed, length, .. } = self.entries[expected];
        let is_expected = length == text.len() && length <= 16 && packed == pack(text);
        let found = if is_expected {
            expected
        } else {
            *self.places.get(text)?
        };
        (self.entries[self.last].next, self.last) = (found, found);
        Some(found)
    }

    /// The place and the length of the spelling that `text` begins with.
    #[inline(always)]
    fn find_leading(
        &mut self,
        text: &[u8],
        ends_cell: impl Fn(u8) -> bool,
    ) -> Option<(usize, usize)> {
        let expected = self.entries.get(self.last)?.next;
        let Entry { packed, length, .. } = self.entries[expected];
        if let (Some(head), 1..16) = (text.first_chunk::<16>(), length)
            && (u128::from_le_bytes(*head) ^ packed).trailing_zeros() as usize >= 8 * length
            && ends_cell(head[length])
        {
            self.last = expected;
            return Some((expected, length));
        }
        let length = text.iter().position(|&byte| ends_cell(byte))?;
        Some((self.find(&text[..length])?, length))
    }
}

impl Plain {
    /// `None` unless the table is of those kinds and has a date, and each column has one role.
    pub fn new(table: &Table, symbol: usize, numbers: &[Option<usize>]) -> Option<Self> {
        let separator = match &table.source {
            Source::Delimited(rows) => rows.dialect.separator,
            Source::Arrow(_) => 0,
            _ => return None,
        };
        let mark = |column: usize| {
            table.marks[column]
                .map(|mark| if mark == Mark::Point { b'.' } else { b',' })
                .filter(|&mark| mark != separator)
        };
        let numbers = numbers.iter().enumerate().filter_map(|(place, column)| {
            column.map(|column| (column, Role::Number(place, mark(column))))
        });
        let mut roles = vec![Role::Unused; table.keys.len()];
        let mut given = [(table.date_column?, Role::Date), (symbol, Role::Symbol)]
            .into_iter()
            .chain(numbers);
        let is_distinct = given.all(|(column, role)| {
            matches!(std::mem::replace(&mut roles[column], role), Role::Unused)
        });
        (is_distinct && separator != b' ').then(|| Self {
            roles,
            dates: Known::new(),
            symbols: Known::new(),
            repeats: [NO_REPEAT; 8],
        })
    }

    /// Remembers how the table's current row spells its date and its symbol.
    pub fn learn(&mut self, table: &Table, date: Date, symbol: &Symbol) {
        for (column, role) in self.roles.iter().enumerate() {
            match role {
                Role::Date if self.dates.entries.len() < MAX_DATES => {
                    self.dates.learn(table.source.cell(column), || date)
                }
                Role::Symbol => self
                    .symbols
                    .learn(table.source.cell(column), || symbol.clone()),
                _ => {}
            }
        }
    }

    /// The next row's date and symbol, if the row is plain. Its numbers go into `values`, and each
    /// is zero, between 1e-12 and 1e15, or NaN for an empty cell.
    #[inline]
    pub fn next(&mut self, table: &mut Table, values: &mut [f64; 8]) -> Option<(Date, &Symbol)> {
        let (date, symbol) = match &mut table.source {
            Source::Delimited(rows) => self.next_line(rows, values)?,
            Source::Arrow(rows) => self.next_in_batch(rows, values)?,
            _ => return None,
        };
        Some((
            self.dates.entries[date].meaning,
            &self.symbols.entries[symbol].meaning,
        ))
    }

    #[inline(never)]
    fn next_in_batch(
        &mut self,
        rows: &mut arrow::Rows,
        values: &mut [f64; 8],
    ) -> Option<(usize, usize)> {
        let (mut date, mut symbol) = (0, 0);
        for (column, &role) in self
            .roles
            .iter()
            .enumerate()
            .filter(|(_, role)| !matches!(role, Role::Unused))
        {
            match (role, rows.peek(column)?) {
                (Role::Number(place, _), Raw::Number(value))
                    if value == 0.0 || (1e-12..=1e15).contains(&value) =>
                {
                    values[place] = value
                }
                (Role::Number(place, _), Raw::Null) => values[place] = f64::NAN,
                (Role::Date, Raw::Local(seconds) | Raw::Utc(seconds)) => {
                    date = self.dates.find(&seconds.to_le_bytes())?
                }
                (Role::Date, Raw::Text(text)) => date = self.dates.find(text.as_bytes())?,
                (Role::Symbol, Raw::Text(text)) => symbol = self.symbols.find(text.as_bytes())?,
                _ => return None,
            }
        }
        rows.skip();
        Some((date, symbol))
    }

    #[inline(never)]
    fn next_line(
        &mut self,
        rows: &mut delimited::Rows,
        values: &mut [f64; 8],
    ) -> Option<(usize, usize)> {
        let (text, separator) = (rows.unread(), rows.dialect.separator);
        let ends_cell = |byte: u8| byte == separator || byte == b'"' || byte < b' ';
        let (mut rest, mut roles) = (text.strip_prefix(b"\n").unwrap_or(text), &self.roles[..]);
        let (mut date, mut symbol) = (0, 0);
        while let Some(role) = roles.first() {
            let (cells, length) = match role {
                Role::Number(..) => {
                    leading_numbers(rest, roles, separator, &mut self.repeats, values)?
                }
                Role::Unused => (1, rest.iter().position(|&byte| ends_cell(byte))?),
                Role::Date => (
                    1,
                    self.dates
                        .find_leading(rest, ends_cell)
                        .inspect(|own| date = own.0)?
                        .1,
                ),
                Role::Symbol => (
                    1,
                    self.symbols
                        .find_leading(rest, ends_cell)
                        .inspect(|own| symbol = own.0)?
                        .1,
                ),
            };
            let (&end, after) = rest.get(length..)?.split_first()?;
            (rest, roles) = (after, &roles[cells..]);
            (if roles.is_empty() {
                end == b'\n' || end == b'\r'
            } else {
                end == separator
            })
            .then_some(())?;
        }
        rows.skip(text.len() - rest.len());
        Some((date, symbol))
    }
}

/// Reads the numbers that `roles` begin with, and gives their count and the length of their text.
/// As a function of its own, the loop keeps its variables in registers.
#[inline(never)]
fn leading_numbers(
    text: &[u8],
    roles: &[Role],
    separator: u8,
    repeats: &mut [Repeat; 8],
    values: &mut [f64; 8],
) -> Option<(usize, usize)> {
    let (mut cells, mut at) = (0, 0);
    while let Some(&Role::Number(place, mark)) = roles.get(cells) {
        if cells > 0 {
            (*text.get(at)? == separator).then_some(())?;
            at += 1;
        }
        let (head, repeat) = (
            u32::from_le_bytes(*text[at..].first_chunk()?),
            &mut repeats[place],
        );
        let (value, length) = if head & repeat.mask == repeat.bytes {
            (repeat.value, repeat.length)
        } else {
            let (value, length) = leading(&text[at..], mark)?;
            let value = if length > 0 { value } else { f64::NAN };
            if length < 4 {
                let mask = u32::MAX >> (8 * (3 - length));
                *repeat = Repeat {
                    bytes: head & mask,
                    mask,
                    length,
                    value,
                };
            }
            (value, length)
        };
        values[place] = value;
        (cells, at) = (cells + 1, at + length);
    }
    Some((cells, at))
}
