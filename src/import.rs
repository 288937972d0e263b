//! Converts vendors' files into one file of canonical bars. One thread reads while another writes.

use std::path::{Path, PathBuf};
use std::sync::mpsc;

use crate::error::{Error, Result};
use crate::feed::{
    self, BarFile, BarHistory, Canonicaliser, DateGroups, GroupedWarnings, ReadMode, ReadSettings,
};
use crate::market::Day;
use crate::prices::{CLOSE, DIVIDEND, SPLIT};
use crate::store::{BarBatch, BarColumns, BarWriter};

/// Hands a batch to the writing thread.
type SendBatch<'a> = &'a mut dyn FnMut(BarBatch) -> Result<()>;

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

/// One file needs no survey. It is taken as canonical, and then as sorted by date, until it turns out
/// not to be. Only then is it held in memory.
fn import_one(
    path: &Path,
    settings: &ReadSettings,
    out: &Path,
    warnings: &GroupedWarnings,
) -> Result<Option<Canonicaliser>> {
    let open = || BarFile::open(path, settings).map(|file| file.reporting_to(warnings));
    let file = open()?;
    let columns = BarColumns {
        fields: file.fields(),
        has_ids: file.has_permanent_ids(),
    };
    if let Some(written) = write_bars(out, columns, |send| copy_canonical_rows(file, send))? {
        return Ok(Some(written));
    }
    for mode in [ReadMode::Streamed, ReadMode::InMemory] {
        let mut groups = DateGroups::new(open()?, mode)?;
        let days = std::iter::from_fn(|| groups.next_day().transpose());
        if let Some(written) = write_bars(out, columns, |send| canonicalise_days(days, send))? {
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
    write_bars(out, columns, |send| {
        canonicalise_days(history.into_days(), send)
    })
}

/// Gives `None` unless every row is in order and has a positive close.
fn copy_canonical_rows(mut file: BarFile, send: SendBatch) -> Result<Option<Canonicaliser>> {
    let mut canonicaliser = Canonicaliser::default();
    let mut batch = BarBatch::default();
    let mut goes_on = true;
    while goes_on && let Some(date) = file.next_date()? {
        file.take_row(|symbol, id, values| {
            goes_on &= values[CLOSE] > 0.0 && canonicaliser.accept_in_order(date, symbol);
            if goes_on && let Some(full_batch) = batch.push(date, symbol, id, values) {
                goes_on = send(full_batch).is_ok();
            }
        })?;
    }
    // If the writer has stopped, this fails too, and so reports it.
    send(batch)?;
    Ok(goes_on.then_some(canonicaliser))
}

/// Gives `None` if the days are out of order.
fn canonicalise_days(
    days: impl Iterator<Item = Result<Day>>,
    send: SendBatch,
) -> Result<Option<Canonicaliser>> {
    let mut canonicaliser = Canonicaliser::default();
    let mut batch = BarBatch::default();
    for day in days {
        let Some(day) = canonicaliser.canonicalise(day?) else {
            return Ok(None);
        };
        batch.push_day(&day, &mut *send)?;
    }
    send(batch)?;
    Ok(Some(canonicaliser))
}

/// Writes the batches that `read` sends. The file appears only if `read` succeeds, with some bars.
fn write_bars(
    out: &Path,
    columns: BarColumns,
    read: impl FnOnce(SendBatch) -> Result<Option<Canonicaliser>>,
) -> Result<Option<Canonicaliser>> {
    let mut writer = BarWriter::create(out, columns)?;
    let (sender, receiver) = mpsc::sync_channel(feed::READ_AHEAD);
    let written = std::thread::scope(|scope| {
        let writing = scope.spawn(|| {
            let mut batches = receiver.into_iter();
            batches.try_for_each(|batch| writer.push(batch))
        });
        let outcome = read(&mut |batch| sender.send(batch).map_err(|_| writer_stopped()));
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
