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

const FORMAT_VERSION: u32 = 1;
const HEADER_FILE: &str = "journal.json";

/// A folder with a header, and a file for each day.
pub(super) struct Journal {
    pub folder: PathBuf,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Header {
    format: u32,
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
        match read_json::<Header>(&path)? {
            Some(header) if header.format != FORMAT_VERSION => Err(Error::failure(format!(
                "{} has format {}, and this rebalancerd reads {FORMAT_VERSION}; use the newer version that wrote it",
                path.display(),
                header.format
            ))),
            header => Ok(header),
        }
    }

    pub fn write_header(&self, unrecorded_through: Option<Date>) -> Result<()> {
        let header = Header {
            format: FORMAT_VERSION,
            unrecorded_through,
        };
        self.write_json(&self.folder.join(HEADER_FILE), &header)
    }

    pub fn day(&self, date: Date) -> Result<Option<PublishedDay>> {
        read_json(&self.path_of(date))
    }

    pub fn write_day(&self, date: Date, day: &PublishedDay) -> Result<()> {
        self.write_json(&self.path_of(date), day)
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

    fn write_json(&self, path: &Path, content: &impl Serialize) -> Result<()> {
        write_file(path, &serde_json::to_vec(content).cannot("write", path)?)?;
        sync_folder(&self.folder)
    }
}

fn read_json<T: DeserializeOwned>(path: &Path) -> Result<Option<T>> {
    let json = match fs::read(path) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(None),
        read => read.cannot("read", path)?,
    };
    serde_json::from_slice(&json).map_err(|cause| {
        Error::failure(format!(
            "{} is damaged ({cause}); move its whole folder away, and reconcile with the broker",
            path.display()
        ))
    })
}
