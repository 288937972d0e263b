//! Which columns of a table hold whose bars.

use std::collections::BTreeMap;

use super::file_name;
use crate::error::{Error, Result};
use crate::feed::table::{Table, names};
use crate::market::{Bar, Symbol};

pub(super) const CLOSE: usize = 3;
pub(super) const VOLUME: usize = 4;
pub(super) const ADJ_CLOSE: usize = 5;

/// The column of each of [`Bar::FIELDS`].
pub(super) type Columns = [Option<usize>; 8];

pub(super) enum Layout {
    /// A bar a row, with the column of its symbol.
    Long(usize, Columns),
    /// A bar a row, all of one symbol.
    Single(Symbol, Columns),
    /// Several symbols side by side.
    Wide(Vec<(Symbol, Columns)>),
}

impl Layout {
    pub fn of(table: &Table) -> Result<Self> {
        if let Some(groups) = table.groups() {
            let fields = table.keys().iter().zip(groups).enumerate();
            return wide(
                table,
                fields.filter_map(|(column, (key, symbol))| {
                    Some((column, field_of(key)?, symbol.clone()))
                }),
            );
        }
        if let Some(absent) = table
            .settings
            .columns
            .iter()
            .find(|(name, own)| !own.is_empty() && table.find(name).is_none())
        {
            return Err(table.lacks(absent.0));
        }
        let compound: Vec<_> = table
            .names()
            .iter()
            .enumerate()
            .filter_map(|(column, name)| {
                split_name(name).map(|(field, symbol)| (column, field, symbol))
            })
            .collect();
        let symbol = table.optional("symbol")?;
        let is_plain = |name| {
            table
                .find(name)
                .is_some_and(|column| compound.iter().all(|found| found.0 != column))
        };
        if symbol.is_none()
            && !is_plain("close")
            && compound
                .iter()
                .any(|(_, field, _)| [CLOSE, ADJ_CLOSE].contains(field))
        {
            return wide(table, compound.into_iter());
        }
        let mut columns = Columns::default();
        for (column, name) in columns.iter_mut().zip(Bar::FIELDS) {
            *column = table.optional(name)?;
        }
        match (with_close(columns), symbol) {
            (Some(columns), Some(symbol)) => Ok(Self::Long(symbol, columns)),
            (Some(columns), None) => Ok(Self::Single(only_symbol(table)?, columns)),
            (None, _) => matrix(table, symbol),
        }
    }

    pub fn columns(&self) -> impl Iterator<Item = &Columns> {
        let (one, many) = match self {
            Self::Long(_, columns) | Self::Single(_, columns) => (Some(columns), &[][..]),
            Self::Wide(blocks) => (None, &blocks[..]),
        };
        one.into_iter()
            .chain(many.iter().map(|(_, columns)| columns))
    }

    pub fn describe(&self, table: &Table) -> String {
        let read = |(name, column): (&str, &Option<usize>)| {
            let written = &table.names()[(*column)?];
            Some(if written.eq_ignore_ascii_case(name) {
                name.into()
            } else {
                format!("{name} from {written:?}")
            })
        };
        let first = self
            .columns()
            .take(1)
            .flat_map(|columns| Bar::FIELDS.into_iter().zip(columns).filter_map(read));
        let fields = first.collect::<Vec<String>>().join(", ");
        match self {
            Self::Long(..) => fields,
            Self::Single(..) if table.settings.symbol.is_some() => {
                format!("{fields}; symbol from the settings")
            }
            Self::Single(..) => format!("{fields}; symbol from the file's name"),
            Self::Wide(blocks) => {
                format!("{} symbols side by side, such as {fields}", blocks.len())
            }
        }
    }
}

fn field_of(key: &str) -> Option<usize> {
    let (name, _) = names::meaning(key)?;
    Bar::FIELDS.iter().position(|field| *field == name)
}

