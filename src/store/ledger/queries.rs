//! What is read back from the ledger.

use std::collections::BTreeMap;

use itertools::Itertools;
use jiff::civil::Date;
use rusqlite::Params;
use serde::de::DeserializeOwned;
use serde_json::Value;
use strum::VariantArray;

use super::connection::Ledger;
use super::old_events::PRESUMED_DELISTINGS;
use super::{RESTATED_BENCHMARK_RETURNS, booking, old_settings};
use crate::engine::tables::{Cell, EventRow, Table};
use crate::error::{Context, Result};
use crate::event::Kind;
use crate::market::Day;
use crate::store::{Provenance, Results, blob};

impl Ledger {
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
        let query =
            "SELECT date, json, format FROM settings WHERE date <= ? ORDER BY date DESC LIMIT 1";
        let found = self.query(query, [date], |row| row.try_into());
        let latest = found.map_err(|cause| self.damaged(cause))?.pop();
        let (since, json, format): (Date, String, i32) =
            latest.ok_or_else(|| self.damaged("it has no settings"))?;
        let mut settings = json.parse().map_err(|cause| self.damaged(cause))?;
        old_settings::upgrade(&mut settings, format);
        Ok((since, settings))
    }

    /// The input of a booked day.
    pub fn input(&self, date: Date) -> Result<Option<Day>> {
        self.blob("SELECT content FROM inputs WHERE date = ?", [date])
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
            event.date,
            event.symbol.as_ref().map(|symbol| symbol.as_str()),
            event.kind,
            &event.detail,
        );
        self.finds_any(query, values)
    }

    pub fn first_date_in(&self, table: Table) -> Result<Option<Date>> {
        let query = format!(
            "SELECT min(date) FROM (SELECT min(date) AS date FROM {}
             UNION ALL SELECT min(date) FROM packed_rows WHERE table_name = ?)",
            table.name()
        );
        self.value(&query, [table.name()])
    }

    /// The last date, up to `date`, on which a table has rows.
    pub fn last_date_in(&self, table: Table, date: Date) -> Result<Option<Date>> {
        let query = format!(
            "SELECT max(date) FROM (SELECT max(date) AS date FROM {} WHERE date <= ?1
             UNION ALL SELECT max(date) FROM packed_rows WHERE table_name = ?2 AND date <= ?1)",
            table.name()
        );
        self.value(&query, (date, table.name()))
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
        self.values(query, (since, kind.name()))
    }

    /// Whether any table has rows of a day that was never booked.
    pub fn has_rows_without_input(&self) -> Result<bool> {
        let tables = Table::VARIANTS.iter().map(|table| table.name());
        let query = format!(
            "SELECT 1 FROM (SELECT date FROM packed_rows UNION ALL SELECT date FROM {})
             WHERE date IS NULL OR date NOT IN (SELECT date FROM inputs) LIMIT 1",
            tables.format(" UNION ALL SELECT date FROM ")
        );
        self.finds_any(&query, [])
    }

    pub(super) fn booked_dates(&self) -> Result<Vec<Date>> {
        self.values("SELECT date FROM inputs ORDER BY date", [])
    }

    /// Copies the tables into `results`.
    pub fn export(&self, results: &mut Results) -> Result<Provenance> {
        results.is_live = true;
        results.doubts.presumed_delistings =
            self.document(PRESUMED_DELISTINGS)?.unwrap_or_default();
        for date in self.booked_dates()? {
            results.add_day(date);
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
        let orders = self.query(query, [only_held], |row| row.try_into());
        orders.cannot("read", &self.path)
    }
}
