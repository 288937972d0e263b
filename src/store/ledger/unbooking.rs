//! Takes days out of the ledger, keeps them for audit, and queues their instructions again.

use itertools::Itertools;
use jiff::Timestamp;
use jiff::civil::Date;
use strum::VariantArray;

use super::booking::{PROVENANCE, PROVENANCE_BEFORE};
use super::connection::Ledger;
use super::{Booking, postings};
use crate::engine::tables::Table;
use crate::error::{Context, Result};
use crate::market::Instruction;
use crate::store::blob;

/// The condition on an event that it holds, approves or discards a day's bars.
const IS_ABOUT_LATER_BARS: &str = "(kind = 'day_held' OR kind = 'approved' AND symbol = '@market')";

impl Booking<'_> {
    /// Moves all that was booked after `date` to the tables `unbooked_days` and `unbooked_rows`.
    pub fn unbook_after(&self, date: Date) -> Result<()> {
        for &table in Table::VARIANTS {
            self.unpack_after(table, date)?;
        }
        self.keep_for_audit(date)?;
        self.restore_provenance(date)?;
        let results = Table::VARIANTS.iter().map(|table| table.name());
        let others = [
            "days",
            "inputs",
            "settings",
            "instructions",
            "unpublished",
            "retracted",
        ];
        for table in results.chain(others).chain(postings::TABLES) {
            self.execute(&format!("DELETE FROM {table} WHERE date > ?"), [date])?;
        }
        Ok(())
    }

    fn keep_for_audit(&self, date: Date) -> Result<()> {
        let now = Timestamp::now().to_string();
        self.execute(
            "INSERT INTO unbooked_days SELECT ?, date, revision, checksum, inputs.content, settings.json
             FROM days JOIN inputs USING (date) LEFT JOIN settings USING (date) WHERE date > ?",
            (&now, date),
        )?;
        for &table in Table::VARIANTS {
            self.keep_rows_for_audit(table, "date > ?2", &now, date)?;
        }
        Ok(())
    }

    /// Moves to `unbooked_rows` the holds and approvals of later days' bars, which are filed under
    /// `last_day`, the last trading day that stays booked.
    pub fn unbook_holds_after(&self, last_day: Date) -> Result<()> {
        let now = Timestamp::now().to_string();
        let condition = format!("date = ?2 AND {IS_ABOUT_LATER_BARS}");
        self.keep_rows_for_audit(Table::Events, &condition, &now, last_day)?;
        let statement = format!("DELETE FROM events WHERE date = ? AND {IS_ABOUT_LATER_BARS}");
        self.execute(&statement, [last_day])
    }

    /// In `condition`, `?2` stands for `date`.
    fn keep_rows_for_audit(
        &self,
        table: Table,
        condition: &str,
        now: &str,
        date: Date,
    ) -> Result<()> {
        let name = table.name();
        let columns = table.columns().iter();
        let pairs = columns.map(|(column, _)| format!("'{column}', \"{column}\""));
        let statement = format!(
            "INSERT INTO unbooked_rows SELECT ?1, date, '{name}', json_object({})
             FROM {name} WHERE {condition} ORDER BY rowid",
            pairs.format(", ")
        );
        self.execute(&statement, (now, date))
    }

    /// Goes back to the provenance that the first change of settings after `date` replaced.
    fn restore_provenance(&self, date: Date) -> Result<()> {
        let later = "name LIKE ?1 || '%' AND name > ?1 || ?2";
        self.execute(
            &format!(
                "INSERT OR REPLACE INTO documents
                 SELECT ?3, json FROM documents WHERE {later} ORDER BY name LIMIT 1"
            ),
            (PROVENANCE_BEFORE, date, PROVENANCE),
        )?;
        self.execute(
            &format!("DELETE FROM documents WHERE {later}"),
            (PROVENANCE_BEFORE, date),
        )
    }

    /// Holds again the order files of `date` that a later day retracted, so that the next day
    /// booked retracts them in its turn.
    pub fn restore_retracted_orders(&self, date: Date) -> Result<()> {
        self.execute(
            "INSERT OR IGNORE INTO unpublished (date, portfolio, name, content, held)
             SELECT date, portfolio, name, content, 1 FROM retracted WHERE date = ? ORDER BY rowid",
            [date],
        )?;
        self.execute("DELETE FROM retracted WHERE date = ?", [date])
    }

    /// Makes the instruction an input of the first trading day that is booked from `date` on.
    pub fn requeue(&self, date: Date, instruction: &Instruction) -> Result<()> {
        let content = blob::encode(instruction).cannot("write", &self.path)?;
        self.execute(
            "INSERT INTO requeued VALUES (?, ?, ?)",
            (date, &instruction.key, content),
        )
    }

    /// Empties the queue up to the day that is being booked, and of the keys that it has been sent.
    pub fn clear_requeued(&self, date: Date, sent_again: &[Instruction]) -> Result<()> {
        self.execute("DELETE FROM requeued WHERE date <= ?", [date])?;
        for instruction in sent_again {
            self.execute("DELETE FROM requeued WHERE key = ?", [&instruction.key])?;
        }
        Ok(())
    }
}

impl Ledger {
    /// The kinds of the events that [`Booking::unbook_holds_after`] would take out.
    pub fn kinds_of_holds_after(&self, last_day: Date) -> Result<Vec<String>> {
        let query = format!("SELECT kind FROM events WHERE date = ? AND {IS_ABOUT_LATER_BARS}");
        self.values(&query, [last_day])
    }

    /// The instructions of unbooked days up to `date`, in the order in which they were first booked.
    pub fn requeued_through(&self, date: Date) -> Result<Vec<Instruction>> {
        let query = "SELECT content FROM requeued WHERE date <= ? ORDER BY date, rowid";
        let mut instructions = Vec::new();
        for content in self.values::<Vec<u8>>(query, [date])? {
            instructions.push(blob::decode(&content).map_err(|cause| self.damaged(cause))?);
        }
        Ok(instructions)
    }

    /// Whether the portfolio's orders of `date` were retracted, or have yet to be published.
    pub fn has_kept_orders_back(&self, portfolio: &str, date: Date) -> Result<bool> {
        let condition = "portfolio = ?1 AND date = ?2 AND name LIKE '%.orders.csv'";
        let query = format!(
            "SELECT 1 FROM unpublished WHERE {condition} AND staged = 0
             UNION SELECT 1 FROM retracted WHERE {condition}"
        );
        self.finds_any(&query, (portfolio, date))
    }
}
