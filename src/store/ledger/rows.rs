//! Result rows into and out of SQLite. Their order is that of `rowid`. A large day's are in [`packed_rows`].

use std::path::Path;

use jiff::civil::Date;
use rusqlite::types::{Assign, ValueRef};
use rusqlite::{CachedStatement, Connection, Params, ToSql};

use super::packed_rows;
use crate::engine::tables::{Cell, ColumnType, Rows, Table};
use crate::error::{Context, Result};

/// Stores a day's rows of one table.
pub(super) fn insert(
    connection: &Connection,
    path: &Path,
    table: Table,
    date: Date,
    rows: &Rows,
) -> Result<()> {
    if packed_rows::is_worth_packing(table, rows) {
        return packed_rows::insert(connection, path, table, date, rows);
    }
    let mut statement = insertion(connection, table).cannot("write", path)?;
    rows.visit(table, |cells| insert_row(&mut statement, path, cells))
}

/// Turns the packed rows of the days after `date` into rows of SQLite.
pub(super) fn unpack_after(
    connection: &Connection,
    path: &Path,
    table: Table,
    date: Date,
) -> Result<()> {
    let mut statement = insertion(connection, table).cannot("write", path)?;
    for day in packed_rows::dates(connection, path, table)? {
        if day > date {
            let mut insert = |cells: &[Cell]| insert_row(&mut statement, path, cells);
            packed_rows::select(connection, path, table, day, &mut insert)?;
        }
    }
    let deletion = "DELETE FROM packed_rows WHERE table_name = ? AND date > ?";
    connection
        .execute(deletion, (table.name(), date.to_string()))
        .cannot("write", path)?;
    Ok(())
}

fn insertion(connection: &Connection, table: Table) -> rusqlite::Result<CachedStatement<'_>> {
    let slots = vec!["?"; table.columns().len()].join(", ");
    connection.prepare_cached(&format!("INSERT INTO {} VALUES ({slots})", table.name()))
}

fn insert_row(insertion: &mut CachedStatement, path: &Path, cells: &[Cell]) -> Result<()> {
    let values = rusqlite::params_from_iter(cells);
    insertion.execute(values).cannot("write", path).map(drop)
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
    if let Some(date) = date {
        select_where(
            connection,
            path,
            table,
            "WHERE date = ?",
            [date.to_string()],
            &mut take,
        )?;
        return packed_rows::select(connection, path, table, date, &mut take);
    }
    // Each packed day comes after the plain rows up to its date.
    let mut after = String::new();
    for date in packed_rows::dates(connection, path, table)? {
        let through = date.to_string();
        let condition = "WHERE date > ? AND date <= ?";
        select_where(
            connection,
            path,
            table,
            condition,
            [&after, &through],
            &mut take,
        )?;
        packed_rows::select(connection, path, table, date, &mut take)?;
        after = through;
    }
    // The plus sign keeps SQLite from going by the index of dates, after which it would have to sort.
    select_where(
        connection,
        path,
        table,
        "WHERE +date > ?",
        [&after],
        &mut take,
    )
}

fn select_where(
    connection: &Connection,
    path: &Path,
    table: Table,
    condition: &str,
    parameters: impl Params,
    take: &mut dyn FnMut(&[Cell]) -> Result<()>,
) -> Result<()> {
    let query = format!("SELECT * FROM {} {condition} ORDER BY rowid", table.name());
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
