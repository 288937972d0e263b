//! The daemon's ledger: each day's inputs and rows, the engine's state, and files yet to be published.
//!
//! A day is one transaction, so the ledger is always as of some close.

mod backup;
mod booking;
mod checksum;
mod connection;
mod old_events;
mod old_postings;
mod old_settings;
mod packed_rows;
mod postings;
mod queries;
mod restore_mark;
mod revisions;
mod rows;
mod schema;
mod stamp;
mod unbooking;

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::{Connection, OpenFlags};
use strum::VariantArray;

pub(crate) use booking::{Booking, RUNNING_TOTALS, Unpublished, digest};
pub(crate) use connection::Ledger;
pub(crate) use postings::PostedDay;
pub(crate) use revisions::Handover;
pub(crate) use rows::LedgerRow;

use super::atomic::sync_folder;
use crate::engine::tables::Table;
use crate::error::{Context, Error, Result};
use crate::store::create_folder;

const FILE_NAME: &str = "ledger.sqlite";
/// A commit folds in a write-ahead log of this many pages, even while that is deferred.
const MOST_LOG_PAGES: i32 = 8192;
/// The cache holds two checkpoints of thousands of assets, so the old one need not be read to be freed.
const CACHE_KILOBYTES: i32 = 24_000;
/// The document that a restore leaves: the last day whose files must not be published again.
pub(crate) const PUBLISHED_THROUGH: &str = "published_through";
/// The name of the document that has the benchmark's return of each day that a late close has changed.
pub(crate) const RESTATED_BENCHMARK_RETURNS: &str = "restated benchmark returns";

/// The right to write a state folder. The system takes it back when the process ends, however it ends.
pub(crate) struct Lock {
    folder: PathBuf,
    _file: File,
}

impl Ledger {
    pub fn lock(folder: &Path) -> Result<Lock> {
        create_folder(folder)?;
        super::privacy::hide_from_other_users(&folder.join(FILE_NAME))?;
        let path = folder.join("lock");
        let file = File::create(&path).cannot("open", &path)?;
        // `status` holds the lock for an instant, to see whether it is free.
        let retry = |_| {
            std::thread::sleep(Duration::from_millis(100));
            file.try_lock()
        };
        match file.try_lock().or_else(retry) {
            Ok(()) => Ok(Lock {
                folder: folder.to_owned(),
                _file: file,
            }),
            Err(TryLockError::WouldBlock) => Err(Error::failure(format!(
                "another rebalancerd is running on {}; stop it first, or use another daemon.state",
                folder.display()
            ))),
            Err(TryLockError::Error(cause)) => Err(cause).cannot("lock", &path),
        }
    }

    pub fn is_locked(folder: &Path) -> bool {
        File::open(folder.join("lock"))
            .is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
    }

    pub fn exists(folder: &Path) -> bool {
        folder.join(FILE_NAME).exists()
    }

    fn existing(folder: &Path) -> Result<PathBuf> {
        restore_mark::require_absent(folder)?;
        let path = folder.join(FILE_NAME);
        if Self::exists(folder) {
            Ok(path)
        } else {
            Err(Error::in_file(
                &path,
                "there is no ledger; run the daemon first, or check daemon.state",
            ))
        }
    }

