//! The fast path through delimited text and Arrow batches, for rows that hold no surprise.
//!
//! It takes a row only if its date, symbol, id and filtered cells have been read before,
//! and its numbers are plain
//! and in range. Any other row is left to the full reader, so the two cannot differ.

mod spellings;

use jiff::civil::Date;

use spellings::{SpellingCache, cell_length};

use super::InputTable;
use super::arrow::ArrowRows;
use super::cell::CellRef;
use super::delimited::DelimitedRows;
use super::number::{self, DecimalMark, LeadingNumber};
use super::rows::RowReader;
use crate::feed::bar_fields::{BarValues, FIELD_COUNT};
use crate::market::{Bar, Symbol};

/// Beyond this many spellings, dates must have times in them, and are not worth remembering.
const MAX_DATE_SPELLINGS: usize = 100_000;

#[derive(Clone, Copy)]
enum ColumnRole {
    Unused,
    Date,
    Symbol,
    Id,
    /// A column that the rows are filtered by, with its index among the caches of kept values.
    Filtered(usize),
    Number {
        /// The index in `Bar::FIELDS`.
        field: usize,
        /// Without a known mark, only whole numbers are plain.
        decimal_mark: Option<u8>,
    },
}

pub(crate) struct PlainRowReader {
    /// The role of each of the table's columns.
    roles: Vec<ColumnRole>,
    /// The columns of numbers, each with its field, and the other columns that have a role. A batch is read
    /// through these, which saves a choice by role for each number.
    number_columns: Vec<(usize, usize)>,
    key_columns: Vec<(usize, ColumnRole)>,
    dates: SpellingCache<Date>,
    symbols: SpellingCache<Symbol>,
    ids: SpellingCache<Symbol>,
    kept_values: Vec<SpellingCache<()>>,
    short_numbers: [LastShortNumber; FIELD_COUNT],
}

/// Whose bar a plain row is, and of which date.
pub(crate) struct PlainRow<'a> {
    pub date: Date,
    pub symbol: &'a Symbol,
    pub id: Option<&'a Symbol>,
}

/// A row's date, symbol and id, as indices in their caches.
#[derive(Default)]
struct RowKey {
    date: usize,
    symbol: usize,
    id: Option<usize>,
}

/// A field's last number of up to three bytes. Dividends and splits mostly repeat theirs.
#[derive(Clone, Copy)]
struct LastShortNumber {
    /// The number's text with the byte that ended it, as a little-endian number.
    bytes: u32,
    /// Selects those bytes from any four.
    mask: u32,
    number: LeadingNumber,
}

/// A stretch of neighbouring cells that has been read.
struct CellsRead {
    count: usize,
    /// The length of their text, without the byte that ends the last.
    length: usize,
}

impl PlainRowReader {
    /// Gives `None` unless the table is of a kind that has a fast path, it has a date column, no
    /// column has two roles, and none that has a role is a partition's. `field_columns` has the column of each of `Bar::FIELDS`. A row is plain only
    /// if its cell in `checked_column` is one that the full reader has accepted.
    pub fn new(
        table: &InputTable,
        symbol_column: usize,
        id_column: Option<usize>,
        checked_column: Option<usize>,
        field_columns: &[Option<usize>; FIELD_COUNT],
    ) -> Option<Self> {
        let separator = table.rows.separator();
        if matches!(table.rows, RowReader::Workbook(_)) || separator == Some(b' ') {
            return None;
        }
        let mut roles = vec![ColumnRole::Unused; table.keys.len()];
        assign_role(&mut roles[table.date_column?], ColumnRole::Date)?;
        assign_role(&mut roles[symbol_column], ColumnRole::Symbol)?;
        for (field, &column) in field_columns.iter().enumerate() {
            let Some(column) = column else { continue };
            let decimal_mark = table.decimal_marks[column]
                .map(DecimalMark::byte)
                .filter(|&mark| Some(mark) != separator);
            let role = ColumnRole::Number {
                field,
                decimal_mark,
            };
            assign_role(&mut roles[column], role)?;
        }
        if let Some(column) = id_column {
            assign_role(&mut roles[column], ColumnRole::Id)?;
        }
        let mut kept_values = Vec::new();
        for column in table.filtered_columns().chain(checked_column) {
            // The caches hold the spellings of kept rows only, so they filter by themselves.
            if !matches!(
                roles[column],
                ColumnRole::Date | ColumnRole::Symbol | ColumnRole::Id | ColumnRole::Filtered(_)
            ) {
                assign_role(&mut roles[column], ColumnRole::Filtered(kept_values.len()))?;
                kept_values.push(SpellingCache::new());
            }
        }
        let partition_roles = roles.split_off(table.file_width);
        if (partition_roles.iter()).any(|role| !matches!(role, ColumnRole::Unused)) {
            return None;
        }
        let mut number_columns = Vec::new();
        let mut key_columns = Vec::new();
        for (column, &role) in roles.iter().enumerate() {
            match role {
                ColumnRole::Unused => {}
                ColumnRole::Number { field, .. } => number_columns.push((column, field)),
                _ => key_columns.push((column, role)),
            }
        }
        Some(Self {
            roles,
            number_columns,
            key_columns,
            ids: SpellingCache::new(),
            kept_values,
            dates: SpellingCache::new(),
            symbols: SpellingCache::new(),
            short_numbers: [LastShortNumber::NONE; FIELD_COUNT],
        })
    }

