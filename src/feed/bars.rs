//! Reads a file of canonical bars.

use std::path::Path;

use jiff::civil::Date;

use super::table::Table;
use crate::error::Result;
use crate::market::Bar;

/// The rows of one file, in the file's order.
pub(crate) struct BarFile {
    table: Table,
    date: usize,
    symbol: usize,
    /// The column of each of [`Bar::FIELDS`].
    values: [Option<usize>; 8],
}

impl BarFile {
    pub fn open(path: &Path) -> Result<Self> {
        Self::open_columns(path, &[&["date", "symbol"][..], &Bar::FIELDS].concat())
    }

    /// Hands each row's date to `take`, which is quicker than reading the rows.
    pub(super) fn scan_dates(path: &Path, mut take: impl FnMut(Date)) -> Result<()> {
        let Self { mut table, date, .. } = Self::open_columns(path, &["date"])?;
        while table.advance()? {
            take(table.date(date)?);
        }
        Ok(())
    }

    fn open_columns(path: &Path, wanted: &[&str]) -> Result<Self> {
        let table = Table::open(path, wanted)?;
        let (date, symbol) = (table.require("date")?, table.require("symbol")?);
        table.require("close")?;
        Ok(Self { date, symbol, values: Bar::FIELDS.map(|name| table.find(name)), table })
    }

    fn read(&mut self) -> Result<Option<(Date, Bar)>> {
        let table = &mut self.table;
        if !table.advance()? {
            return Ok(None);
        }
        let [open, high, low, close, volume, adj_close, dividend, split] = self.values;
        let bar = Bar {
            symbol: table.symbol(self.symbol)?,
            open: table.number(open)?,
            high: table.number(high)?,
            low: table.number(low)?,
            close: table.number(close)?,
            volume: table.number(volume)?,
            adj_close: table.number(adj_close)?,
            dividend: table.number(dividend)?,
            split: table.number(split)?,
        };
        match bar.fault() {
            Some(fault) => Err(table.error(fault)),
            None => Ok(Some((table.date(self.date)?, bar))),
        }
    }
}

impl Iterator for BarFile {
    type Item = Result<(Date, Bar)>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read().transpose()
    }
}