    /// The folder's ledger, for writing, if it has one.
    pub fn open(lock: &Lock) -> Result<Option<Self>> {
        restore_mark::require_absent(&lock.folder)?;
        let path = lock.folder.join(FILE_NAME);
        if !path.try_exists().cannot("open", &path)? {
            return Ok(None);
        }
        let ledger = Self::connect(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
        ledger.require_known_revision()?;
        // Write-ahead logging lets readers work while the daemon writes.
        let pragmas = format!(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -{CACHE_KILOBYTES}"
        );
        ledger.execute_batch("open", &pragmas)?;
        ledger.last_seen.watch(&ledger.path);
        Ok(Some(ledger))
    }

    /// As [`Self::open`], but it is an error if there is none.
    pub fn open_existing(lock: &Lock) -> Result<Self> {
        let path = Self::existing(&lock.folder)?;
        Self::open(lock)?.ok_or_else(|| Error::failure(format!("{} has vanished", path.display())))
    }

    /// From now on a commit only appends to the write-ahead log, which is as durable. The writer should
    /// call [`Self::fold_in_log`] when it has time.
    pub fn defer_folding_in_log(&self) -> Result<()> {
        self.connection
            .pragma_update(None, "wal_autocheckpoint", MOST_LOG_PAGES)
            .cannot("open", &self.path)
    }

    /// Copies the write-ahead log into the file, as far as its readers allow. If the disk refuses, the
    /// log still has everything.
    pub fn fold_in_log(&self) -> Result<()> {
        self.last_seen.around(&self.path, || {
            let statement = "PRAGMA wal_checkpoint(PASSIVE)";
            if let Err(cause) = self.connection.query_row(statement, [], |_| Ok(())) {
                let path = self.path.display();
                tracing::warn!(
                    "cannot copy the log into {path} ({cause}); nothing is lost, but check the disk"
                );
            }
            Ok(())
        })
    }

    /// It is an error if the file has been removed or replaced since it was opened for writing.
    pub fn require_in_place(&self) -> Result<()> {
        self.last_seen.require_unchanged(&self.path)
    }

    /// The folder's ledger as of one close, whether or not a daemon is running.
    pub fn open_to_read(folder: &Path) -> Result<Self> {
        let ledger = Self::connect(Self::existing(folder)?, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
        if !ledger.is_current()? {
            return ledger.upgraded_copy();
        }
        ledger.execute_batch("read", "BEGIN")?;
        Ok(ledger)
    }

    /// A temporary copy in the current format. Reading changes nothing, so that an older daemon can
    /// go on with the ledger itself.
    fn upgraded_copy(self) -> Result<Self> {
        let folder = tempfile::tempdir().cannot("make a folder in", &std::env::temp_dir())?;
        let copy = folder.path().join(FILE_NAME);
        self.connection
            .execute("VACUUM INTO ?", [copy.to_string_lossy()])
            .cannot("make a copy of", &self.path)?;
        let mut upgraded = Self::new(Connection::open(&copy).cannot("open", &copy)?, self.path);
        upgraded._upgraded_copy = Some(folder);
        upgraded.upgrade()?;
        Ok(upgraded)
    }

    /// Makes the folder's ledger from what `fill` books. If that fails, there is no ledger.
    pub async fn create(
        lock: &Lock,
        fill: impl AsyncFnOnce(Booking) -> Result<()>,
    ) -> Result<Self> {
        let (path, draft) = (lock.folder.join(FILE_NAME), lock.folder.join(".ledger.tmp"));
        // The draft of a start that was killed is overwritten; this one's is removed on failure.
        File::create(&draft).cannot("create", &draft)?;
        let draft = tempfile::TempPath::try_from_path(&draft).cannot("create", &draft)?;
        let connection = Connection::open(&draft).cannot("create", &path)?;
        connection
            .execute_batch("PRAGMA journal_mode = OFF")
            .and_then(|()| schema::create(&connection))
            .cannot("create", &path)?;
        let mut ledger = Self::new(connection, path.clone());
        fill(ledger.begin()?).await?;
        drop(ledger);
        File::open(&draft)
            .and_then(|file| file.sync_all())
            .cannot("create", &path)?;
        draft.persist(&path).cannot("create", &path)?;
        sync_folder(&lock.folder)?;
        Self::open_existing(lock)
    }

    fn connect(path: PathBuf, flags: OpenFlags) -> Result<Self> {
        let connection = Connection::open_with_flags(&path, flags).cannot("open", &path)?;
        connection
            .busy_timeout(Duration::from_secs(30))
            .cannot("open", &path)?;
        let ledger = Self::new(connection, path);
        if !ledger.is_current()? && flags.contains(OpenFlags::SQLITE_OPEN_READ_WRITE) {
            ledger.upgrade()?;
            let path = ledger.path.display();
            tracing::info!("{path} is upgraded to the current format");
        }
        Ok(ledger)
    }

    /// The oldest file that is not yet in the outbox, and is not held for approval.
    pub(super) fn next_unpublished(&self) -> Result<Option<Unpublished>> {
        self.require_in_place()?;
        Ok(self.unpublished("held = 0 ORDER BY rowid LIMIT 1")?.pop())
    }

    /// The files that have not begun to be published, whether or not they are held.
    pub fn unstaged_files(&self) -> Result<Vec<Unpublished>> {
        self.unpublished("staged = 0 ORDER BY rowid")
    }

    fn unpublished(&self, condition: &str) -> Result<Vec<Unpublished>> {
        let query = format!("SELECT * FROM unpublished WHERE {condition}");
        let files = self.query(&query, [], |row| {
            Ok(Unpublished {
                date: row.get("date")?,
                portfolio: row.get("portfolio")?,
                name: row.get("name")?,
                content: row.get("content")?,
                staged: row.get("staged")?,
            })
        });
        files.cannot("read", &self.path)
    }

    pub(super) fn mark_staged(&self, file: &Unpublished) -> Result<()> {
        self.update(
            file,
            "UPDATE unpublished SET staged = 1 WHERE portfolio = ? AND name = ?",
        )
    }

    pub(super) fn mark_published(&self, file: &Unpublished) -> Result<()> {
        self.update(
            file,
            "DELETE FROM unpublished WHERE portfolio = ? AND name = ?",
        )
    }

    fn update(&self, file: &Unpublished, statement: &str) -> Result<()> {
        #[cfg(test)]
        crate::sabotage::fault_point()?;
        self.last_seen.around(&self.path, || {
            self.execute(statement, [&file.portfolio, &file.name])
        })
    }
}

/// The tables that the ledger keeps: those of `output.tables`, and those that the daemon works from.
pub(crate) fn kept_tables(wanted: &[Table]) -> Vec<Table> {
    let is_kept =
        |table: &Table| wanted.contains(table) || !matches!(table, Table::Forecasts | Table::Fits);
    Table::VARIANTS.iter().copied().filter(is_kept).collect()
}
