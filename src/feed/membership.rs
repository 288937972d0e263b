//! Reads the file that says which symbols are in the universe, and when.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use jiff::civil::Date;

use super::table::{ReadSettings, Table};
use crate::error::{Error, Result};
use crate::market::Symbol;

/// Each spell runs from its start up to, but not including, its end.
pub(crate) struct Membership {
    pub spells: Vec<(Symbol, Date, Date)>,
    changes: BTreeSet<Date>,
    /// The members from each change on, worked out when first needed.
    known: BTreeMap<Date, Arc<BTreeSet<Symbol>>>,
}

impl Membership {
    pub fn read(path: &Path, settings: &ReadSettings) -> Result<Self> {
        let mut table = Table::open(path, settings)?;
        let (symbol, start, end) = (
            table.require("symbol")?,
            table.require("start")?,
            table.require("end")?,
        );
        let mut spells = Vec::new();
        while table.advance()? {
            let from = table.optional_date(Some(start))?.unwrap_or(Date::MIN);
            let until = table.optional_date(Some(end))?.unwrap_or(Date::MAX);
            if until < from {
                return Err(table.error(format!(
                    "the end, {until}, is before the start, {from}; correct one"
                )));
            }
            spells.push((table.symbol(symbol)?, from, until));
        }
        table.log_warnings();
        if spells.is_empty() {
            return Err(Error::in_file(
                path,
                "has a header but no members; add rows",
            ));
        }
        let changes = spells
            .iter()
            .flat_map(|&(_, from, until)| [from, until])
            .collect();
        Ok(Self {
            spells,
            changes,
            known: BTreeMap::new(),
        })
    }

    /// The members on a date, in their loose spelling.
    pub fn on(&mut self, date: Date) -> Arc<BTreeSet<Symbol>> {
        let since = self
            .changes
            .range(..=date)
            .next_back()
            .copied()
            .unwrap_or(Date::MIN);
        self.known.retain(|&known, _| known == since);
        let current = self
            .spells
            .iter()
            .filter(|(_, from, until)| (*from..*until).contains(&date));
        self.known
            .entry(since)
            .or_insert_with(|| Arc::new(current.map(|(symbol, ..)| symbol.loose()).collect()))
            .clone()
    }
}
