//! The daemon's ledger: each day's inputs and rows, the engine's state, and files yet to be published.
//!
//! A day is one transaction, so the ledger is always as of some close.

mod blob;
mod booking;
mod rows;
mod schema;

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::time::Duration;

use jiff::civil::Date;
use rusqlite::{Connection, OpenFlags, OptionalExtension};
use serde::de::DeserializeOwned;

pub(crate) use booking::Booking;

use super::atomic::{create_folder, sync_folder};
use super::results::{Provenance, Results};
use crate::engine::tables::{EventRow, Table};
use crate::error::{Context, Error, Result};
use crate::market::Day;

const FILE_NAME: &str = "ledger.sqlite";

pub(crate) struct Ledger {
    connection: Connection,
    path: PathBuf,
}

/// The right to write a state folder. The system takes it back when the process ends, however it ends.
pub(crate) struct Lock {
    folder: PathBuf,
    _file: File,
}

/// A file that the ledger holds until it is in the outbox.
pub(super) struct Unpublished {
    pub portfolio: String,
    pub name: String,
    pub content: String,
    /// Whether its staged copy is known to be complete on disk.
    pub staged: bool,
}

impl Ledger {
    pub fn lock(folder: &Path) -> Result<Lock> {
        create_folder(folder)?;
        let path = folder.join("lock");
        let file = File::create(&path).cannot("open", &path)?;
        match file.try_lock() {
            Ok(()) => Ok(Lock { folder: folder.to_owned(), _file: file }),
            Err(TryLockError::WouldBlock) => Err(Error::failure(format!(
                "another rebalancerd is running on {}; stop it first, or use another daemon.state",
                folder.display()
            ))),
            Err(TryLockError::Error(cause)) => Err(cause).cannot("lock", &path),
        }
    }

    /// The folder's ledger, for writing, if it has one.
    pub fn open(lock: &Lock) -> Result<Option<Self>> {
        let path = lock.folder.join(FILE_NAME);
        if !path.try_exists().cannot("open", &path)? {
            return Ok(None);
        }
        let ledger = Self::connect(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
        // Write-ahead logging lets readers work while the daemon writes.
        let pragmas = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL";
        ledger.connection.execute_batch(pragmas).cannot("open", &ledger.path)?;
        Ok(Some(ledger))
    }

    /// The folder's ledger, for reading, whether or not a daemon is running.
    pub fn open_to_read(folder: &Path) -> Result<Self> {
        let path = folder.join(FILE_NAME);
        if !path.exists() {
            return Err(Error::in_file(
                &path,
                "there is no ledger; run the daemon first, or check daemon.state",
            ));
        }
        Self::connect(path, OpenFlags::SQLITE_OPEN_READ_ONLY)
    }

    /// Makes the folder's ledger from what `fill` books. If that fails, there is no ledger.
    pub async fn create(lock: &Lock, fill: impl AsyncFnOnce(Booking) -> Result<()>) -> Result<Self> {
        let (path, draft) = (lock.folder.join(FILE_NAME), lock.folder.join(".ledger.tmp"));
        // The draft of a start that was killed is overwritten; this one's is removed on failure.
        File::create(&draft).cannot("create", &draft)?;
        let draft = tempfile::TempPath::try_from_path(&draft).cannot("create", &draft)?;
        let connection = Connection::open(&draft).cannot("create", &path)?;
        connection
            .execute_batch("PRAGMA journal_mode = OFF")
            .and_then(|()| schema::create(&connection))
            .cannot("create", &path)?;
        let mut ledger = Self { connection, path: path.clone() };
        fill(ledger.begin()?).await?;
        drop(ledger);
        File::open(&draft).and_then(|file| file.sync_all()).cannot("create", &path)?;
        draft.persist(&path).cannot("create", &path)?;
        sync_folder(&lock.folder)?;
        Self::open(lock)?.ok_or_else(|| Error::failure(format!("{} vanished as it was made", path.display())))
    }

    fn connect(path: PathBuf, flags: OpenFlags) -> Result<Self> {
        let connection = Connection::open_with_flags(&path, flags).cannot("open", &path)?;
        connection.busy_timeout(Duration::from_secs(30)).cannot("open", &path)?;
        schema::check(&connection, &path)?;
        Ok(Self { connection, path })
    }

    pub fn begin(&mut self) -> Result<Booking<'_>> {
        Ok(Booking::new(self.connection.transaction().cannot("write", &self.path)?, &self.path))
    }

