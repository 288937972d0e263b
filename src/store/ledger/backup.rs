//! Copies of the ledger, and going back to one.

use std::path::{Path, PathBuf};

use jiff::civil::Date;
use rusqlite::OpenFlags;
use serde::de::IgnoredAny;

use super::booking::RUNNING_TOTALS;
use super::connection::Ledger;
use super::{FILE_NAME, Lock, PUBLISHED_THROUGH, restore_mark};
use crate::error::{Context, Error, Result};
use crate::store::atomic::{PendingFile, folder_of, sync_folder};
use crate::store::{blob, create_folder};

impl Ledger {
    /// Writes a checked copy, as of one close, while the daemon may be writing.
    pub fn backup(state: &Path, out: &Path) -> Result<()> {
        if out.exists() {
            return Err(Error::in_file(
                out,
                "exists already, and is left as it is; choose another name",
            ));
        }
        let ledger = Self::connect(Self::existing(state)?, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
        ledger.execute_batch("read", "BEGIN")?;
        ledger.check_content()?;
        ledger.execute_batch("read", "COMMIT")?;
        ledger.copy(out)?.publish()?;
        sync_folder(folder_of(out))
    }

    /// Reads every page, document and blob, and tests each day's checksum.
    fn check_content(&self) -> Result<()> {
        self.check_integrity()?;
        // A ledger of format 1 has no revisions or checksums.
        if self.is_current()? {
            self.require_known_revision()?;
            self.check_blobs(
                "SELECT content FROM requeued UNION ALL SELECT input FROM unbooked_days",
            )?;
            self.check_checksums()?;
        }
        self.check_blobs("SELECT content FROM checkpoints")?;
        self.engine_state()?;
        self.checkpoint::<IgnoredAny>(RUNNING_TOTALS)?;

        let mut last_input = None;
        while let Some(day) = self.input_after(last_input)? {
            if Some(day.date) <= last_input {
                return Err(self.damaged(format!("the input of {} is out of place", day.date)));
            }
            last_input = Some(day.date);
        }
        let documents = "SELECT json FROM documents UNION ALL SELECT json FROM settings";
        for json in self.values::<String>(documents, [])? {
            serde_json::from_str::<IgnoredAny>(&json).map_err(|cause| self.damaged(cause))?;
        }
        Ok(())
    }

    fn check_blobs(&self, query: &str) -> Result<()> {
        for content in self.values::<Vec<u8>>(query, [])? {
            blob::decode::<IgnoredAny>(&content).map_err(|cause| self.damaged(cause))?;
        }
        Ok(())
    }

    fn check_checksums(&self) -> Result<()> {
        let query = "SELECT date FROM days UNION SELECT date FROM inputs ORDER BY date";
        for date in self.values(query, [])? {
            if !self.checksum_holds(date)? {
                return Err(self.damaged(format!("the checksum of {date} does not hold")));
            }
        }
        if self.has_rows_without_input()? {
            return Err(self.damaged("it has rows for days that have no input"));
        }
        Ok(())
    }

    fn copy(&self, destination: &Path) -> Result<PendingFile> {
        let draft = PendingFile::new(destination)?;
        self.connection
            .execute("VACUUM INTO ?", [draft.path().to_string_lossy()])
            .cannot("write", destination)?;
        Self::connect(draft.path().to_owned(), OpenFlags::SQLITE_OPEN_READ_ONLY)?
            .check_integrity()?;
        Ok(draft)
    }

    /// Makes `backup` the folder's ledger, and gives the folder that the one before was moved to.
    /// No file up to `published_through` will be published again.
    pub fn restore(lock: &Lock, backup: &Path, published_through: Date) -> Result<Option<PathBuf>> {
        let path = lock.folder.join(FILE_NAME);
        let source = Self::connect(backup.to_owned(), OpenFlags::SQLITE_OPEN_READ_ONLY)
            .and_then(|source| source.check_content().map(|()| source));
        let draft = source
            .map_err(|error| Error::input(format!("nothing was changed: {error}")))?
            .copy(&path)?;
        let mut copy = Self::connect(draft.path().to_owned(), OpenFlags::SQLITE_OPEN_READ_WRITE)?;
        let booking = copy.begin()?;
        booking.save_document(PUBLISHED_THROUGH, &published_through)?;
        booking.commit()?;
        drop(copy);

        let aside = keep_ledger_aside(&lock.folder)?;
        move_log_aside(&lock.folder, aside.as_deref())?;
        draft.publish()?;
        sync_folder(&lock.folder)?;
        restore_mark::clear(&lock.folder)?;
        Ok(aside)
    }
}

/// Links the ledger into a new folder, and gives that. The ledger also stays where it is until it is
/// replaced in one step, so there is never none.
fn keep_ledger_aside(state: &Path) -> Result<Option<PathBuf>> {
    if let Some(aside) = restore_mark::read(state)?
        && aside.join(FILE_NAME).exists()
    {
        return Ok(Some(aside));
    }
    let path = state.join(FILE_NAME);
    if !path.exists() {
        return Ok(None);
    }
    let mut number = 1;
    while state.join(format!("replaced-{number}")).exists() {
        number += 1;
    }
    let name = format!("replaced-{number}");
    let aside = state.join(&name);
    create_folder(&aside)?;
    std::fs::hard_link(&path, aside.join(FILE_NAME))
        .or_else(|_| std::fs::copy(&path, aside.join(FILE_NAME)).map(drop))
        .cannot("keep", &path)?;
    sync_folder(&aside)?;
    restore_mark::set(state, &name)?;
    Ok(Some(aside))
}

/// SQLite would apply the old ledger's write-ahead log to the new one, so the log must go first.
fn move_log_aside(state: &Path, aside: Option<&Path>) -> Result<()> {
    for ending in ["-wal", "-shm"] {
        let name = format!("{FILE_NAME}{ending}");
        let from = state.join(&name);
        if !from.exists() {
            continue;
        }
        let to = match aside {
            Some(aside) => aside.join(name),
            None => from.with_added_extension("old"),
        };
        #[cfg(test)]
        crate::sabotage::fault_point()?;
        std::fs::rename(&from, to).cannot("move aside", &from)?;
    }
    sync_folder(state)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sabotage::{WriteFault, with_write_fault};

    const LAST_WRITE: &str = "last write";

    /// Puts in `state` what a killed daemon leaves: a ledger whose last write is only in its log.
    fn leave_ledger_with_log(backup: &Path, state: &Path) {
        let running = tempfile::tempdir().unwrap();
        std::fs::copy(backup, running.path().join(FILE_NAME)).unwrap();
        let mut ledger = Ledger::open_existing(&Ledger::lock(running.path()).unwrap()).unwrap();
        let booking = ledger.begin().unwrap();
        booking.save_document(LAST_WRITE, &true).unwrap();
        booking.commit().unwrap();
        for name in [FILE_NAME.into(), format!("{FILE_NAME}-wal")] {
            std::fs::copy(running.path().join(&name), state.join(name)).unwrap();
        }
    }

    fn has_document(ledger: &Ledger, name: &str) -> bool {
        ledger.document::<IgnoredAny>(name).unwrap().is_some()
    }

    #[test]
    fn an_interrupted_restore_leaves_a_whole_ledger_or_one_that_is_refused() {
        let packed = include_bytes!("../../../tests/fixtures/ledger-3/ledger.sqlite.zst");
        let backup = tempfile::NamedTempFile::new().unwrap();
        zstd::stream::copy_decode(&packed[..], backup.as_file()).unwrap();
        let mut refusals = 0;
        for writes_before in 0.. {
            let state = tempfile::tempdir().unwrap();
            leave_ledger_with_log(backup.path(), state.path());
            let lock = Ledger::lock(state.path()).unwrap();
            let restore = || Ledger::restore(&lock, backup.path(), Date::ZERO);
            let kill = WriteFault {
                writes_before,
                is_fatal: true,
            };
            let (_, was_killed) = with_write_fault(Some(kill), restore);
            if !was_killed {
                break;
            }

            match Ledger::open_to_read(state.path()) {
                Ok(ledger) => assert!(
                    has_document(&ledger, LAST_WRITE) || has_document(&ledger, PUBLISHED_THROUGH)
                ),
                Err(error) => {
                    assert!(error.to_string().contains("has not finished"), "{error}");
                    assert!(Ledger::open(&lock).is_err());
                    let aside = restore().unwrap().unwrap();
                    let old = Ledger::open_to_read(&aside).unwrap();
                    assert!(has_document(&old, LAST_WRITE));
                    let restored = Ledger::open_existing(&lock).unwrap();
                    assert!(!has_document(&restored, LAST_WRITE));
                    refusals += 1;
                }
            }
        }
        assert!(refusals > 0);
    }
}
