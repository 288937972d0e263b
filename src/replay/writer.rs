//! Writes a replay's records on a thread of its own.

use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::JoinHandle;

use crate::engine::Record;
use crate::error::{Error, Result};
use crate::feed::READ_AHEAD;
use crate::store::Results;

pub(super) struct Writer {
    /// Records are handed over several at a time, because waking the thread costs the engine time.
    batch: Vec<Record>,
    batches: SyncSender<Vec<Record>>,
    thread: JoinHandle<Result<Results>>,
}

impl Writer {
    pub(super) fn start(mut results: Results) -> Self {
        let (batches, received) = sync_channel::<Vec<Record>>(1);
        let write = move || {
            for record in received.into_iter().flatten() {
                results.add_day(record.date);
                results.push_rows(&record.rows)?;
            }
            Ok(results)
        };
        Self {
            batch: Vec::new(),
            batches,
            thread: std::thread::spawn(write),
        }
    }

    /// If writing has failed, [`Self::finish`] says why.
    pub(super) fn push(&mut self, record: Record) -> Result<()> {
        self.batch.push(record);
        if self.batch.len() < READ_AHEAD / 2 {
            return Ok(());
        }
        let batch = std::mem::take(&mut self.batch);
        self.batches.send(batch).map_err(|_| writing_failed())
    }

    pub(super) fn finish(self) -> Result<Results> {
        self.batches.send(self.batch).ok();
        drop(self.batches);
        self.thread.join().map_err(|_| writing_failed())?
    }
}

fn writing_failed() -> Error {
    Error::failure("writing the tables failed")
}
