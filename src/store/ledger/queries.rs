//! What is read back from the ledger.

use std::collections::BTreeMap;

use jiff::civil::Date;
use rusqlite::types::FromSql;
use rusqlite::{OptionalExtension, Params};
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use super::connection::Ledger;
use super::old_postings::booked_dates;
use super::{RESTATED_BENCHMARK_RETURNS, booking, old_settings, rows};
use crate::engine::tables::{Cell, EventRow, Table};
use crate::error::{Context, Error, Result};
use crate::event::Kind;
use crate::market::Day;
use crate::store::{Provenance, Results, blob};

impl Ledger {
    /// An error in the stored content, with the remedy.
    pub fn damaged(&self, cause: impl std::fmt::Display) -> Error {
        Error::failure(format!(
            "{} is damaged ({cause}); restore a backup",
            self.path.display()
        ))
    }

    pub(super) fn value<T: FromSql>(&self, query: &str, values: impl Params) -> Result<Option<T>> {
        let found = self
            .connection
            .prepare_cached(query)
            .and_then(|mut statement| statement.query_row(values, |row| row.get(0)));
        found
            .optional()
            .map(Option::flatten)
            .map_err(|cause| self.damaged(cause))
    }

    /// The first column of every row.
    pub(super) fn values<T: FromSql>(&self, query: &str, values: impl Params) -> Result<Vec<T>> {
        let mut statement = self
            .connection
            .prepare_cached(query)
            .map_err(|cause| self.damaged(cause))?;
        let rows = statement.query_map(values, |row| row.get(0));
        rows.and_then(Iterator::collect)
            .map_err(|cause| self.damaged(cause))
    }

    fn json<T: DeserializeOwned>(&self, query: &str, values: impl Params) -> Result<Option<T>> {
        self.value::<String>(query, values)?
            .map(|json| serde_json::from_str(&json).map_err(|cause| self.damaged(cause)))
            .transpose()
    }

    fn blob<T: DeserializeOwned>(&self, query: &str, values: impl Params) -> Result<Option<T>> {
        self.value::<Vec<u8>>(query, values)?
            .map(|content| blob::decode(&content).map_err(|cause| self.damaged(cause)))
            .transpose()
    }

    pub(super) fn date(&self, query: &str, values: impl Params) -> Result<Option<Date>> {
        self.value::<String>(query, values)?
            .map(|date| date.parse().map_err(|cause| self.damaged(cause)))
            .transpose()
    }

    /// The state that the last booking saved under `name`.
    pub fn checkpoint<T: DeserializeOwned>(&self, name: &str) -> Result<T> {
        self.checkpoint_if_any(name)?
            .ok_or_else(|| self.damaged("it has no checkpoint"))
    }

