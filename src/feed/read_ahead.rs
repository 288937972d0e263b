//! Reads the history on a thread of its own while the engine works.

use tokio::runtime::Handle;
use tokio::sync::mpsc::{self, Sender};
use tokio_stream::Stream;
use tokio_stream::wrappers::ReceiverStream;

use super::extras::DatedInputs;
use super::history::BarHistory;
use crate::error::{Error, Result};
use crate::market::Day;

/// The most days that are read ahead of the engine.
pub(crate) const READ_AHEAD: usize = 16;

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

fn send_days(history: BarHistory, mut extras: DatedInputs, sender: &Sender<Result<Day>>) {
    let mut days = history.into_days();
    // Woken for each day, this thread would often be put on the engine's core, so it waits for room
    // for several. The wait fails once the driver has stopped listening.
    while let Ok(permits) = Handle::current().block_on(sender.reserve_many(READ_AHEAD / 2)) {
        for permit in permits {
            let Some(day) = days.next() else { return };
            permit.send(day.map(|day| extras.attach_with_instructions(day)));
        }
    }
}
