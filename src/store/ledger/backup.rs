//! Copies of the ledger, and going back to one.

use std::path::{Path, PathBuf};

use jiff::civil::Date;
use rusqlite::OpenFlags;
use serde::de::IgnoredAny;
use strum::VariantArray;

use super::{FILE_NAME, Ledger, Lock, PUBLISHED_THROUGH, RUNNING_TOTALS, schema};
use crate::engine::tables::Table;
use crate::error::{Context, Error, Result};
use crate::store::atomic::{PendingFile, folder_of, sync_folder};
use crate::store::blob;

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
        ledger
            .connection
            .execute_batch("BEGIN")
            .cannot("read", &ledger.path)?;
        ledger.check_content()?;
        ledger
            .connection
            .execute_batch("COMMIT")
            .cannot("read", &ledger.path)?;
        ledger.copy(out)?.publish()?;
        sync_folder(folder_of(out))
    }

    /// Reads every page, document and blob, and tests each day's checksum.
    fn check_content(&self) -> Result<()> {
        self.check_integrity()?;
        // A ledger of format 1 has no revisions or checksums.
        let is_current = schema::is_current(&self.connection, &self.path)?;
        if is_current {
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
        for text in self.values::<String>(query, [])? {
            let date = text.parse().map_err(|cause| self.damaged(cause))?;
            if !self.checksum_holds(date)? {
                return Err(self.damaged(format!("the checksum of {date} does not hold")));
            }
        }
        for &table in Table::VARIANTS {
            if self.has_rows_without_input(table)? {
                return Err(self.damaged("it has rows for days that have no input"));
            }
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

        // The ledger is linked aside and then replaced in one step, so there is never none.
        let aside = (1..)
            .map(|number| lock.folder.join(format!("replaced-{number}")))
            .find(|folder| !folder.exists())
            .filter(|_| path.exists());
        if let Some(aside) = &aside {
            crate::store::create_folder(aside)?;
            std::fs::hard_link(&path, aside.join(FILE_NAME))
                .or_else(|_| std::fs::copy(&path, aside.join(FILE_NAME)).map(drop))
                .cannot("keep", &path)?;
        }
        for name in ["-wal", "-shm"]
            .map(|ending| format!("{FILE_NAME}{ending}"))
            .into_iter()
            .filter(|name| lock.folder.join(name).exists())
        {
            let from = lock.folder.join(&name);
            #[cfg(test)]
            crate::sabotage::fault_point()?;
            std::fs::rename(
                &from,
                aside.as_ref().map_or_else(
                    || from.with_added_extension("old"),
                    |aside| aside.join(name),
                ),
            )
            .cannot("move aside", &from)?;
        }
        draft.publish()?;
        sync_folder(&lock.folder).map(|()| aside)
    }
}
