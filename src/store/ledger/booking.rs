//! One transaction on the ledger.

use std::ops::Deref;

use jiff::civil::Date;
use rusqlite::{MAIN_DB, Transaction};
use serde::Serialize;
use strum::VariantArray;

use super::connection::Ledger;
use super::{revisions, schema};
use crate::digest::sha256;
use crate::engine::tables::Table;
use crate::engine::{Config, REVISION, Record};
use crate::error::{Context, Result};
use crate::market::{BrokerReport, Day, Instruction, Request};
use crate::store::atomic::folder_of;
use crate::store::checkpoint::PARTS;
use crate::store::order_files::is_order_file;
use crate::store::{Provenance, blob, order_files, save_problems};

pub(super) const PROVENANCE: &str = "provenance";
/// Followed by a date, this names the provenance that held until the settings changed on that day.
pub(super) const PROVENANCE_BEFORE: &str = "provenance before ";

/// Nothing in it is stored until [`Self::commit`], and then all of it is.
pub(crate) struct Booking<'a> {
    ledger: &'a Ledger,
    transaction: Transaction<'a>,
}

impl Deref for Booking<'_> {
    type Target = Ledger;

    fn deref(&self) -> &Ledger {
        self.ledger
    }
}

impl Ledger {
    pub fn begin(&mut self) -> Result<Booking<'_>> {
        self.require_in_place()?;
        // The exclusive borrow of the ledger rules out a second transaction.
        let transaction = self.connection.unchecked_transaction();
        Ok(Booking {
            ledger: self,
            transaction: transaction.cannot("write", &self.path)?,
        })
    }
}

