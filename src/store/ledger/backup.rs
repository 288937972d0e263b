//! Copies of the ledger, and going back to one.

use std::path::{Path, PathBuf};

use jiff::civil::Date;
use rusqlite::OpenFlags;

use super::{FILE_NAME, Ledger, Lock, PUBLISHED_THROUGH};
use crate::error::{Context, Error, Result};
use crate::store::atomic::{PendingFile, folder_of, sync_folder};

impl Ledger {
    /// Writes a checked copy, as of one close, while the daemon may be writing.
    pub fn backup(state: &Path, out: &Path) -> Result<()> {
        if out.exists() {
            return Err(Error::in_file(
                out,
                "exists already, and is left as it is; choose another name",
            ));
        }
        Self::connect(Self::existing(state)?, OpenFlags::SQLITE_OPEN_READ_ONLY)?
            .copy(out)?
            .publish()?;
        sync_folder(folder_of(out))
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
            .and_then(|source| source.check_integrity().map(|()| source));
        let draft = source
            .map_err(|error| Error::input(format!("nothing was changed: {error}")))?
            .copy(&path)?;
        let mut copy = Self::connect(draft.path().to_owned(), OpenFlags::SQLITE_OPEN_READ_WRITE)?;
        let booking = copy.begin()?;
        booking.save_document(PUBLISHED_THROUGH, &published_through)?;
        booking.drop_files_through(published_through)?;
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
