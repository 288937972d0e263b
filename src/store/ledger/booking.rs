//! One transaction on the ledger.

use std::path::Path;

use rusqlite::{Params, Transaction};
use serde::Serialize;
use strum::VariantArray;

use super::{blob, rows};
use crate::engine::Record;
use crate::engine::tables::Table;
use crate::error::{Context, Result};
use crate::market::Day;
use crate::store::atomic::folder_of;
use crate::store::results::Provenance;
use crate::store::{order_files, save_problems};

pub(super) const PROVENANCE: &str = "provenance";

/// Nothing in it is stored until [`Self::commit`], and then all of it is.
pub(crate) struct Booking<'a> {
    transaction: Transaction<'a>,
    path: &'a Path,
}

impl<'a> Booking<'a> {
    pub(super) fn new(transaction: Transaction<'a>, path: &'a Path) -> Self {
        Self { transaction, path }
    }

    pub fn add_input(&self, day: &Day) -> Result<()> {
        let content = blob::encode(day).cannot("write", self.path)?;
        self.execute("INSERT INTO inputs VALUES (?, ?)", (day.date.to_string(), content))
    }

    /// Stores the record's rows, queues its order and target files, and saves any failed problems.
    pub fn add_record(&self, record: &Record) -> Result<()> {
        for &table in Table::VARIANTS {
            rows::insert(&self.transaction, table, &record.rows).cannot("write", self.path)?;
        }
        save_problems(folder_of(self.path), record)?;
        let statement = "INSERT INTO unpublished (portfolio, name, content) VALUES (?, ?, ?)";
        order_files::of(record).try_for_each(|file| self.execute(statement, file))
    }

    pub fn save_checkpoint(&self, name: &str, state: &impl Serialize) -> Result<()> {
        let content = blob::encode(state).cannot("write", self.path)?;
        self.execute("INSERT OR REPLACE INTO checkpoints VALUES (?, ?)", (name, content))
    }

    pub fn save_document(&self, name: &str, document: &impl Serialize) -> Result<()> {
        let json = serde_json::to_string(document).cannot("write", self.path)?;
        self.execute("INSERT OR REPLACE INTO documents VALUES (?, ?)", (name, json))
    }

    pub fn save_provenance(&self, provenance: &Provenance) -> Result<()> {
        self.save_document(PROVENANCE, provenance)
    }

    pub fn commit(self) -> Result<()> {
        self.transaction.commit().cannot("write", self.path)
    }

    fn execute(&self, statement: &str, values: impl Params) -> Result<()> {
        self.transaction.execute(statement, values).cannot("write", self.path).map(drop)
    }
}
