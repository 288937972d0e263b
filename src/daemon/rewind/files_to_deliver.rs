//! Finds the files that brought the bars of unbooked days.

use std::path::{Path, PathBuf};

use jiff::civil::Date;

use crate::daemon::drop_folder::DONE_FOLDER;
use crate::error::Result;
use crate::feed::{BarFile, GroupedWarnings, ReadSettings};
use crate::settings::Settings;

/// The files in the inbox's `done/` that have bars of any of `dates`. They are only a hint to the
/// operator, and the days are unbooked by now, so a file that cannot be read is only a warning.
pub(super) fn find(settings: &Settings, dates: &[Date]) -> Vec<PathBuf> {
    let mut found = Vec::new();
    if dates.is_empty() {
        return found;
    }
    let done = settings.inbox().join(DONE_FOLDER);
    let (Ok(entries), Ok(read_settings)) = (done.read_dir(), settings.read_settings()) else {
        return found;
    };
    for path in entries.flatten().map(|entry| entry.path()) {
        match has_any_date(&path, dates, &read_settings) {
            Ok(true) => found.push(path),
            Ok(false) => {}
            Err(error) => tracing::warn!("cannot tell whether this is to be delivered: {error}"),
        }
    }
    found.sort();
    found
}

fn has_any_date(path: &Path, dates: &[Date], read_settings: &ReadSettings) -> Result<bool> {
    // The file's warnings were logged when it was booked.
    let warnings = GroupedWarnings::default();
    let mut file = BarFile::open(path, read_settings)?.reporting_to(&warnings);
    let mut has_date = false;
    file.scan_dates(|date| has_date |= dates.binary_search(&date).is_ok())?;
    Ok(has_date)
}
