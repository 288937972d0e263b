//! What a table keeps between rows about its symbols, its filter, its folder and its totals.

use std::path::PathBuf;

use super::options::KeptValues;
use crate::market::Symbol;

/// The symbols so far, so that each is checked once.
#[derive(Default)]
pub(super) struct KnownSymbols {
    /// In the order in which they first came.
    list: Vec<Symbol>,
    places: foldhash::HashMap<Symbol, usize>,
    /// The place after that of the last row's symbol.
    next_place: usize,
}

impl KnownSymbols {
    /// Files go through their symbols in the same order on every date, which mostly saves the hash.
    #[inline]
    pub fn find(&mut self, text: &str) -> Option<Symbol> {
        let place = match self.list.get(self.next_place) {
            Some(next) if next.as_str() == text => self.next_place,
            _ => *self.places.get(text)?,
        };
        self.next_place = place + 1;
        Some(self.list[place].clone())
    }

    pub fn add(&mut self, text: &str) -> Symbol {
        self.find(text).unwrap_or_else(|| {
            self.places.insert(text.into(), self.list.len());
            self.list.push(text.into());
            text.into()
        })
    }

    pub fn count(&self) -> usize {
        self.list.len()
    }
}

#[derive(Default)]
pub(super) struct RowFilter {
    /// Columns, and the values of which a row must have one in each.
    pub(super) conditions: Vec<(usize, KeptValues)>,
    pub left_out: usize,
}

pub(super) struct TableFolder {
    pub path: PathBuf,
    pub(super) unread_files: std::vec::IntoIter<PathBuf>,
}

/// What the table needs to find its rows of totals.
#[derive(Default)]
pub(super) struct TotalRows {
    /// The column of symbols. Without one, totals are looked for only in a footer.
    pub symbol_column: Option<usize>,
    /// Whether the symbol TOTAL is a total in this table. Its first row decides.
    pub(super) is_bare_word_a_total: Option<bool>,
}
