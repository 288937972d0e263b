//! The outbox's journal of what it has published. It outlives the ledger, so a ledger that has been
//! restored, copied back or rewound can learn from it which orders went out.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use jiff::civil::Date;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::{Context, Error, Result};
use crate::market::Symbol;
use crate::store::atomic::{sync_folder, write_file};
use crate::store::versioned::{Versioned, write_versioned};

const HEADER_FILE: &str = "journal.json";

/// A folder with a header, and a file for each day.
pub(super) struct Journal {
    pub folder: PathBuf,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Header {
    /// Up to this day, files may have been published that the journal does not have.
    pub unrecorded_through: Option<Date>,
}

/// What has been published of one day, by portfolio.
pub(crate) type PublishedDay = BTreeMap<String, Publication>;

/// What has been published of one day for one portfolio.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Publication {
    /// The names of the files.
    pub files: BTreeSet<String>,
    /// Each order's symbol and quantity, which is negative for a sale.
    pub orders: Vec<(Symbol, f64)>,
    /// The symbols of the orders that a pause has kept out of the files.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub withdrawn: BTreeSet<Symbol>,
}

impl Journal {
    /// `None` if the outbox has no journal yet.
    pub fn header(&self) -> Result<Option<Header>> {
        let path = self.folder.join(HEADER_FILE);
        let header = read_json::<Versioned<Header>>(&path)?;
        header.map(|header| header.into_content(&path)).transpose()
    }

    pub fn write_header(&self, unrecorded_through: Option<Date>) -> Result<()> {
        let header = Header { unrecorded_through };
        write_versioned(&self.folder.join(HEADER_FILE), &header)
    }

    pub fn day(&self, date: Date) -> Result<Option<PublishedDay>> {
        read_json(&self.path_of(date))
    }

    pub fn write_day(&self, date: Date, day: &PublishedDay) -> Result<()> {
        let path = &self.path_of(date);
        write_file(path, &serde_json::to_vec(day).cannot("write", path)?)?;
        sync_folder(&self.folder)
    }

    /// The days after `date` that have an entry, in order.
    pub fn dates_after(&self, date: Date) -> Result<Vec<Date>> {
        let mut dates = Vec::new();
        if !self.folder.exists() {
            return Ok(dates);
        }
        for entry in fs::read_dir(&self.folder).cannot("read", &self.folder)? {
            let name = entry.cannot("read", &self.folder)?.file_name();
            if let Some(stem) = name.to_string_lossy().strip_suffix(".json")
                && let Ok(found) = stem.parse::<Date>()
                && found > date
            {
                dates.push(found);
            }
        }
        dates.sort_unstable();
        Ok(dates)
    }

    fn path_of(&self, date: Date) -> PathBuf {
        self.folder.join(format!("{date}.json"))
    }
}

/// A file's text, or `None` if there is no such file.
pub(super) fn read_if_there(path: &Path) -> Result<Option<String>> {
    let absences = [ErrorKind::NotFound, ErrorKind::NotADirectory];
    let bytes = match fs::read(path) {
        Err(cause) if absences.contains(&cause.kind()) => return Ok(None),
        read => read.cannot("read", path)?,
    };
    Ok(Some(String::from_utf8_lossy(&bytes).into()))
}

fn read_json<T: DeserializeOwned>(path: &Path) -> Result<Option<T>> {
    let Some(json) = read_if_there(path)? else {
        return Ok(None);
    };
    serde_json::from_str(&json).map_err(|cause| {
        Error::failure(format!(
            "{} is damaged ({cause}); move its whole folder away, and reconcile with the broker",
            path.display()
        ))
    })
}
