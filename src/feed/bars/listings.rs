//! Notices a file that has several listings under one symbol, such as two series or two exchanges.
//!
//! The first reading notes only the symbols that may have a date twice, which is cheap. If there are
//! any, a second reading looks for the column that tells their rows apart.

use std::collections::hash_map::Entry;

use jiff::civil::Date;

use super::BarFile;
use crate::feed::table::InputTable;
use crate::feed::warnings::FileWarning;
use crate::market::{Bar, Symbol};

/// The keys of the columns that may tell listings apart.
const LISTING_KEYS: &str = "series sctysrs exchange exch exchcd mic venue market board boardid \
    segment sgmt currency ccy curcdd class shareclass type securitytype iid source session";

pub(super) struct ListingWatch {
    columns: Vec<usize>,
    /// The earliest and the latest date of each symbol so far.
    spans: foldhash::HashMap<Symbol, (Date, Date)>,
    /// The symbols that have had a date within their span.
    suspects: foldhash::HashSet<Symbol>,
}

/// A bar, with its cells in the columns that are watched.
struct Listing {
    bar: Bar,
    cells: Vec<String>,
}

impl ListingWatch {
    /// Gives `None` if the table has no column that could tell listings apart.
    pub fn new(table: &InputTable) -> Option<Self> {
        let keys = LISTING_KEYS.split_whitespace();
        let columns: Vec<usize> = keys.filter_map(|key| table.find_key(key)).collect();
        (!columns.is_empty()).then(|| Self {
            columns,
            spans: Default::default(),
            suspects: Default::default(),
        })
    }

    pub fn observe(&mut self, date: Date, symbol: &Symbol) {
        match self.spans.get_mut(symbol) {
            Some((_, latest)) if date > *latest => *latest = date,
            Some((earliest, _)) if date < *earliest => *earliest = date,
            Some(_) => {
                self.suspects.insert(symbol.clone());
            }
            None => {
                self.spans.insert(symbol.clone(), (date, date));
            }
        }
    }

    /// The warning about the first rows that differ and that a column tells apart. A fault in the
    /// file is left for the first reading to report.
    pub fn warning(&self, table: &InputTable) -> Option<FileWarning> {
        if self.suspects.is_empty() {
            return None;
        }
        let mut file = BarFile::open(table.path(), &table.settings).ok()?;
        let mut wanted = file.used_columns();
        wanted.extend(&self.columns);
        file.table.rewind(wanted).ok()?;

        let mut seen = foldhash::HashMap::default();
        while let Some((date, bar)) = file.read_bar().ok()? {
            if !self.suspects.contains(&bar.symbol) {
                continue;
            }
            let cells = self.cells(&file.table);
            let listing = Listing { bar, cells };
            match seen.entry((date, listing.bar.symbol.clone())) {
                Entry::Vacant(entry) => {
                    entry.insert(listing);
                }
                Entry::Occupied(entry) => {
                    if let Some(warning) = self.compare(table, date, entry.get(), &listing) {
                        return Some(warning);
                    }
                }
            }
        }
        None
    }

    fn cells(&self, table: &InputTable) -> Vec<String> {
        let text = |&column: &usize| table.text(column).unwrap_or_default();
        self.columns.iter().map(text).collect()
    }

    fn compare(
        &self,
        table: &InputTable,
        date: Date,
        first: &Listing,
        second: &Listing,
    ) -> Option<FileWarning> {
        if first.bar.is_same_as(&second.bar) {
            return None;
        }
        let mut pairs = first.cells.iter().zip(&second.cells);
        let index = pairs.position(|(one, other)| one != other)?;
        let heading = &table.headings()[self.columns[index]];
        let warning = FileWarning::new(format!(
            "rows for one symbol and date differ, and the column {heading:?} tells them apart; \
             choose among its values with data.read.keep = {{ {heading:?} = [...] }}"
        ));
        Some(warning.with_example(format!(
            "{} on {date}, with {:?} and {:?}",
            first.bar.symbol, first.cells[index], second.cells[index]
        )))
    }
}
