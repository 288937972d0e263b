//! Publishes the ledger's order and target files, each exactly once.
//!
//! The consumer may move a file away at any moment, so its absence from the outbox proves nothing.
//! A file is therefore staged under a hidden name, entered in the journal, marked as staged in the
//! ledger, and only then renamed. After a crash, an entered file is either still staged, and has
//! not been published, or is gone from the staging folder, and so was.

mod journal;
mod paused_orders;
mod sending;
mod withdrawal;

use std::collections::BTreeSet;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::{fs, io};

use jiff::civil::Date;

use journal::{Journal, read_if_there};
pub(crate) use journal::{Publication, PublishedDay};
pub(crate) use paused_orders::Withdrawal;
pub(crate) use sending::{LinkedAccount, SendingLog, SendingStep};

use super::atomic::{sync_folder, write_file};
use super::ledger::{Ledger, Unpublished};
use super::order_files::{is_order_file, orders_file_name, parse_orders, without_orders};
use crate::error::{Context, Error, Result};
use crate::market::Symbol;
use crate::store::create_folder;

/// This file holds the latest date that has been published. It outlives the ledger.
const PUBLISHED_DATE_FILE: &str = ".published";
const STAGING_FOLDER: &str = ".staging";
const JOURNAL_FOLDER: &str = ".journal";

pub(crate) struct Outbox {
    pub folder: PathBuf,
}

impl Publication {
    pub fn order_files(&self) -> impl Iterator<Item = &String> {
        self.files.iter().filter(|name| is_order_file(name))
    }

    pub fn has_order_files(&self) -> bool {
        self.order_files().next().is_some()
    }
}

impl Outbox {
    /// Publishes the files that are waiting, oldest first, and returns their paths. `paused` gives the symbols
    /// whose orders must be left out, for a portfolio and a date.
    pub fn publish(
        &self,
        ledger: &Ledger,
        paused: impl Fn(&str, Date) -> BTreeSet<Symbol>,
    ) -> Result<Vec<PathBuf>> {
        let mut published = Vec::new();
        while let Some(file) = ledger.next_unpublished()? {
            let _lock = self.lock()?;
            create_folder(&self.folder.join(&file.portfolio))?;
            if !file.staged && !self.has_published(&file)? {
                self.stage(&file, &paused)?;
                ledger.mark_staged(&file)?;
            }

            let staged = self.staged_path(&file.portfolio, &file.name);
            if staged.try_exists().cannot("read", &staged)? {
                published.push(self.move_into_place(&file.portfolio, &file.name)?);
            }
            ledger.mark_published(&file)?;
        }
        Ok(published)
    }

    /// Publishes a staged file, and gives its path.
    fn move_into_place(&self, portfolio: &str, name: &str) -> Result<PathBuf> {
        let destination = self.path_of(portfolio, name);
        #[cfg(test)]
        crate::sabotage::fault_point()?;
        fs::rename(self.staged_path(portfolio, name), &destination)
            .cannot("publish", &destination)?;
        sync_folder(&self.folder.join(portfolio))?;
        Ok(destination)
    }

    /// Keeps the daemon and `pause` from changing the outbox at once, until the result is dropped.
    fn lock(&self) -> Result<File> {
        create_folder(&self.folder)?;
        let folder = File::open(&self.folder).cannot("read", &self.folder)?;
        folder.lock().cannot("lock", &self.folder)?;
        Ok(folder)
    }

    /// The latest date of which any file may have been published.
    pub fn published_through(&self) -> Result<Option<Date>> {
        let path = self.folder.join(PUBLISHED_DATE_FILE);
        let Some(text) = read_if_there(&path)? else {
            return Ok(None);
        };
        let remedy = "is damaged; write in it the last day whose orders were sent, as YYYY-MM-DD";
        let date = text.trim().parse();
        date.map(Some).map_err(|_| Error::in_file(&path, remedy))
    }

    /// Takes the operator's word that files up to `date` went out, if the outbox does not show it.
    pub fn assume_published_through(&self, date: Date) -> Result<()> {
        if self.published_through()? < Some(date) {
            self.journal().write_header(Some(date))?;
            self.set_published_through(date)?;
        }
        Ok(())
    }

