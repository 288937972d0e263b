//! Converts vendors' files into one file of canonical bars. One thread reads while another writes.

use std::path::{Path, PathBuf};
use std::sync::mpsc;

use crate::error::{Error, Result};
use crate::feed::{
    self, BarFile, BarHistory, Canonicaliser, DateGroups, GroupedWarnings, ReadMode, ReadSettings,
};
use crate::market::Day;
use crate::prices::{DIVIDEND, SPLIT};
use crate::store::{BarColumns, BarWriter};

/// Days are handed to the writing thread once they have so many bars together.
const BARS_PER_BATCH: usize = 8192;

/// Gives the counts of what was written. If there are no bars, no file is written.
pub(crate) fn import(
    files: &[PathBuf],
    settings: &ReadSettings,
    out: &Path,
) -> Result<Canonicaliser> {
    let written = match files {
        [only] => {
            let warnings = GroupedWarnings::default();
            let written = import_one(only, settings, out, &warnings)?;
            warnings.log();
            written
        }
        _ => import_many(files, settings, out)?,
    };
    // The last attempt puts the days in order itself, so only a change to a file can defeat it.
    written.ok_or_else(|| Error::in_file(&files[0], "changed while it was being read; run again"))
}

/// One file needs no survey. It is taken as sorted by date until it turns out not to be. Only then is it
/// held in memory.
fn import_one(
    path: &Path,
    settings: &ReadSettings,
    out: &Path,
    warnings: &GroupedWarnings,
) -> Result<Option<Canonicaliser>> {
    for mode in [ReadMode::Streamed, ReadMode::InMemory] {
        let file = BarFile::open(path, settings)?.reporting_to(warnings);
        let columns = BarColumns {
            fields: file.fields(),
            has_ids: file.has_permanent_ids(),
        };
        let mut groups = DateGroups::new(file, mode)?;
        let days = std::iter::from_fn(|| groups.next_day().transpose());
        if let Some(written) = write_bars(out, columns, days)? {
            return Ok(Some(written));
        }
    }
    Ok(None)
}

fn import_many(
    files: &[PathBuf],
    settings: &ReadSettings,
    out: &Path,
) -> Result<Option<Canonicaliser>> {
    let history = BarHistory::survey(files, settings, None)?;
    // A restatement between the files may have to be written as a corporate action.
    let mut fields = history.fields;
    fields[DIVIDEND] = true;
    fields[SPLIT] = true;
    let columns = BarColumns {
        fields,
        has_ids: history.has_permanent_ids,
    };
    write_bars(out, columns, history.into_days())
}

/// Hands `send` the canonical days in batches. Gives `None` if they are out of order.
fn canonicalise_days(
    days: impl Iterator<Item = Result<Day>>,
    send: impl Fn(Vec<Day>) -> Result<()>,
) -> Result<Option<Canonicaliser>> {
    let mut canonicaliser = Canonicaliser::default();
    let mut batch = Vec::new();
    let mut bars_sent = 0;
    for day in days {
        let Some(day) = canonicaliser.canonicalise(day?) else {
            return Ok(None);
        };
        batch.push(day);
        if canonicaliser.bar_count >= bars_sent + BARS_PER_BATCH {
            bars_sent = canonicaliser.bar_count;
            send(std::mem::take(&mut batch))?;
        }
    }
    send(batch)?;
    Ok(Some(canonicaliser))
}

/// The file appears only if the days are in order, and have some bars.
fn write_bars(
    out: &Path,
    columns: BarColumns,
    days: impl Iterator<Item = Result<Day>>,
) -> Result<Option<Canonicaliser>> {
    let mut writer = BarWriter::create(out, columns)?;
    let (sender, receiver) = mpsc::sync_channel::<Vec<Day>>(feed::READ_AHEAD);
    let written = std::thread::scope(|scope| {
        let writing = scope.spawn(|| {
            let mut days = receiver.into_iter().flatten();
            days.try_for_each(|day| writer.push(&day))
        });
        let outcome = canonicalise_days(days, |batch| {
            sender.send(batch).map_err(|_| writer_stopped())
        });
        drop(sender);
        // The writer's error comes first, since it is the cause of any that sending met.
        writing.join().map_err(|_| writer_stopped())??;
        outcome
    })?;
    if written
        .as_ref()
        .is_some_and(|written| written.bar_count > 0)
    {
        writer.finish()?;
    }
    Ok(written)
}

fn writer_stopped() -> Error {
    Error::failure("writing the bars failed")
}
