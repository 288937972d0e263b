//! The inbox folder: which files are ready, what is in them, and where they go afterwards.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use jiff::civil::Date;

use crate::error::{Context, Error, Result};
use crate::feed::{self, BarFile, Download, ReadSettings};
use crate::market::Bar;
use crate::store::{create_folder, write_file};

pub(super) struct Inbox {
    pub folder: PathBuf,
    /// In order of name, which decides between two rows for one symbol and date.
    pub files: BTreeMap<PathBuf, Arrival>,
}

pub(super) struct Arrival {
    stamp: Stamp,
    /// When the file was first seen as it is now.
    pub seen: Instant,
    /// The rows still to be dealt with. Absent until the file has settled and been read.
    pub rows: Option<BTreeMap<Date, Vec<Bar>>>,
    pub download: Download,
}

pub(super) type Stamp = (u64, Option<SystemTime>);

impl Inbox {
    pub fn new(folder: PathBuf) -> Result<Self> {
        create_folder(&folder)?;
        Ok(Self { folder, files: BTreeMap::new() })
    }

    /// Reads the files that have stayed unchanged for `settle`. Gives those that cannot be read.
    pub fn scan(&mut self, settle: Duration, settings: &ReadSettings) -> Result<Vec<(PathBuf, Error)>> {
        let mut known = std::mem::take(&mut self.files);
        let mut unreadable = Vec::new();
        for path in feed::list(&self.folder).cannot("read", &self.folder)? {
            let Some(stamp) = stamp_of(&path) else { continue };
            let unchanged = known.remove(&path).filter(|arrival| arrival.stamp == stamp);
            let mut arrival = unchanged.unwrap_or(Arrival {
                stamp,
                seen: Instant::now(),
                rows: None,
                download: Download::default(),
            });
            if arrival.rows.is_none() && arrival.seen.elapsed() >= settle {
                match read(&path, settings) {
                    // It was written to meanwhile, and the next scan will see that.
                    _ if stamp_of(&path) != Some(stamp) => {}
                    Ok(rows) => arrival.rows = Some(rows),
                    Err(error) => {
                        unreadable.push((path, error));
                        continue;
                    }
                }
            }
            self.files.insert(path, arrival);
        }
        Ok(unreadable)
    }

    /// Moves to `done/` each file that has nothing left to book.
    pub fn archive_finished(&mut self) -> Result<()> {
        let is_finished =
            |_: &PathBuf, arrival: &mut Arrival| arrival.rows.as_ref().is_some_and(BTreeMap::is_empty);
        for (path, arrival) in self.files.extract_if(.., is_finished).collect::<Vec<_>>() {
            // A file that has been replaced since it was read is a new arrival.
            if stamp_of(&path) == Some(arrival.stamp) {
                let destination = self.free_name("done", &path)?;
                std::fs::rename(&path, destination).cannot("archive", &path)?;
            }
        }
        Ok(())
    }

    /// Moves a file to `rejected/`, with the reason beside it.
    pub fn reject(&self, path: &Path, reason: &Error) -> Result<()> {
        let destination = self.free_name("rejected", path)?;
        write_file(&destination.with_added_extension("reason.txt"), format!("{reason}\n").as_bytes())?;
        std::fs::rename(path, destination).cannot("move aside", path)
    }

    /// A place for `path` in a subfolder, numbered if its own name is taken.
    fn free_name(&self, subfolder: &str, path: &Path) -> Result<PathBuf> {
        let folder = self.folder.join(subfolder);
        create_folder(&folder)?;
        let plain = folder.join(path.file_name().unwrap_or_default());
        let (mut candidate, mut number) = (plain.clone(), 1);
        while candidate.exists() {
            number += 1;
            candidate = plain.with_added_extension(number.to_string());
        }
        Ok(candidate)
    }
}

/// `None` for anything but a file.
pub(super) fn stamp_of(path: &Path) -> Option<Stamp> {
    path.metadata()
        .ok()
        .filter(|metadata| metadata.is_file())
        .map(|metadata| (metadata.len(), metadata.modified().ok()))
}

fn read(path: &Path, settings: &ReadSettings) -> Result<BTreeMap<Date, Vec<Bar>>> {
    // No bar can be dated after tomorrow in any time zone. Booking one would make every real day late.
    let latest =
        jiff::tz::TimeZone::UTC.to_datetime(jiff::Timestamp::now()).date().tomorrow().unwrap_or(Date::MAX);
    let rows = BarFile::open(path, settings)?.read_all()?;
    if let Some(date) = rows.keys().find(|&&date| date > latest) {
        return Err(Error::in_file(path, format!("has bars dated {date}, in the future; correct the date")));
    }
    if rows.is_empty() {
        return Err(Error::in_file(path, "has a header but no bars; download it again"));
    }
    Ok(rows)
}