    pub fn checkpoint_if_any<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        self.blob("SELECT content FROM checkpoints WHERE name = ?", [name])
    }

    pub fn document<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        self.json("SELECT json FROM documents WHERE name = ?", [name])
    }

    /// The settings in force on a date, in the current format, and the day on which they took effect.
    pub fn settings_on(&self, date: Date) -> Result<(Date, Value)> {
        let absent = || self.damaged("it has no settings");
        let query = "SELECT max(date) FROM settings WHERE date <= ?";
        let since = self.date(query, [date.to_string()])?.ok_or_else(absent)?;
        let key = [since.to_string()];
        let settings = self.json("SELECT json FROM settings WHERE date = ?", key.clone())?;
        let format = self.value("SELECT format FROM settings WHERE date = ?", key)?;
        let (mut settings, format) = settings.zip(format).ok_or_else(absent)?;
        old_settings::upgrade(&mut settings, format);
        Ok((since, settings))
    }

    /// The input of a booked day.
    pub fn input(&self, date: Date) -> Result<Option<Day>> {
        self.blob(
            "SELECT content FROM inputs WHERE date = ?",
            [date.to_string()],
        )
    }

    /// The first booked day after `date`, or the very first.
    pub fn input_after(&self, date: Option<Date>) -> Result<Option<Day>> {
        self.blob(
            "SELECT content FROM inputs WHERE date > ? ORDER BY date LIMIT 1",
            [date.map(|date| date.to_string()).unwrap_or_default()],
        )
    }

    /// A digest of the instruction that was booked under this key, if one was.
    pub fn instruction(&self, key: &str) -> Result<Option<String>> {
        self.value("SELECT content FROM instructions WHERE key = ?", [key])
    }

    /// Whether this very event is recorded already.
    pub fn has_event(&self, event: &EventRow) -> Result<bool> {
        let query =
            "SELECT 1 FROM events WHERE date = ? AND symbol IS ? AND kind = ? AND detail = ?";
        let values = (
            event.date.to_string(),
            event.symbol.as_ref().map(|symbol| symbol.as_str()),
            event.kind,
            &event.detail,
        );
        Ok(self.value::<i64>(query, values)?.is_some())
    }

    pub fn first_date_in(&self, table: Table) -> Result<Option<Date>> {
        let query = format!(
            "SELECT min(date) FROM (SELECT min(date) AS date FROM {}
             UNION ALL SELECT min(date) FROM packed_rows WHERE table_name = ?)",
            table.name()
        );
        self.date(&query, [table.name()])
    }

    /// The last date, up to `date`, on which a table has rows.
    pub fn last_date_in(&self, table: Table, date: Date) -> Result<Option<Date>> {
        let query = format!(
            "SELECT max(date) FROM (SELECT max(date) AS date FROM {} WHERE date <= ?1
             UNION ALL SELECT max(date) FROM packed_rows WHERE table_name = ?2 AND date <= ?1)",
            table.name()
        );
        self.date(&query, (date.to_string(), table.name()))
    }

    pub fn visit_all(&self, table: Table, take: impl FnMut(&[Cell]) -> Result<()>) -> Result<()> {
        rows::select(&self.connection, &self.path, table, None, take)
    }

    /// As [`Self::visit_all`], but with what has become known since the rows were booked.
    pub fn visit_results(
        &self,
        table: Table,
        mut take: impl FnMut(&[Cell]) -> Result<()>,
    ) -> Result<()> {
        let restated = self.restated_benchmark_returns()?;
        let mut columns = table.columns().iter();
        let column = columns.position(|&(name, _)| name == "benchmark_return");
        self.visit_all(table, |cells| {
            if let Some(column) = column
                && let Some(&benchmark_return) = restated.get(&table.cell(cells, "date").date())
            {
                let mut cells = cells.to_vec();
                cells[column] = Cell::Number(benchmark_return);
                return take(&cells);
            }
            take(cells)
        })
    }

    pub fn restated_benchmark_returns(&self) -> Result<BTreeMap<Date, f64>> {
        Ok(self
            .document(RESTATED_BENCHMARK_RETURNS)?
            .unwrap_or_default())
    }

    /// The dates, from `since` on, that have an event of this kind.
    pub fn dates_of_events(&self, kind: Kind, since: Date) -> Result<Vec<Date>> {
        let query = "SELECT DISTINCT date FROM events WHERE date >= ? AND kind = ?";
        let dates: Vec<String> = self.values(query, (since.to_string(), kind.name()))?;
        let parse = |date: &String| date.parse().map_err(|cause| self.damaged(cause));
        dates.iter().map(parse).collect()
    }

    pub fn visit_day(
        &self,
        table: Table,
        date: Date,
        take: impl FnMut(&[Cell]) -> Result<()>,
    ) -> Result<()> {
        rows::select(&self.connection, &self.path, table, Some(date), take)
    }

    /// A table's rows for one date, as JSON objects.
    pub fn rows_on(&self, table: Table, date: Date) -> Result<Vec<Map<String, Value>>> {
        let mut found = Vec::new();
        let value = |cell: &Cell| match *cell {
            Cell::Null => Value::Null,
            Cell::Date(date) => date.to_string().into(),
            Cell::Text(text) => text.into(),
            Cell::Number(number) => number.into(),
        };
        self.visit_day(table, date, |cells| {
            found.push(
                table
                    .columns()
                    .iter()
                    .zip(cells)
                    .map(|(&(name, _), cell)| (name.into(), value(cell)))
                    .collect(),
            );
            Ok(())
        })?;
        Ok(found)
    }

    /// Whether the table has rows of a day that was never booked.
    pub fn has_rows_without_input(&self, table: Table) -> Result<bool> {
        let query = format!(
            "SELECT 1 FROM (SELECT date FROM {} UNION ALL SELECT date FROM packed_rows WHERE table_name = ?)
             WHERE date IS NULL OR date NOT IN (SELECT date FROM inputs) LIMIT 1",
            table.name()
        );
        Ok(self.value::<i64>(&query, [table.name()])?.is_some())
    }

    /// Copies the tables into `results`.
    pub fn export(&self, results: &mut Results) -> Result<Provenance> {
        results.is_live = true;
        for date in booked_dates(&self.connection).cannot("read", &self.path)? {
            results.add_day(date.parse().map_err(|cause| self.damaged(cause))?);
        }
        for table in results.tables() {
            self.visit_results(table, |cells| results.push(table, cells))?;
        }
        self.provenance()
    }

    pub fn provenance(&self) -> Result<Provenance> {
        self.document(booking::PROVENANCE)?
            .ok_or_else(|| self.damaged("it does not say what it was made from"))
    }

    /// Has SQLite read every page.
    pub fn check_integrity(&self) -> Result<()> {
        match self.value::<String>("PRAGMA integrity_check(1)", [])? {
            Some(verdict) if verdict != "ok" => Err(self.damaged(verdict)),
            _ => Ok(()),
        }
    }

    /// The portfolio and date of each order file of which nothing has begun to be published. With
    /// `only_held`, it gives only those that wait for approval.
    pub fn unstaged_orders(&self, only_held: bool) -> Result<Vec<(String, Date)>> {
        let query = "SELECT portfolio, date FROM unpublished WHERE name LIKE '%.orders.csv' AND staged = 0 AND held >= ? ORDER BY rowid";
        let mut statement = self.connection.prepare(query).cannot("read", &self.path)?;
        let rows = statement
            .query_map([only_held], |row| {
                Ok((row.get(0)?, row.get::<_, String>(1)?))
            })
            .cannot("read", &self.path)?;
        let parse = |(portfolio, date): (String, String)| {
            Ok((
                portfolio,
                date.parse().map_err(|cause| self.damaged(cause))?,
            ))
        };
        rows.map(|row| row.cannot("read", &self.path).and_then(parse))
            .collect()
    }
}
