//! A folder that files are dropped in. It reads each file once that has stopped changing, and
//! afterwards moves it to `done/` or `rejected/`.

use std::collections::BTreeMap;
use std::fs::{File, Metadata};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use jiff::Timestamp;

use crate::error::{Context, Error, Result};
use crate::feed;
use crate::store::{create_folder, write_file};

pub(super) const DONE_FOLDER: &str = "done";
const REJECTED_FOLDER: &str = "rejected";
/// The extension of the file that says why the one beside it was rejected.
const REASON_EXTENSION: &str = "reason.txt";
/// How many bytes at a file's end are looked at, to tell text from binary data.
const TAIL_BYTES: usize = 8;

/// `T` is what a file is read into.
pub(super) struct DropFolder<T> {
    pub path: PathBuf,
    /// The files, in order of name.
    files: BTreeMap<PathBuf, DroppedFile<T>>,
}

struct DroppedFile<T> {
    stamp: FileStamp,
    /// When the file was first seen with this stamp.
    unchanged_since: Instant,
    /// What the clock showed then. It is only told to the operator, since a clock may step.
    seen_at: Timestamp,
    /// How long the file must have been unchanged before it is next read.
    read_delay: Duration,
    /// The part of the file that is still to be booked, or `None` until the file has been read.
    content: Option<T>,
}

/// How long a file must stay unchanged before it is read.
#[derive(Clone, Copy, Default)]
pub(super) struct ReadDelays {
    pub normal: Duration,
    /// The delay for a file that ends within a row, or that could not be read at first.
    pub half_written: Duration,
}

/// A file that is to be rejected.
pub(super) struct FaultyFile {
    path: PathBuf,
    stamp: FileStamp,
    pub error: Error,
}

/// A file in `rejected/`, which nobody has cleared away yet.
pub(super) struct RejectedFile {
    pub path: PathBuf,
    pub dropped_in: PathBuf,
    pub reason: String,
}

/// A file counts as unchanged for as long as its stamp stays the same.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct FileStamp {
    length: u64,
    pub modified: Option<Timestamp>,
}

impl FileStamp {
    /// Returns `None` for anything but a file.
    pub fn of(path: &Path) -> Option<Self> {
        let metadata = path.metadata().ok().filter(Metadata::is_file)?;
        Some(Self {
            length: metadata.len(),
            modified: metadata
                .modified()
                .ok()
                .and_then(|time| time.try_into().ok()),
        })
    }
}

impl<T> DropFolder<T> {
    pub fn new(path: PathBuf) -> Self {
        let files = BTreeMap::new();
        Self { path, files }
    }

    /// Lists the folder, and reads the files that are due. Gives those that cannot be read.
    pub fn scan(
        &mut self,
        delays: ReadDelays,
        read: impl Fn(&Path) -> Result<T>,
    ) -> Result<Vec<FaultyFile>> {
        let mut faulty = Vec::new();
        let mut known_files = std::mem::take(&mut self.files);
        create_folder(&self.path)?;
        for path in feed::list_data_files(&self.path).cannot("read", &self.path)? {
            let Some(stamp) = FileStamp::of(&path) else {
                continue;
            };
            let mut file = match known_files.remove(&path) {
                Some(known) if known.stamp == stamp => known,
                _ => DroppedFile::new(stamp, delays.normal),
            };
            if file.is_due()
                && let Err(error) = file.try_read(&path, delays, &read)
            {
                faulty.push(FaultyFile { path, stamp, error });
                continue;
            }
            self.files.insert(path, file);
        }
        Ok(faulty)
    }

    /// The time until the next unread file is due to be read, if any is unread.
    pub fn next_read_in(&self) -> Option<Duration> {
        self.files
            .values()
            .filter(|file| file.content.is_none())
            .map(|file| {
                file.read_delay
                    .saturating_sub(file.unchanged_since.elapsed())
            })
            .min()
    }

    /// The file that changed last of those whose content `is_relevant`: for how long it has been unchanged,
    /// and what the clock showed at the start of that.
    pub fn last_change(&self, is_relevant: impl Fn(&T) -> bool) -> Option<(Duration, Timestamp)> {
        self.files
            .values()
            .filter(|file| file.content.as_ref().is_some_and(&is_relevant))
            .max_by_key(|file| file.unchanged_since)
            .map(|file| (file.unchanged_since.elapsed(), file.seen_at))
    }

    /// The content of each file that has been read, in order of name.
    pub fn contents(&self) -> impl Iterator<Item = &T> {
        self.files.values().filter_map(|file| file.content.as_ref())
    }

    pub fn contents_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.files
            .values_mut()
            .filter_map(|file| file.content.as_mut())
    }

    /// Moves to `subfolder` each file that has nothing left to book.
    pub fn archive(&mut self, subfolder: &str, is_used_up: impl Fn(&T) -> bool) -> Result<()> {
        let used_up: Vec<_> = self
            .files
            .extract_if(.., |_, file| file.content.as_ref().is_some_and(&is_used_up))
            .collect();
        for (path, file) in used_up {
            // A file that has been replaced since it was read is a new one, and stays.
            if FileStamp::of(&path) == Some(file.stamp) {
                let destination = unused_path(subfolder, &path)?;
                #[cfg(test)]
                crate::sabotage::fault_point()?;
                std::fs::rename(&path, destination).cannot("archive", &path)?;
            }
        }
        Ok(())
    }

    /// Takes out each file that has been read, and for whose content `fault_of` gives a cause.
    pub fn take_faulty(&mut self, fault_of: impl Fn(&T) -> Option<String>) -> Vec<FaultyFile> {
        let mut faulty = Vec::new();
        self.files.retain(|path, file| {
            let Some(cause) = file.content.as_ref().and_then(&fault_of) else {
                return true;
            };
            faulty.push(FaultyFile {
                path: path.clone(),
                stamp: file.stamp,
                error: Error::in_file(path, cause),
            });
            false
        });
        faulty
    }
}

