//! Vendors' files in, one file of canonical bars out. One thread reads while another writes.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::feed::{self, BarFile, Canonical, History, ReadSettings};
use crate::market::Day;
use crate::store::{BarBatch, BarWriter};

const CLOSE: usize = 3;

/// Takes each full batch.
type Sink<'a> = &'a mut dyn FnMut(BarBatch) -> Result<()>;

/// Gives what was written. If that has no bars, nothing was.
pub(crate) fn import(files: &[PathBuf], settings: &ReadSettings, out: &Path) -> Result<Canonical> {
    let mut found;
    if let [only] = files {
        // One file needs no survey. It is taken as canonical, then as sorted, until it turns out not to be.
        let file = BarFile::open(only, settings)?;
        let fields = file.fields();
        found = write(out, fields, |sink| copy(file, sink))?;
        for stream in [true, false] {
            if found.is_none() {
                let runs = feed::runs(BarFile::open(only, settings)?, stream)?;
                found = write(out, fields, |sink| {
                    tidy(
                        runs.map(|run| run.map(|(date, bars)| Day::new(date, bars))),
                        sink,
                    )
                })?;
            }
        }
    } else {
        let history = History::survey(files, settings, None)?;
        // A restatement may need the columns of the actions.
        let mut fields = history.fields;
        fields[6..].fill(true);
        found = write(out, fields, |sink| tidy(history.into_days(), sink))?;
    }
    found.ok_or_else(|| Error::in_file(&files[0], "changed while it was being read; run again"))
}

/// `None` unless every row is in its place and has a close.
fn copy(mut file: BarFile, sink: Sink) -> Result<Option<Canonical>> {
    let (mut found, mut batch) = (Canonical::default(), BarBatch::default());
    let is_canonical = file.read_values_while(|date, symbol, values| {
        values[CLOSE] > 0.0
            && found.follows(date, symbol)
            && batch
                .push(date, symbol, values)
                .is_none_or(|full| sink(full).is_ok())
    })?;
    sink(batch).map(|()| is_canonical.then_some(found))
}

/// `None` if the days are out of order.
fn tidy(days: impl Iterator<Item = Result<Day>>, sink: Sink) -> Result<Option<Canonical>> {
    let (mut found, mut batch) = (Canonical::default(), BarBatch::default());
    for day in days {
        let Some(day) = found.tidy(day?) else {
            return Ok(None);
        };
        batch.push_day(&day, &mut *sink)?;
    }
    sink(batch).map(|()| Some(found))
}

/// The file appears only if `read` gives some bars.
fn write(
    out: &Path,
    fields: [bool; 8],
    read: impl FnOnce(Sink) -> Result<Option<Canonical>>,
) -> Result<Option<Canonical>> {
    let (mut writer, stopped) = (BarWriter::create(out, fields)?, || {
        Error::failure("writing the bars failed")
    });
    let (sender, receiver) = std::sync::mpsc::sync_channel(feed::READ_AHEAD);
    let found = std::thread::scope(|scope| {
        let writing = scope.spawn(|| {
            receiver
                .into_iter()
                .try_for_each(|batch| writer.push(batch))
        });
        let found = read(&mut move |batch| sender.send(batch).map_err(|_| stopped()));
        writing.join().map_err(|_| stopped())?.and(found)
    })?;
    if found.as_ref().is_some_and(|found| found.bars > 0) {
        writer.finish()?;
    }
    Ok(found)
}
