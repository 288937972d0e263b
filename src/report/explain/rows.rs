//! What the chapters are made of: the ledger's rows for one date and, if there is one, one symbol.

use jiff::civil::Date;
use serde_json::Value;

use crate::engine::tables::Table;
use crate::error::Result;
use crate::market::Symbol;
use crate::store::{Ledger, LedgerRow};

pub(super) struct DayRows<'a> {
    pub ledger: &'a Ledger,
    pub date: Date,
    pub symbol: Option<&'a Symbol>,
    /// The engine's settings on the date, as they are stored.
    pub settings: Value,
}

impl DayRows<'_> {
    pub fn of(&self, table: Table) -> Result<Vec<LedgerRow>> {
        self.on(table, self.date)
    }

    /// The empty name gives the rows that belong to no portfolio.
    pub fn of_portfolio(&self, table: Table, name: &str) -> Result<Vec<LedgerRow>> {
        let mut rows = self.of(table)?;
        rows.retain(|row| row.text("portfolio") == name);
        Ok(rows)
    }

    pub fn on(&self, table: Table, date: Date) -> Result<Vec<LedgerRow>> {
        let mut rows = self.ledger.rows_on(table, date)?;
        if let Some(symbol) = self.symbol {
            rows.retain(|row| concerns(row, symbol));
        }
        Ok(rows)
    }

    /// A sentence for each of a portfolio's events.
    pub fn event_sentences(&self, portfolio: &str) -> Result<Vec<String>> {
        let events = self.of_portfolio(Table::Events, portfolio)?;
        Ok(events.iter().map(event_sentence).collect())
    }
}

/// A row that names no asset concerns them all.
fn concerns(row: &LedgerRow, symbol: &Symbol) -> bool {
    let name = row.text(if row.table == Table::Views {
        "name"
    } else {
        "symbol"
    });
    name.is_empty() || Symbol::from(name).matches(symbol)
}

/// A heading, and the sentences under it.
pub(super) type Chapter = (String, Vec<String>);

/// As in "Event split of A: 2-for-1."
pub(super) fn event_sentence(event: &LedgerRow) -> String {
    let subject = match event.text("symbol") {
        "" => String::new(),
        symbol => format!(" of {symbol}"),
    };
    let kind = event.text("kind");
    match event.text("detail") {
        "" => format!("Event {kind}{subject}."),
        detail => format!("Event {kind}{subject}: {detail}."),
    }
}