impl Booking<'_> {
    /// Stores a day that the engine has booked: its input, its record, its revision and its checksum.
    pub fn add_day(&self, day: &Day, record: &Record, config: &Config) -> Result<()> {
        self.keep_state_if_revision_changes()?;
        self.add_input(day, &record.refused)?;
        self.add_record(record, config)?;
        self.insert_postings(day.date, &record.postings, &record.renames)?;
        let checksum = self.checksum_of_new_rows(day.date, &record.rows)?;
        self.execute(schema::INSERT_DAY, (day.date, REVISION, checksum))
    }

    /// The stored checkpoint is still that of the last day, which another revision may have booked.
    fn keep_state_if_revision_changes(&self) -> Result<()> {
        for name in PARTS.into_iter().chain([RUNNING_TOTALS]) {
            self.execute(
                "INSERT OR REPLACE INTO checkpoints SELECT ?, content FROM checkpoints
                 WHERE name = ? AND ? != (SELECT revision FROM days ORDER BY date DESC LIMIT 1)",
                (revisions::name_before_this_revision(name), name, REVISION),
            )?;
        }
        Ok(())
    }

    /// Stores the day, and the key of each of its instructions but those that were `refused`.
    fn add_input(&self, day: &Day, refused: &[String]) -> Result<()> {
        for instruction in &day.instructions {
            if !refused.contains(&instruction.key) {
                self.add_key(day.date, instruction)?;
            }
        }
        let content = blob::encode(day).cannot("write", &self.path)?;
        self.execute("INSERT INTO inputs VALUES (?, ?)", (day.date, content))
    }

    /// Notes that the instruction was booked on `date`, so that it counts once.
    pub fn add_key(&self, date: Date, instruction: &Instruction) -> Result<()> {
        self.execute(
            "INSERT OR REPLACE INTO instructions VALUES (?, ?, ?)",
            (&instruction.key, date, digest(instruction)),
        )
    }

    /// The settings that hold from `date` on.
    pub fn save_settings(&self, date: Date, config: &Config) -> Result<()> {
        let json = serde_json::to_string(config).cannot("write", &self.path)?;
        let values = (date, json, schema::FORMAT_VERSION);
        self.execute("INSERT INTO settings VALUES (?, ?, ?)", values)
    }

    /// Sets aside a portfolio's order files for a date, so that they are never published.
    pub fn retract_orders(&self, portfolio: &str, date: Date) -> Result<()> {
        let files =
            "FROM unpublished WHERE portfolio = ? AND date = ? AND name NOT LIKE '%.targets.csv'";
        let values = (portfolio, date);
        let copy = format!(
            "INSERT INTO retracted SELECT date, portfolio, name, content {files} ORDER BY rowid"
        );
        self.execute(&copy, values)?;
        self.execute(&format!("DELETE {files}"), values)
    }

    pub fn drop_file(&self, file: &Unpublished) -> Result<()> {
        self.execute(
            "DELETE FROM unpublished WHERE portfolio = ? AND name = ?",
            [&file.portfolio, &file.name],
        )
    }

    pub fn hold_file(&self, file: &Unpublished) -> Result<()> {
        self.execute(
            "UPDATE unpublished SET held = 1 WHERE portfolio = ? AND name = ?",
            [&file.portfolio, &file.name],
        )
    }

    pub fn drop_files(&self, portfolio: &str, date: Date) -> Result<()> {
        self.execute(
            "DELETE FROM unpublished WHERE portfolio = ? AND date = ?",
            (portfolio, date),
        )
    }

    pub fn drop_unheld_files(&self, date: Date) -> Result<()> {
        self.execute(
            "DELETE FROM unpublished WHERE date = ? AND held = 0",
            [date],
        )
    }

    pub fn drop_held_files_before(&self, date: Date) -> Result<()> {
        self.execute(
            "DELETE FROM unpublished WHERE date < ? AND held = 1",
            [date],
        )
    }

    pub fn drop_files_through(&self, date: Date) -> Result<()> {
        self.execute("DELETE FROM unpublished WHERE date <= ?", [date])
    }

    /// Stores the record's rows, queues its order and target files, and saves any failed problems.
    pub fn add_record(&self, record: &Record, config: &Config) -> Result<()> {
        for &table in Table::VARIANTS {
            self.insert_rows(table, record.date, &record.rows)?;
        }
        save_problems(folder_of(&self.path), record)?;
        for (portfolio, name, content) in order_files::day_files(record, config) {
            let is_held = record.held_orders.contains_key(portfolio) && is_order_file(&name);
            self.execute(
                "INSERT INTO unpublished (date, portfolio, name, content, held) VALUES (?, ?, ?, ?, ?)",
                (record.date, portfolio, name, content, is_held),
            )?;
        }
        Ok(())
    }

    /// Lets a portfolio's held order files of a date be published.
    pub fn release_orders(&self, portfolio: &str, date: Date) -> Result<()> {
        self.execute(
            "UPDATE unpublished SET held = 0 WHERE portfolio = ? AND date = ?",
            (portfolio, date),
        )
    }

    pub fn save_checkpoint(&self, name: &str, state: &impl Serialize) -> Result<()> {
        let content = blob::encode_quickly(state).cannot("write", &self.path)?;
        self.save_encoded_checkpoint(name, &content)
    }

    /// The content is written into its place, since SQLite would copy a bound value twice.
    pub fn save_encoded_checkpoint(&self, name: &str, content: &[u8]) -> Result<()> {
        self.execute(
            "INSERT OR REPLACE INTO checkpoints VALUES (?, zeroblob(?))",
            (name, content.len() as i64),
        )?;
        let row = self.transaction.last_insert_rowid();
        self.transaction
            .blob_open(MAIN_DB, "checkpoints", "content", row, false)
            .and_then(|mut blob| blob.write_at(content, 0).and_then(|()| blob.close()))
            .cannot("write", &self.path)
    }

    pub fn save_document(&self, name: &str, document: &impl Serialize) -> Result<()> {
        let json = serde_json::to_string(document).cannot("write", &self.path)?;
        self.execute(
            "INSERT OR REPLACE INTO documents VALUES (?, ?)",
            (name, json),
        )
    }

    pub fn save_provenance(&self, provenance: &Provenance) -> Result<()> {
        self.save_document(PROVENANCE, provenance)
    }

    /// Keeps the provenance that new settings replace on `date`, for `rewind` to go back to.
    pub fn keep_provenance_before(&self, date: Date) -> Result<()> {
        self.execute(
            "INSERT OR REPLACE INTO documents SELECT ?, json FROM documents WHERE name = ?",
            (format!("{PROVENANCE_BEFORE}{date}"), PROVENANCE),
        )
    }

    pub fn remove_document(&self, name: &str) -> Result<()> {
        self.execute("DELETE FROM documents WHERE name = ?", [name])
    }

    pub fn commit(self) -> Result<()> {
        #[cfg(test)]
        crate::sabotage::fault_point()?;
        let ledger = self.ledger;
        ledger.last_seen.around(&ledger.path, || {
            self.transaction.commit().cannot("write", &ledger.path)
        })
    }
}

/// What must be the same when an instruction is sent again. Brokers add costs and order ids later.
pub(crate) fn digest(instruction: &Instruction) -> String {
    let figures = match &instruction.request {
        Request::Report(BrokerReport {
            symbol,
            quantity,
            price,
            ..
        }) => {
            // Digests are stored, so this spelling cannot change.
            let symbol = symbol.as_str().replace(['_', '-', '/', ' '], ".");
            format!("{symbol} {quantity} {price}")
        }
        _ => String::new(),
    };
    sha256(figures)[..16].into()
}

/// The name of the daemon's own checkpoint, beside the engine's.
pub(crate) const RUNNING_TOTALS: &str = "tally";

/// A file that the ledger holds until it is in the outbox.
pub(crate) struct Unpublished {
    pub date: Date,
    pub portfolio: String,
    pub name: String,
    pub content: String,
    /// Whether its staged copy is known to be complete on disk.
    pub staged: bool,
}

impl Unpublished {
    pub fn is_of_orders(&self) -> bool {
        is_order_file(&self.name)
    }
}
