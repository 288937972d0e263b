//! Result rows into and out of SQLite. Their order is that of `rowid`.

use std::path::Path;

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

pub(super) fn select(
    connection: &Connection,
    path: &Path,
    table: Table,
    date: Option<jiff::civil::Date>,
    mut take: impl FnMut(&[Cell]) -> Result<()>,
) -> Result<()> {
    let query = format!(
        "SELECT * FROM {} {} ORDER BY rowid",
        table.name(),
        if date.is_some() { "WHERE date = ?" } else { "" }
    );
    let mut statement = connection.prepare_cached(&query).cannot("read", path)?;
    let mut rows = statement
        .query(rusqlite::params_from_iter(
            date.map(|date| date.to_string()),
        ))
        .cannot("read", path)?;
    while let Some(row) = rows.next().cannot("read", path)? {
        let read = |(index, &(_, kind)): (usize, &(&str, ColumnType))| {
            Ok(match (row.get_ref(index).cannot("read", path)?, kind) {
                (ValueRef::Null, _) => Cell::Null,
                (value, ColumnType::Number | ColumnType::Integer) => {
                    Cell::Number(value.as_f64().cannot("read", path)?)
                }
                (value, ColumnType::Text) => Cell::Text(value.as_str().cannot("read", path)?),
                (value, ColumnType::Date) => Cell::Date(
                    value
                        .as_str()
                        .cannot("read", path)?
                        .parse()
                        .cannot("read", path)?,
                ),
            })
        };
        take(
            &table
                .columns()
                .iter()
                .enumerate()
                .map(read)
                .collect::<Result<Vec<_>>>()?,
        )?;
    }
    Ok(())
}
