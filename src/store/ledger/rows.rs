//! Result rows into and out of SQLite. Their order is that of `rowid`. A large day's are in [`packed_rows`].

use jiff::civil::Date;
use rusqlite::types::{Assign, FromSql, FromSqlResult, ValueRef};
use rusqlite::{Params, ToSql};
use serde::{Serialize, Serializer};
use serde_json::Value;

use super::connection::Ledger;
use super::packed_rows;
use crate::engine::signed_quantity;
use crate::engine::tables::{Cell, ColumnType, Rows, Table};
use crate::error::{Context, Result};

/// A stored row, whose cells are read by the names of their columns. As JSON, it is an object.
pub(crate) struct LedgerRow {
    pub table: Table,
    cells: Vec<Value>,
}

impl LedgerRow {
    fn cell(&self, column: &str) -> Option<&Value> {
        let mut columns = self.table.columns().iter();
        self.cells
            .get(columns.position(|&(name, _)| name == column)?)
    }

    /// It is empty where the cell is.
    pub fn text(&self, column: &str) -> &str {
        self.cell(column).and_then(Value::as_str).unwrap_or("")
    }

    pub fn optional(&self, column: &str) -> Option<f64> {
        self.cell(column)?.as_f64()
    }

    /// It is NaN where the cell is empty.
    pub fn number(&self, column: &str) -> f64 {
        self.optional(column).unwrap_or(f64::NAN)
    }

    /// The shares of an order or a fill, which are negative for a sale.
    pub fn signed_quantity(&self) -> f64 {
        signed_quantity(self.text("side"), self.number("quantity"))
    }
}

impl Serialize for LedgerRow {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let names = self.table.columns().iter().map(|&(name, _)| name);
        serializer.collect_map(names.zip(&self.cells))
    }
}

impl Ledger {
    /// Stores a day's rows of one table.
    pub(super) fn insert_rows(&self, table: Table, date: Date, rows: &Rows) -> Result<()> {
        if packed_rows::is_worth_packing(table, rows) {
            return packed_rows::insert(self, table, date, rows);
        }
        rows.visit(table, self.row_inserter(table)?)
    }

    /// Turns the packed rows of the days after `date` into rows of SQLite.
    pub(super) fn unpack_after(&self, table: Table, date: Date) -> Result<()> {
        for day in packed_rows::dates(self, table)? {
            if day > date {
                packed_rows::select(self, table, day, &mut self.row_inserter(table)?)?;
            }
        }
        let deletion = "DELETE FROM packed_rows WHERE table_name = ? AND date > ?";
        self.execute(deletion, (table.name(), date))
    }

    fn row_inserter(&self, table: Table) -> Result<impl FnMut(&[Cell]) -> Result<()>> {
        let slots = vec!["?"; table.columns().len()].join(", ");
        let insertion = format!("INSERT INTO {} VALUES ({slots})", table.name());
        let statement = self.connection.prepare_cached(&insertion);
        let mut statement = statement.cannot("write", &self.path)?;
        Ok(move |cells: &[Cell]| {
            let inserted = statement.execute(rusqlite::params_from_iter(cells));
            inserted.cannot("write", &self.path).map(drop)
        })
    }

    pub fn rows_on(&self, table: Table, date: Date) -> Result<Vec<LedgerRow>> {
        let value = |cell: &Cell| match *cell {
            Cell::Null => Value::Null,
            Cell::Date(date) => date.to_string().into(),
            Cell::Text(text) => text.into(),
            Cell::Number(number) => number.into(),
        };
        let mut rows = Vec::new();
        self.visit_day(table, date, |cells| {
            let cells = cells.iter().map(value).collect();
            rows.push(LedgerRow { table, cells });
            Ok(())
        })?;
        Ok(rows)
    }

    pub fn visit_day(
        &self,
        table: Table,
        date: Date,
        mut take: impl FnMut(&[Cell]) -> Result<()>,
    ) -> Result<()> {
        self.visit_where(table, "date = ?", [date], &mut take)?;
        packed_rows::select(self, table, date, &mut take)
    }

    pub fn visit_all(
        &self,
        table: Table,
        mut take: impl FnMut(&[Cell]) -> Result<()>,
    ) -> Result<()> {
        // Each packed day comes after the plain rows up to its date.
        let mut after = String::new();
        for date in packed_rows::dates(self, table)? {
            self.visit_where(table, "date > ? AND date <= ?", (after, date), &mut take)?;
            packed_rows::select(self, table, date, &mut take)?;
            after = date.to_string();
        }
        // The plus sign keeps SQLite from going by the index of dates, after which it would have to sort.
        self.visit_where(table, "+date > ?", [after], &mut take)
    }

    fn visit_where(
        &self,
        table: Table,
        condition: &str,
        values: impl Params,
        take: &mut dyn FnMut(&[Cell]) -> Result<()>,
    ) -> Result<()> {
        let (name, path) = (table.name(), &self.path);
        let query = format!("SELECT * FROM {name} WHERE {condition} ORDER BY rowid");
        let mut statement = self
            .connection
            .prepare_cached(&query)
            .cannot("read", path)?;
        let mut rows = statement.query(values).cannot("read", path)?;
        while let Some(row) = rows.next().cannot("read", path)? {
            let mut cells = Vec::with_capacity(table.columns().len());
            for (index, &(_, column_type)) in table.columns().iter().enumerate() {
                // During a migration, the table lacks the columns of later formats.
                let value = row.get_ref(index).unwrap_or(ValueRef::Null);
                cells.push(cell_of(value, column_type).cannot("read", path)?);
            }
            take(&cells)?;
        }
        Ok(())
    }
}

impl ToSql for Cell<'_> {
    fn to_sql(&self, slot: Assign) -> rusqlite::Result<()> {
        match *self {
            Cell::Null => slot.assign_null(),
            Cell::Date(date) => date.to_sql(slot),
            Cell::Text(text) => slot.assign_transient_text(text),
            Cell::Number(number) => slot.assign_real(number),
        }
    }
}

fn cell_of(value: ValueRef<'_>, column_type: ColumnType) -> FromSqlResult<Cell<'_>> {
    Ok(match column_type {
        _ if value == ValueRef::Null => Cell::Null,
        ColumnType::Number | ColumnType::Integer => Cell::Number(value.as_f64()?),
        ColumnType::Text => Cell::Text(value.as_str()?),
        ColumnType::Date => Cell::Date(Date::column_result(value)?),
    })
}
