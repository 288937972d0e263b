//! Reads the ledger's rows for one date and, if there is one, one symbol.

use jiff::civil::Date;
use serde_json::{Map, Value};

use crate::engine::tables::Table;
use crate::error::Result;
use crate::market::Symbol;
use crate::store::Ledger;

/// A row of a table, by the names of its columns.
pub(super) struct Row(Map<String, Value>);

impl Row {
    /// It is empty where the cell is.
    pub fn text(&self, column: &str) -> &str {
        self.0
            .get(column)
            .and_then(Value::as_str)
            .unwrap_or_default()
    }

    pub fn optional(&self, column: &str) -> Option<f64> {
        self.0.get(column)?.as_f64()
    }

    /// It is NaN where the cell is empty.
    pub fn number(&self, column: &str) -> f64 {
        self.optional(column).unwrap_or(f64::NAN)
    }

    /// A row that names no asset concerns them all.
    fn concerns(&self, symbol: &Symbol) -> bool {
        let cell = self.0.get("symbol").or(self.0.get("name"));
        match cell.and_then(Value::as_str) {
            Some(name) => Symbol::from(name).matches(symbol),
            None => true,
        }
    }
}

pub(super) struct DayRows<'a> {
    pub ledger: &'a Ledger,
    pub date: Date,
    pub symbol: Option<&'a Symbol>,
    /// The engine's settings on the date, as they are stored.
    pub settings: Value,
}

impl DayRows<'_> {
    pub fn of(&self, table: Table) -> Result<Vec<Row>> {
        self.on(table, self.date)
    }

    /// The empty name gives the rows that belong to no portfolio.
    pub fn of_portfolio(&self, table: Table, name: &str) -> Result<Vec<Row>> {
        let mut rows = self.of(table)?;
        rows.retain(|row| row.text("portfolio") == name);
        Ok(rows)
    }

    pub fn on(&self, table: Table, date: Date) -> Result<Vec<Row>> {
        let mut rows: Vec<Row> = self
            .ledger
            .rows_on(table, date)?
            .into_iter()
            .map(Row)
            .collect();
        if let Some(symbol) = self.symbol {
            rows.retain(|row| row.concerns(symbol));
        }
        Ok(rows)
    }

    /// What turns a daily standard deviation into a yearly one.
    pub fn annualisation(&self) -> f64 {
        let periods_per_year = self.settings["periods_per_year"].as_f64();
        periods_per_year.unwrap_or(f64::NAN).sqrt()
    }
}
