//! Result rows into and out of SQLite. Their order is that of `rowid`.

use std::path::Path;

use jiff::civil::Date;
use rusqlite::types::{Assign, ValueRef};
use rusqlite::{Connection, ToSql};

use crate::engine::tables::{Cell, ColumnType, Rows, Table};
use crate::error::{Context, Result};

pub(super) fn insert(connection: &Connection, table: Table, rows: &Rows) -> rusqlite::Result<()> {
    let slots = vec!["?"; table.columns().len()].join(", ");
    let mut statement =
        connection.prepare_cached(&format!("INSERT INTO {} VALUES ({slots})", table.name()))?;
    rows.visit(table, |cells| {
        statement
            .execute(rusqlite::params_from_iter(cells))
            .map(drop)
    })
}

impl ToSql for Cell<'_> {
    fn to_sql(&self, slot: Assign) -> rusqlite::Result<()> {
        match *self {
            Cell::Null => slot.assign_null(),
            Cell::Date(date) => slot.assign_transient_text(date.to_string()),
            Cell::Text(text) => slot.assign_transient_text(text),
            Cell::Number(number) => slot.assign_real(number),
        }
    }
}

/// Hands each row of `table` to `take`: those of one date, or else all.
pub(super) fn select(
    connection: &Connection,
    path: &Path,
    table: Table,
    date: Option<Date>,
    mut take: impl FnMut(&[Cell]) -> Result<()>,
) -> Result<()> {
    let condition = if date.is_some() { "WHERE date = ?" } else { "" };
    let query = format!("SELECT * FROM {} {condition} ORDER BY rowid", table.name());
    let parameters = rusqlite::params_from_iter(date.map(|date| date.to_string()));
    let mut statement = connection.prepare_cached(&query).cannot("read", path)?;
    let mut rows = statement.query(parameters).cannot("read", path)?;
    while let Some(row) = rows.next().cannot("read", path)? {
        let mut cells = Vec::with_capacity(table.columns().len());
        for (index, &(_, column_type)) in table.columns().iter().enumerate() {
            // During a migration, the table lacks the columns of later formats.
            let value = row.get_ref(index).unwrap_or(ValueRef::Null);
            cells.push(cell_of(value, column_type, path)?);
        }
        take(&cells)?;
    }
    Ok(())
}

fn cell_of<'a>(value: ValueRef<'a>, column_type: ColumnType, path: &Path) -> Result<Cell<'a>> {
    if value == ValueRef::Null {
        return Ok(Cell::Null);
    }
    Ok(match column_type {
        ColumnType::Number | ColumnType::Integer => {
            Cell::Number(value.as_f64().cannot("read", path)?)
        }
        ColumnType::Text => Cell::Text(value.as_str().cannot("read", path)?),
        ColumnType::Date => {
            let text = value.as_str().cannot("read", path)?;
            Cell::Date(text.parse().cannot("read", path)?)
        }
    })
}
