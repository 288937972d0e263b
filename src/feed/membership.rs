//! Reads the file that says which symbols are in the universe, and when.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use jiff::civil::Date;

use super::table::{InputTable, ReadSettings};
use crate::error::Result;
use crate::market::Symbol;
use crate::name::SymbolSet;

pub(crate) struct Membership {
    /// Each spell is a symbol, its first day in the universe, and its first day out.
    pub spells: BTreeSet<(Symbol, Date, Date)>,
    /// The dates on which any spell starts or ends.
    change_dates: BTreeSet<Date>,
    /// The last change that was asked about, and the members since, which the days share.
    cached: Option<(Date, Arc<SymbolSet>)>,
}

impl Membership {
    pub fn read(path: &Path, settings: &ReadSettings) -> Result<Self> {
        let mut table = InputTable::open(path, settings)?;
        let symbol_column = table.require("symbol")?;
        let start_column = table.require("start")?;
        let end_column = table.require("end")?;
        let mut spells = BTreeSet::new();
        let mut change_dates = BTreeSet::new();
        while table.advance()? {
            let start = table
                .optional_date(Some(start_column))?
                .unwrap_or(Date::MIN);
            let end = table.optional_date(Some(end_column))?.unwrap_or(Date::MAX);
            if end < start {
                return Err(table.row_error(format!(
                    "the end, {end}, is before the start, {start}; correct one"
                )));
            }
            spells.insert((table.symbol(symbol_column)?, start, end));
            change_dates.extend([start, end]);
        }
        table.log_warnings();
        if spells.is_empty() {
            return Err(table.file_error("has a header but no members; add rows"));
        }
        Ok(Self {
            spells,
            change_dates,
            cached: None,
        })
    }

    pub fn members_on(&mut self, date: Date) -> Arc<SymbolSet> {
        let last_change = self.change_dates.range(..=date).next_back();
        let change_date = last_change.copied().unwrap_or(Date::MIN);
        self.cached.take_if(|(since, _)| *since != change_date);
        let (_, members) = self.cached.get_or_insert_with(|| {
            let spells = self.spells.iter();
            let current = spells.filter(|(_, start, end)| (*start..*end).contains(&date));
            let members = current.map(|(symbol, ..)| symbol.clone()).collect();
            (change_date, Arc::new(members))
        });
        Arc::clone(members)
    }
}