    /// Remembers how the table's current row spells what the full reader found.
    pub fn remember(&mut self, table: &InputTable, date: Date, bar: &Bar) {
        for (column, role) in self.roles.iter().enumerate() {
            match role {
                ColumnRole::Date if self.dates.len() < MAX_DATE_SPELLINGS => {
                    self.dates.insert(table.cell(column), &date);
                }
                ColumnRole::Symbol => self.symbols.insert(table.cell(column), &bar.symbol),
                ColumnRole::Id => {
                    if let Some(id) = &bar.permanent_id {
                        self.ids.insert(table.cell(column), id);
                    }
                }
                ColumnRole::Filtered(index) => {
                    self.kept_values[*index].insert(table.cell(column), &());
                }
                _ => {}
            }
        }
    }

    /// The next row, if it is plain. Its numbers go into `values`, and each
    /// is zero, between 1e-12 and 1e15, or NaN for an empty cell.
    #[inline]
    pub fn next(&mut self, table: &mut InputTable, values: &mut BarValues) -> Option<PlainRow<'_>> {
        let key = match &mut table.rows {
            RowReader::Delimited(rows) => self.next_line(rows, values)?,
            RowReader::Arrow(rows) => self.next_in_batch(rows, values)?,
            RowReader::Workbook(_) => return None,
        };
        Some(PlainRow {
            date: *self.dates.meaning(key.date),
            symbol: self.symbols.meaning(key.symbol),
            id: key.id.map(|index| self.ids.meaning(index)),
        })
    }

    #[inline(never)]
    fn next_in_batch(&mut self, rows: &mut ArrowRows, values: &mut BarValues) -> Option<RowKey> {
        let mut key = RowKey::default();
        for &(column, field) in &self.number_columns {
            values[field] = match rows.peek_number(column)? {
                Some(value) if is_in_range(value) => value,
                Some(_) => return None,
                None => f64::NAN,
            };
        }
        for &(column, role) in &self.key_columns {
            match (role, rows.peek(column)?) {
                (ColumnRole::Date, CellRef::Local(seconds) | CellRef::Utc(seconds)) => {
                    key.date = self.dates.find(&seconds.to_le_bytes())?;
                }
                (ColumnRole::Date, CellRef::Text(text)) => {
                    key.date = self.dates.find(text.as_bytes())?;
                }
                (ColumnRole::Symbol, CellRef::Text(text)) => {
                    key.symbol = self.symbols.find(text.as_bytes())?;
                }
                (ColumnRole::Id, CellRef::Text(text)) => {
                    key.id = Some(self.ids.find(text.as_bytes())?);
                }
                (ColumnRole::Filtered(index), CellRef::Text(text)) => {
                    self.kept_values[index].find(text.as_bytes())?;
                }
                _ => return None,
            }
        }
        rows.consume_peeked_row();
        Some(key)
    }

    #[inline(never)]
    fn next_line(&mut self, rows: &mut DelimitedRows, values: &mut BarValues) -> Option<RowKey> {
        let text = rows.unread();
        let separator = rows.dialect.separator;
        // A row that ends in `\r\n` leaves the `\n` unread.
        let mut rest = text.strip_prefix(b"\n").unwrap_or(text);
        let mut roles = &self.roles[..];
        let mut key = RowKey::default();
        while let Some(role) = roles.first() {
            let cells = match role {
                ColumnRole::Number { .. } => {
                    read_numbers(rest, roles, separator, &mut self.short_numbers, values)?
                }
                ColumnRole::Unused => CellsRead::one(cell_length(rest, separator)?),
                ColumnRole::Date => {
                    let spelling = self.dates.find_leading(rest, separator)?;
                    key.date = spelling.index;
                    CellsRead::one(spelling.length)
                }
                ColumnRole::Symbol => {
                    let spelling = self.symbols.find_leading(rest, separator)?;
                    key.symbol = spelling.index;
                    CellsRead::one(spelling.length)
                }
                ColumnRole::Id => {
                    let spelling = self.ids.find_leading(rest, separator)?;
                    key.id = Some(spelling.index);
                    CellsRead::one(spelling.length)
                }
                ColumnRole::Filtered(index) => {
                    let spelling = self.kept_values[*index].find_leading(rest, separator)?;
                    CellsRead::one(spelling.length)
                }
            };
            let (&terminator, after) = rest.get(cells.length..)?.split_first()?;
            rest = after;
            roles = &roles[cells.count..];
            let is_terminated = if roles.is_empty() {
                terminator == b'\n' || terminator == b'\r'
            } else {
                terminator == separator
            };
            if !is_terminated {
                return None;
            }
        }
        rows.consume(text.len() - rest.len());
        Some(key)
    }
}

