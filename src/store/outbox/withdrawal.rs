//! Takes published files back, for `rewind`.
//!
//! A file is withdrawn by renaming it back to its staged name. Either that or the consumer's move
//! comes first, so it is always known who has the file, wherever the process is killed.

use std::fs;
use std::io::ErrorKind;

use jiff::civil::Date;

use super::{Outbox, Publication, STAGING_FOLDER};
use crate::error::{Context, Result};
use crate::store::atomic::sync_folder;
use crate::store::create_folder;

impl Outbox {
    /// The days after `date` that the journal has an entry for, in order.
    pub fn dates_after(&self, date: Date) -> Result<Vec<Date>> {
        self.journal().dates_after(date)
    }

    /// Whether the journal has an entry for the day, and nothing can be missing from it.
    pub fn has_whole_entry(&self, date: Date) -> Result<bool> {
        Ok(self.is_recorded(date)? && self.journal().day(date)?.is_some())
    }

    /// Whether the consumer has moved any of the order files away.
    pub fn is_taken(&self, portfolio: &str, publication: &Publication) -> bool {
        publication
            .order_files()
            .any(|name| !self.path_of(portfolio, name).exists())
    }

    /// Takes the file out of the outbox. Gives false if the consumer has taken it.
    pub fn withdraw(&self, portfolio: &str, name: &str) -> Result<bool> {
        let staging_folder = self.folder.join(STAGING_FOLDER);
        create_folder(&staging_folder)?;
        let path = self.path_of(portfolio, name);
        #[cfg(test)]
        crate::sabotage::fault_point()?;
        match fs::rename(&path, self.staged_path(portfolio, name)) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(false),
            renamed => renamed.cannot("withdraw", &path)?,
        }
        sync_folder(&staging_folder)?;
        sync_folder(&self.folder.join(portfolio))?;
        Ok(true)
    }

    /// Erases from the journal a portfolio's day, so that its files can be published afresh.
    pub fn forget(&self, date: Date, portfolio: &str) -> Result<()> {
        let mut day = self.journal().day(date)?.unwrap_or_default();
        let Some(publication) = day.remove(portfolio) else {
            return Ok(());
        };
        self.forget_taken(portfolio, date)?;
        self.journal().write_day(date, &day)?;
        for name in &publication.files {
            let staged = self.staged_path(portfolio, name);
            if staged.exists() {
                #[cfg(test)]
                crate::sabotage::fault_point()?;
                fs::remove_file(&staged).cannot("remove", &staged)?;
            }
        }
        Ok(())
    }

    /// Declares that the journal has all that went out after `date`.
    pub fn vouch_for_days_after(&self, date: Date) -> Result<()> {
        if self.unrecorded_through()? > Some(date) {
            self.journal().write_header(Some(date))?;
        }
        Ok(())
    }

    /// Moves `published_through` back as far toward `date` as the journal allows.
    pub fn lower_published_through(&self, date: Date) -> Result<()> {
        let mut last = date.max(self.unrecorded_through()?.unwrap_or(date));
        for later in self.dates_after(last)? {
            if !self.published_on(later)?.is_empty() {
                last = later;
            }
        }
        if self.published_through()? > Some(last) {
            self.set_published_through(last)?;
        }
        Ok(())
    }
}
