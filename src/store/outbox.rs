//! Publishes the ledger's order and target files, each exactly once.
//!
//! The consumer may move a file away at any moment, so its absence from the outbox proves nothing.
//! A file is therefore staged under a hidden name, marked as staged in the ledger, and only then
//! renamed. After a crash, a marked file is either still staged, and is renamed, or is gone from
//! the staging folder, and so was published.

use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;

use jiff::civil::Date;

use super::atomic::{create_folder, sync_folder, write_file};
use super::ledger::Ledger;
use crate::error::{Context, Result};

/// Holds the latest date that has been published. It outlives the ledger, for a restore to go by.
const MARK: &str = ".published";

pub(crate) struct Outbox {
    pub folder: PathBuf,
}

impl Outbox {
    /// Publishes what is waiting, oldest first, and gives the paths.
    pub fn publish(&self, ledger: &Ledger) -> Result<Vec<PathBuf>> {
        let (mut published, mut marked) = (Vec::new(), self.published_through());
        let staging = self.folder.join(".staging");
        while let Some(file) = ledger.next_unpublished()? {
            let staged = staging.join(format!("{}.{}.tmp", file.portfolio, file.name));
            let folder = self.folder.join(&file.portfolio);
            let path = folder.join(&file.name);
            create_folder(&folder)?;
            if !file.staged {
                create_folder(&staging)?;
                let write = |mut handle: File| {
                    handle
                        .write_all(file.content.as_bytes())
                        .and_then(|()| handle.sync_all())
                };
                File::create(&staged)
                    .and_then(write)
                    .cannot("write", &staged)?;
                if Some(file.date) > marked {
                    write_file(
                        &self.folder.join(MARK),
                        format!("{}\n", file.date).as_bytes(),
                    )?;
                    marked = Some(file.date);
                }
                sync_folder(&staging)?;
                sync_folder(&self.folder)?;
                ledger.mark_staged(&file)?;
            }
            if staged.try_exists().cannot("read", &staged)? {
                fs::rename(&staged, &path).cannot("publish", &path)?;
                sync_folder(&folder)?;
                published.push(path);
            }
            ledger.mark_published(&file)?;
        }
        Ok(published)
    }

    /// The latest date of which any file may have been published.
    pub fn published_through(&self) -> Option<Date> {
        fs::read_to_string(self.folder.join(MARK))
            .ok()?
            .trim()
            .parse()
            .ok()
    }
}