    /// Up to this day, files may have been published that the journal does not have.
    pub fn unrecorded_through(&self) -> Result<Option<Date>> {
        match self.journal().header()? {
            Some(header) => Ok(header.unrecorded_through),
            None => self.published_through(),
        }
    }

    /// Whether the journal has all that was published of the day, even if that is nothing.
    pub fn is_recorded(&self, date: Date) -> Result<bool> {
        Ok(self.unrecorded_through()? < Some(date))
    }

    /// What the journal has of the day, without the files that are only staged, or were withdrawn.
    pub fn published_on(&self, date: Date) -> Result<PublishedDay> {
        let mut day = self.journal().day(date)?.unwrap_or_default();
        for (portfolio, publication) in &mut day {
            let files = &mut publication.files;
            files.retain(|name| !self.staged_path(portfolio, name).exists());
        }
        day.retain(|_, publication| !publication.files.is_empty());
        Ok(day)
    }

    pub fn has_published(&self, file: &Unpublished) -> Result<bool> {
        let day = self.published_on(file.date)?;
        let publication = day.get(&file.portfolio);
        Ok(publication.is_some_and(|publication| publication.files.contains(&file.name)))
    }

    /// The orders of a file that the consumer has left in the outbox.
    pub fn orders_in_place(
        &self,
        portfolio: &str,
        date: Date,
    ) -> Result<Option<Vec<(Symbol, f64)>>> {
        let path = self.path_of(portfolio, &orders_file_name(date));
        let orders = read_if_there(&path)?.map(|text| parse_orders(&text));
        orders.transpose().cannot("read", &path)
    }

    /// Writes the file's staged copy, enters it in the journal, moves `published_through` up to
    /// its date, and makes all of that survive a power cut.
    fn stage(
        &self,
        file: &Unpublished,
        paused: impl Fn(&str, Date) -> BTreeSet<Symbol>,
    ) -> Result<()> {
        let staging_folder = self.folder.join(STAGING_FOLDER);
        create_folder(&staging_folder)?;
        let staged = self.staged_path(&file.portfolio, &file.name);
        let mut day = self.journal().day(file.date)?.unwrap_or_default();
        let publication = day.entry(file.portfolio.clone()).or_default();
        publication.files.insert(file.name.clone());
        // This file comes before the broker's, which then leaves out the same orders.
        if file.name == orders_file_name(file.date) {
            publication.orders = parse_orders(&file.content).cannot("read", &staged)?;
            publication.withdrawn.clear();
            publication.withdraw(paused(&file.portfolio, file.date));
        }
        let content = without_orders(
            &file.name,
            &file.content,
            &file.portfolio,
            file.date,
            &publication.withdrawn,
        );

        #[cfg(test)]
        crate::sabotage::fault_point()?;
        write_and_sync(&staged, &content.cannot("read", &staged)?).cannot("write", &staged)?;
        sync_folder(&staging_folder)?;
        self.record_day(file.date, &day)
    }

    /// Puts a day in the journal, and moves `published_through` up to it.
    pub fn record_day(&self, date: Date, day: &PublishedDay) -> Result<()> {
        let journal = self.journal();
        let published_through = self.published_through()?;
        if journal.header()?.is_none() {
            journal.write_header(published_through)?;
            sync_folder(&self.folder)?;
        }
        journal.write_day(date, day)?;
        if published_through < Some(date) {
            self.set_published_through(date)?;
        }
        Ok(())
    }

    fn set_published_through(&self, date: Date) -> Result<()> {
        let line = format!("{date}\n");
        write_file(&self.folder.join(PUBLISHED_DATE_FILE), line.as_bytes())?;
        sync_folder(&self.folder)
    }

    fn journal(&self) -> Journal {
        Journal {
            folder: self.folder.join(JOURNAL_FOLDER),
        }
    }

    fn path_of(&self, portfolio: &str, name: &str) -> PathBuf {
        self.folder.join(portfolio).join(name)
    }

    fn staged_path(&self, portfolio: &str, name: &str) -> PathBuf {
        let name = format!("{portfolio}.{name}.tmp");
        self.folder.join(STAGING_FOLDER).join(name)
    }
}

fn write_and_sync(path: &Path, content: &str) -> io::Result<()> {
    let mut file = File::create(path)?;
    file.write_all(content.as_bytes())?;
    file.sync_all()
}
