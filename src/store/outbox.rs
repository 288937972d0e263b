//! Publishes the ledger's order and target files, each exactly once.
//!
//! The consumer may move a file away at any moment, so its absence from the outbox proves nothing.
//! A file is therefore staged under a hidden name, marked as staged in the ledger, and only then
//! renamed. After a crash, a marked file is either still staged, and is renamed, or is gone from
//! the staging folder, and so was published.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use jiff::civil::Date;

use super::atomic::{create_folder, sync_folder, write_file};
use super::ledger::{Ledger, Unpublished};
use crate::error::{Context, Result};

/// This file holds the latest date that has been published. It outlives the ledger, for a restore
/// to go by.
const PUBLISHED_DATE_FILE: &str = ".published";
const STAGING_FOLDER: &str = ".staging";

pub(crate) struct Outbox {
    pub folder: PathBuf,
}

impl Outbox {
    /// Publishes the files that are waiting, oldest first, and returns their paths.
    pub fn publish(&self, ledger: &Ledger) -> Result<Vec<PathBuf>> {
        let mut published = Vec::new();
        let mut published_through = self.published_through();
        while let Some(file) = ledger.next_unpublished()? {
            let folder = self.folder.join(&file.portfolio);
            create_folder(&folder)?;
            if !file.staged {
                self.stage(&file, &mut published_through)?;
                ledger.mark_staged(&file)?;
            }

            let staged = self.staged_path(&file);
            if staged.try_exists().cannot("read", &staged)? {
                let destination = folder.join(&file.name);
                fs::rename(&staged, &destination).cannot("publish", &destination)?;
                sync_folder(&folder)?;
                published.push(destination);
            }
            ledger.mark_published(&file)?;
        }
        Ok(published)
    }

    /// The latest date of which any file may have been published.
    pub fn published_through(&self) -> Option<Date> {
        let text = fs::read_to_string(self.folder.join(PUBLISHED_DATE_FILE)).ok()?;
        text.trim().parse().ok()
    }

    /// Writes the file's staged copy, moves `published_through` up to the file's date, and makes
    /// both survive a power cut.
    fn stage(&self, file: &Unpublished, published_through: &mut Option<Date>) -> Result<()> {
        let staging_folder = self.folder.join(STAGING_FOLDER);
        create_folder(&staging_folder)?;
        let staged = self.staged_path(file);
        write_and_sync(&staged, &file.content).cannot("write", &staged)?;

        if published_through.is_none_or(|date| file.date > date) {
            let line = format!("{}\n", file.date);
            write_file(&self.folder.join(PUBLISHED_DATE_FILE), line.as_bytes())?;
            *published_through = Some(file.date);
        }
        sync_folder(&staging_folder)?;
        sync_folder(&self.folder)
    }

    fn staged_path(&self, file: &Unpublished) -> PathBuf {
        let name = format!("{}.{}.tmp", file.portfolio, file.name);
        self.folder.join(STAGING_FOLDER).join(name)
    }
}

fn write_and_sync(path: &Path, content: &str) -> io::Result<()> {
    let mut file = File::create(path)?;
    file.write_all(content.as_bytes())?;
    file.sync_all()
}
