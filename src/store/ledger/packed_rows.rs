//! A large day's rows of one table, as a single compressed value in the table `packed_rows`.
//!
//! At thousands of assets that takes a third of the space of SQLite's rows, and is written faster. The
//! value is a blob of the table's columns after the date, each a list of cells.

use std::borrow::Cow;
use std::convert::Infallible;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::connection::Ledger;
use crate::engine::tables::{Cell, Rows, Table};
use crate::error::{Context, Result};
use crate::store::blob;

pub(super) const CREATE_TABLE: &str = "CREATE TABLE packed_rows (
    table_name TEXT NOT NULL, date TEXT NOT NULL, content BLOB NOT NULL, PRIMARY KEY (table_name, date)
) STRICT";

/// Fewer rows than this stay rows of SQLite, where they are easier to look at.
const LEAST_ROWS: usize = 2000;

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum PackedCell<'a> {
    Number(f64),
    Text(Cow<'a, str>),
    Null,
}

/// Whether a day's rows of this table are packed. The tables that can be have a row for each asset, and
/// no date but the day's.
pub(super) fn is_worth_packing(table: Table, rows: &Rows) -> bool {
    let has_a_row_for_each_asset = matches!(
        table,
        Table::Weights | Table::Orders | Table::Fills | Table::Forecasts | Table::Fits
    );
    has_a_row_for_each_asset && rows.count(table) >= LEAST_ROWS
}

pub(super) fn insert(ledger: &Ledger, table: Table, date: Date, rows: &Rows) -> Result<()> {
    let mut columns: Vec<Vec<PackedCell>> = Vec::new();
    columns.resize_with(table.columns().len() - 1, || {
        Vec::with_capacity(rows.count(table))
    });
    let Ok(()) = rows.visit(table, |cells| {
        for (column, &cell) in columns.iter_mut().zip(&cells[1..]) {
            column.push(match cell {
                Cell::Number(number) => PackedCell::Number(number),
                Cell::Text(text) => PackedCell::Text(text.into()),
                Cell::Null | Cell::Date(_) => PackedCell::Null,
            });
        }
        Ok::<_, Infallible>(())
    });
    let content = blob::encode(&columns).cannot("write", &ledger.path)?;
    let values = (table.name(), date, content);
    ledger.execute("INSERT INTO packed_rows VALUES (?, ?, ?)", values)
}

/// Hands `take` each of the day's packed rows, if it has any.
pub(super) fn select(
    ledger: &Ledger,
    table: Table,
    date: Date,
    take: &mut dyn FnMut(&[Cell]) -> Result<()>,
) -> Result<()> {
    let query = "SELECT content FROM packed_rows WHERE table_name = ? AND date = ?";
    let Some(content) = ledger.value::<Vec<u8>>(query, (table.name(), date))? else {
        return Ok(());
    };
    let columns: Vec<Vec<PackedCell>> = blob::decode(&content).cannot("read", &ledger.path)?;
    // The columns that a later format adds at the end stay empty.
    let mut cells = vec![Cell::Null; table.columns().len()];
    cells[0] = Cell::Date(date);
    for index in 0..columns.first().map_or(0, Vec::len) {
        for (cell, column) in cells[1..].iter_mut().zip(&columns) {
            *cell = match column.get(index) {
                Some(PackedCell::Number(number)) => Cell::Number(*number),
                Some(PackedCell::Text(text)) => Cell::Text(text),
                Some(PackedCell::Null) | None => Cell::Null,
            };
        }
        take(&cells)?;
    }
    Ok(())
}

/// The days whose rows of the table are packed, in order.
pub(super) fn dates(ledger: &Ledger, table: Table) -> Result<Vec<Date>> {
    let query = "SELECT date FROM packed_rows WHERE table_name = ? ORDER BY date";
    ledger.values(query, [table.name()])
}
