//! A folder that files are dropped in: which are ready, what is in them, and where they go afterwards.

use std::collections::BTreeMap;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use crate::error::{Context, Error, Result};
use crate::feed;
use crate::store::{create_folder, write_file};

const REASON: &str = "reason.txt";

pub(super) struct Inbox<T> {
    pub folder: PathBuf,
    /// In order of name.
    pub files: BTreeMap<PathBuf, Arrival<T>>,
}

pub(super) struct Arrival<T> {
    stamp: Stamp,
    /// When the file was first seen as it is now.
    pub seen: Instant,
    /// How long after that it is next read.
    wait: Duration,
    /// What is still to be dealt with. Absent until the file has settled and been read.
    pub content: Option<T>,
}

/// How long a file must stay unchanged before it is read; and how long, if it looks half-written.
#[derive(Clone, Copy, Default)]
pub(super) struct Patience {
    pub settled: Duration,
    pub unfinished: Duration,
}

pub(super) type Stamp = (u64, Option<SystemTime>);

impl<T> Inbox<T> {
    pub fn new(folder: PathBuf) -> Result<Self> {
        create_folder(&folder)?;
        Ok(Self {
            folder,
            files: BTreeMap::new(),
        })
    }

    /// Reads the files that are ready. Those that cannot be read go to `reject`, and are then moved aside.
    pub fn scan(
        &mut self,
        patience: Patience,
        read: impl Fn(&Path) -> Result<T>,
        reject: &mut dyn FnMut(Error) -> Result<()>,
    ) -> Result<()> {
        let mut known = std::mem::take(&mut self.files);
        create_folder(&self.folder)?;
        for path in feed::list(&self.folder).cannot("read", &self.folder)? {
            let Some(stamp) = stamp_of(&path) else {
                continue;
            };
            let unchanged = known.remove(&path).filter(|arrival| arrival.stamp == stamp);
            let mut arrival = unchanged.unwrap_or(Arrival {
                stamp,
                seen: Instant::now(),
                wait: patience.settled,
                content: None,
            });
            if arrival.content.is_none() && arrival.seen.elapsed() >= arrival.wait {
                let may_wait = arrival.seen.elapsed() < patience.unfinished;
                match (!(may_wait && ends_within_a_row(&path))).then(|| read(&path)) {
                    // It was written to meanwhile, and the next scan will see that.
                    _ if stamp_of(&path) != Some(stamp) => {}
                    Some(Ok(content)) => arrival.content = Some(content),
                    Some(Err(error)) if !may_wait => {
                        let (reason, destination) =
                            (format!("{error}\n"), self.free_name("rejected", &path)?);
                        reject(error)?;
                        write_file(&destination.with_added_extension(REASON), reason.as_bytes())?;
                        std::fs::rename(&path, destination).cannot("move aside", &path)?;
                        continue;
                    }
                    _ => {
                        tracing::info!(
                            "{} looks half-written, so no day is booked for up to {:?}",
                            path.display(),
                            patience.unfinished
                        );
                        arrival.wait = patience.unfinished;
                    }
                }
            }
            self.files.insert(path, arrival);
        }
        Ok(())
    }

    /// How long until the next unread file is due to be read, if there is one.
    pub fn unread_for(&self) -> Option<Duration> {
        let unread = self
            .files
            .values()
            .filter(|arrival| arrival.content.is_none());
        unread
            .map(|arrival| arrival.wait.saturating_sub(arrival.seen.elapsed()))
            .min()
    }

    pub fn contents(&self) -> impl Iterator<Item = &T> {
        self.files
            .values()
            .filter_map(|arrival| arrival.content.as_ref())
    }

    pub fn contents_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.files
            .values_mut()
            .filter_map(|arrival| arrival.content.as_mut())
    }

    /// Moves to `done/` each file that has nothing left to book.
    pub fn archive(&mut self, is_finished: impl Fn(&T) -> bool) -> Result<()> {
        let finished = self.files.extract_if(.., |_, arrival| {
            arrival.content.as_ref().is_some_and(&is_finished)
        });
        for (path, arrival) in finished.collect::<Vec<_>>() {
            // A file that has been replaced since it was read is a new arrival.
            if stamp_of(&path) == Some(arrival.stamp) {
                std::fs::rename(&path, self.free_name("done", &path)?).cannot("archive", &path)?;
            }
        }
        Ok(())
    }

    /// A place for `path` in a subfolder, numbered if its own name is taken.
    fn free_name(&self, subfolder: &str, path: &Path) -> Result<PathBuf> {
        let folder = self.folder.join(subfolder);
        create_folder(&folder)?;
        let name = path.file_name().unwrap_or_default();
        let (mut candidate, mut number) = (folder.join(name), 1);
        // The name may hold the symbol, so a repeat keeps it and gets a folder instead.
        while candidate.exists() {
            number += 1;
            candidate = folder.join(number.to_string()).join(name);
        }
        candidate
            .parent()
            .map_or(Ok(()), create_folder)
            .map(|()| candidate)
    }
}

/// The rejected files of a folder that nobody has cleared away yet.
pub(super) fn count_rejected(folder: &Path) -> usize {
    let entries = |folder: &Path| feed::list(folder).unwrap_or_default();
    let files = entries(&folder.join("rejected"))
        .into_iter()
        .flat_map(|path| {
            if path.is_dir() {
                entries(&path)
            } else {
                vec![path]
            }
        });
    files
        .filter(|path| !path.to_string_lossy().ends_with(REASON))
        .count()
}

/// `None` for anything but a file.
pub(super) fn stamp_of(path: &Path) -> Option<Stamp> {
    path.metadata()
        .ok()
        .filter(|metadata| metadata.is_file())
        .map(|metadata| (metadata.len(), metadata.modified().ok()))
}

/// Text that stops short of a line end may have lost the last digits of a number.
fn ends_within_a_row(path: &Path) -> bool {
    let mut tail = [0; 8];
    let read = std::fs::File::open(path).and_then(|mut file| {
        file.seek(SeekFrom::End(-8))
            .and_then(|_| file.read_exact(&mut tail))
    });
    read.is_ok()
        && tail
            .iter()
            .all(|byte| !byte.is_ascii_control() || b"\t\r\n".contains(byte))
        && tail.is_ascii()
        && !b"\r\n>]}".contains(&tail[7])
}