/// Gives `None` if the column has a role already.
fn assign_role(current: &mut ColumnRole, role: ColumnRole) -> Option<()> {
    if !matches!(current, ColumnRole::Unused) {
        return None;
    }
    *current = role;
    Some(())
}

/// The range is that of plain numbers in text, in which the full reader finds no fault.
#[inline(always)]
fn is_in_range(value: f64) -> bool {
    (1e-12..=1e15).contains(&value) || value == 0.0
}

/// Reads the numbers with which `roles` begin from the start of `text`, into `values`.
///
/// As a function of its own, the loop keeps its variables in registers.
#[inline(never)]
fn read_numbers(
    text: &[u8],
    roles: &[ColumnRole],
    separator: u8,
    short_numbers: &mut [LastShortNumber; FIELD_COUNT],
    values: &mut BarValues,
) -> Option<CellsRead> {
    let mut count = 0;
    let mut length = 0;
    while let Some(&ColumnRole::Number {
        field,
        decimal_mark,
    }) = roles.get(count)
    {
        if count > 0 {
            if *text.get(length)? != separator {
                return None;
            }
            length += 1;
        }
        let number = short_numbers[field].reuse_or_parse(&text[length..], decimal_mark)?;
        values[field] = number.value;
        count += 1;
        length += number.length;
    }
    Some(CellsRead { count, length })
}

impl CellsRead {
    #[inline(always)]
    fn one(length: usize) -> Self {
        Self { count: 1, length }
    }
}

impl LastShortNumber {
    /// No text matches this, since nothing masked by 0 is 1.
    const NONE: Self = Self {
        bytes: 1,
        mask: 0,
        number: LeadingNumber {
            value: f64::NAN,
            length: 0,
        },
    };

    /// The number with which `text` begins, which is NaN for an empty cell.
    #[inline(always)]
    fn reuse_or_parse(&mut self, text: &[u8], decimal_mark: Option<u8>) -> Option<LeadingNumber> {
        let head = u32::from_le_bytes(*text.first_chunk()?);
        if head & self.mask == self.bytes {
            return Some(self.number);
        }
        let mut number = number::parse_leading(text, decimal_mark)?;
        if number.length == 0 {
            number.value = f64::NAN;
        }
        if number.length <= 3 {
            let mask = u32::MAX >> (8 * (3 - number.length));
            *self = Self {
                bytes: head & mask,
                mask,
                number,
            };
        }
        Some(number)
    }
}