/// An adjusted close will do where there is no other.
fn with_close(mut columns: Columns) -> Option<Columns> {
    columns[CLOSE] = Some(columns[CLOSE].or_else(|| columns[ADJ_CLOSE].take())?);
    Some(columns)
}

/// The field and symbol of a heading such as `('Close', 'KO')`, `KO.Close` or `close_KO`.
fn split_name(name: &str) -> Option<(usize, String)> {
    let bare = |part: &str| part.trim_matches(['(', ')', '\'', '"', ' ']).to_owned();
    let splits = name
        .match_indices([',', '_', '.', ' ', ':'])
        .take(8)
        .map(|(at, _)| (bare(&name[..at]), bare(&name[at + 1..])));
    let both_ways = splits.flat_map(|(left, right)| [(left.clone(), right.clone()), (right, left)]);
    let is_symbol = |text: &str| !text.is_empty() && !text.contains(char::is_lowercase);
    let found = both_ways
        .filter(|(_, symbol)| is_symbol(symbol))
        .filter_map(|(field, symbol)| Some((field_of(&names::key(&field))?, symbol)));
    found
        .min_by_key(|(_, symbol)| symbol.len())
        .filter(|_| names::meaning(&names::key(name)).is_none() || name.starts_with('('))
}

fn wide(table: &Table, fields: impl Iterator<Item = (usize, usize, String)>) -> Result<Layout> {
    let mut blocks = BTreeMap::<Symbol, Columns>::new();
    for (column, field, symbol) in fields {
        if let Some(fault) = Symbol::fault(&symbol) {
            return Err(Error::in_file(
                table.path(),
                format!("over column {}, {fault}", column + 1),
            ));
        }
        if blocks.entry(symbol.as_str().into()).or_default()[field]
            .replace(column)
            .is_some()
        {
            return Err(Error::in_file(
                table.path(),
                format!(
                    "has two columns for the {} of {symbol}; remove one",
                    Bar::FIELDS[field]
                ),
            ));
        }
    }
    let complete = |(symbol, columns)| {
        Ok((
            symbol,
            with_close(columns).ok_or_else(|| table.lacks("close"))?,
        ))
    };
    let blocks: Vec<_> = blocks.into_iter().map(complete).collect::<Result<_>>()?;
    if blocks.is_empty() {
        Err(table.lacks("close"))
    } else {
        Ok(Layout::Wide(blocks))
    }
}

/// A column of closes for each symbol, unless the headings are those of a table that lacks its close.
fn matrix(table: &Table, symbol: Option<usize>) -> Result<Layout> {
    let date = table.find("date");
    let others: Vec<usize> = (0..table.names().len())
        .filter(|&column| Some(column) != date && !table.names()[column].is_empty())
        .collect();
    let is_field = |column: &&usize| names::meaning(&table.keys()[**column]).is_some();
    // LOW, OPEN and SYM are tickers, but Low, open and symbol are not.
    let is_worded = |column: &usize| table.names()[*column].contains(char::is_lowercase);
    let fields = || others.iter().filter(is_field);
    if date.is_none()
        || 2 * fields().count() >= others.len()
        || fields().any(is_worded)
        || symbol.is_some_and(|column| column == 0)
    {
        return Err(table.lacks("close"));
    }
    wide(
        table,
        others
            .into_iter()
            .map(|column| (column, CLOSE, table.names()[column].clone())),
    )
}

fn only_symbol(table: &Table) -> Result<Symbol> {
    let symbol = table
        .settings
        .symbol
        .clone()
        .or_else(|| file_name::symbol(table.path()));
    let symbol = symbol.ok_or_else(|| {
        Error::in_file(table.path(), "has no column named symbol, and its name does not show one; add the column, name the file SYMBOL.csv, or set data.read.symbol")
    })?;
    Symbol::fault(&symbol).map_or(Ok(symbol.as_str().into()), |fault| {
        Err(Error::in_file(table.path(), fault))
    })
}