impl FaultyFile {
    /// A file that has been replaced since it was read is a new one, and stays for the next scan.
    pub fn is_replaced(&self) -> bool {
        FileStamp::of(&self.path) != Some(self.stamp)
    }

    /// Writes the reason, and then moves the file to `rejected/`.
    pub fn move_aside(&self) -> Result<()> {
        let destination = unused_path(REJECTED_FOLDER, &self.path)?;
        let reason_path = destination.with_added_extension(REASON_EXTENSION);
        write_file(&reason_path, format!("{}\n", self.error).as_bytes())?;
        #[cfg(test)]
        crate::sabotage::fault_point()?;
        std::fs::rename(&self.path, destination).cannot("move aside", &self.path)
    }
}

/// Finds a path in the `subfolder` beside `file` that it can be moved to, and creates the folders above it.
fn unused_path(subfolder: &str, file: &Path) -> Result<PathBuf> {
    let base = file.with_file_name(subfolder);
    create_folder(&base)?;
    let name = file.file_name().unwrap_or_default();

    // The name may hold the symbol, so a repeat keeps its name and gets a numbered folder.
    let mut folder = base.clone();
    let mut number = 1;
    while folder.join(name).exists() {
        number += 1;
        folder = base.join(number.to_string());
    }
    create_folder(&folder)?;
    Ok(folder.join(name))
}

impl<T> DroppedFile<T> {
    fn new(stamp: FileStamp, read_delay: Duration) -> Self {
        Self {
            stamp,
            unchanged_since: Instant::now(),
            seen_at: Timestamp::now(),
            read_delay,
            content: None,
        }
    }

    fn is_due(&self) -> bool {
        self.content.is_none() && self.unchanged_since.elapsed() >= self.read_delay
    }

    /// Reads the file, or leaves it unread if it may still be being written. An error means that
    /// the file is faulty, and has had all the time that a half-written one gets.
    fn try_read(
        &mut self,
        path: &Path,
        delays: ReadDelays,
        read: impl Fn(&Path) -> Result<T>,
    ) -> Result<()> {
        let may_wait = self.unchanged_since.elapsed() < delays.half_written;
        let is_cut_short = may_wait && ends_within_a_row(path);
        let attempt = (!is_cut_short).then(|| read(path));
        if FileStamp::of(path) != Some(self.stamp) {
            // The file was written to meanwhile, and the next scan will see that.
            return Ok(());
        }

        match attempt {
            Some(Ok(content)) => self.content = Some(content),
            Some(Err(error)) if !may_wait => return Err(error),
            Some(Err(_)) | None => {
                tracing::info!(
                    "{} looks half-written, so no day is booked for up to {:?}",
                    path.display(),
                    delays.half_written
                );
                self.read_delay = delays.half_written;
            }
        }
        Ok(())
    }
}

/// The number of files in a folder that are neither archived nor rejected.
pub(super) fn count_waiting(folder: &Path) -> usize {
    let entries = feed::list_data_files(folder).unwrap_or_default();
    entries.iter().filter(|path| path.is_file()).count()
}

pub(super) fn list_rejected(folder: &Path) -> Vec<RejectedFile> {
    let mut files = Vec::new();
    for entry in feed::list_data_files(&folder.join(REJECTED_FOLDER)).unwrap_or_default() {
        if entry.is_dir() {
            files.extend(feed::list_data_files(&entry).unwrap_or_default());
        } else {
            files.push(entry);
        }
    }
    files
        .into_iter()
        .filter(|path| !path.to_string_lossy().ends_with(REASON_EXTENSION))
        .map(|path| RejectedFile {
            reason: std::fs::read_to_string(path.with_added_extension(REASON_EXTENSION))
                .unwrap_or_else(|_| "A file was rejected".into()),
            dropped_in: folder.to_owned(),
            path,
        })
        .collect()
}

/// Whether the file is text that stops short of the end of a line, of XML or of JSON. Such a file
/// may have lost the last digits of a number.
fn ends_within_a_row(path: &Path) -> bool {
    let Ok(tail) = read_tail(path) else {
        return false;
    };
    let is_text = tail
        .iter()
        .all(|byte| byte.is_ascii_graphic() || b" \t\r\n".contains(byte));
    let last_byte = tail[TAIL_BYTES - 1];
    is_text && !b"\r\n>]}".contains(&last_byte)
}

fn read_tail(path: &Path) -> io::Result<[u8; TAIL_BYTES]> {
    let mut file = File::open(path)?;
    file.seek(SeekFrom::End(-(TAIL_BYTES as i64)))?;
    let mut tail = [0; TAIL_BYTES];
    file.read_exact(&mut tail)?;
    Ok(tail)
}