    /// The state that the last booking saved under `name`.
    pub fn checkpoint<T: DeserializeOwned>(&self, name: &str) -> Result<T> {
        let query = "SELECT content FROM checkpoints WHERE name = ?";
        let content: Vec<u8> =
            self.connection.query_row(query, [name], |row| row.get(0)).cannot("read", &self.path)?;
        blob::decode(&content).cannot("read the checkpoint in", &self.path)
    }

    /// A JSON document that was stored when the ledger was made.
    pub fn document<T: DeserializeOwned>(&self, name: &str) -> Result<T> {
        let query = "SELECT json FROM documents WHERE name = ?";
        let json: String =
            self.connection.query_row(query, [name], |row| row.get(0)).cannot("read", &self.path)?;
        serde_json::from_str(&json).cannot("read", &self.path)
    }

    /// The input of a booked day.
    pub fn input(&self, date: Date) -> Result<Option<Day>> {
        let query = "SELECT content FROM inputs WHERE date = ?";
        let content = self.connection.query_row(query, [date.to_string()], |row| row.get::<_, Vec<u8>>(0));
        let content = content.optional().cannot("read", &self.path)?;
        content.map(|content| blob::decode(&content).cannot("read a day's input in", &self.path)).transpose()
    }

    /// Whether this very event is recorded already.
    pub fn has_event(&self, event: &EventRow) -> Result<bool> {
        let query =
            "SELECT EXISTS (SELECT 1 FROM events WHERE date = ? AND symbol IS ? AND kind = ? AND detail = ?)";
        let values = (
            event.date.to_string(),
            event.symbol.as_ref().map(|symbol| symbol.as_str()),
            event.kind,
            &event.detail,
        );
        self.connection.query_row(query, values, |row| row.get(0)).cannot("read", &self.path)
    }

    /// Copies the tables into `results`, all as of one close.
    pub fn export(&mut self, results: &mut Results) -> Result<Provenance> {
        let snapshot = self.connection.unchecked_transaction().cannot("read", &self.path)?;
        for table in results.tables() {
            rows::select(&snapshot, &self.path, table, |cells| results.push(table, cells))?;
        }
        self.document(booking::PROVENANCE)
    }

    /// The oldest file that is not yet in the outbox.
    pub(super) fn next_unpublished(&self) -> Result<Option<Unpublished>> {
        let query = "SELECT portfolio, name, content, staged FROM unpublished ORDER BY rowid LIMIT 1";
        let read = |row: &rusqlite::Row| {
            Ok(Unpublished {
                portfolio: row.get(0)?,
                name: row.get(1)?,
                content: row.get(2)?,
                staged: row.get(3)?,
            })
        };
        self.connection.query_row(query, [], read).optional().cannot("read", &self.path)
    }

    pub(super) fn mark_staged(&self, file: &Unpublished) -> Result<()> {
        self.update(file, "UPDATE unpublished SET staged = 1 WHERE portfolio = ? AND name = ?")
    }

    pub(super) fn mark_published(&self, file: &Unpublished) -> Result<()> {
        self.update(file, "DELETE FROM unpublished WHERE portfolio = ? AND name = ?")
    }

    fn update(&self, file: &Unpublished, statement: &str) -> Result<()> {
        self.connection
            .execute(statement, [&file.portfolio, &file.name])
            .cannot("write", &self.path)
            .map(drop)
    }
}

/// The tables that the ledger keeps: those of `output.tables`, and those that the daemon works from.
pub(crate) fn kept_tables(wanted: &[Table]) -> Vec<Table> {
    let is_kept = |table: &Table| wanted.contains(table) || !matches!(table, Table::Forecasts | Table::Fits);
    <Table as strum::VariantArray>::VARIANTS.iter().copied().filter(is_kept).collect()
}
