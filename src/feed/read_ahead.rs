//! Reads the history on a thread of its own while the engine works.

use tokio::runtime::Handle;
use tokio::sync::mpsc::{self, Sender};
use tokio_stream::Stream;
use tokio_stream::wrappers::ReceiverStream;

use super::days::days_with_inputs;
use super::extras::DatedInputs;
use super::history::BarHistory;
use crate::error::{Error, Result};
use crate::market::Day;

/// The most days that are read ahead of the engine.
pub(crate) const READ_AHEAD: usize = 16;
/// Fewer days of a large market are read ahead, since they would push the engine's state out of the cache.
const BARS_PER_BATCH: usize = 8000;

/// The history's days, each with its other inputs.
///
/// It ends only at the last day or with an error, so no driver takes part of a history for all of it.
pub(crate) fn stream_days(
    history: BarHistory,
    extras: DatedInputs,
) -> impl Stream<Item = Result<Day>> + Unpin {
    let (sender, receiver) = mpsc::channel(READ_AHEAD);
    let panic_sender = sender.clone();
    let reader = tokio::task::spawn_blocking(move || send_days(history, extras, &sender));
    tokio::spawn(async move {
        if let Err(panic) = reader.await {
            let error = Error::failure(format!("reading the bars failed: {panic}"));
            panic_sender.send(Err(error)).await.ok();
        }
    });
    ReceiverStream::new(receiver)
}

/// Woken for each day, this thread would often be put on the engine's core. So it reads a batch of days at a
/// time, once no more than one batch is waiting.
fn send_days(history: BarHistory, extras: DatedInputs, sender: &Sender<Result<Day>>) {
    let mut days = days_with_inputs(history, extras);
    let mut batch_days = 1;
    // The wait fails once the driver has stopped listening.
    while let Ok(permits) = Handle::current().block_on(sender.reserve_many(READ_AHEAD - batch_days))
    {
        for permit in permits.take(batch_days) {
            let Some(day) = days.next() else { return };
            if let Ok(day) = &day {
                batch_days = (BARS_PER_BATCH / day.bars.len().max(1)).clamp(1, READ_AHEAD / 2);
            }
            permit.send(day);
        }
    }
}
