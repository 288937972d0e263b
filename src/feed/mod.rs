//! Anything that yields days: files of bars and the market simulator.

mod bars;
mod broker;
mod canonical;
mod corporate_actions;
mod download;
mod extras;
mod factor_returns;
mod files;
mod history;
mod membership;
mod point_in_time;
mod profiles;
mod simulator;
mod table;
mod views;
mod what_if;

use tokio::runtime::Handle;
use tokio_stream::Stream;
use tokio_stream::wrappers::ReceiverStream;

pub(crate) use bars::BarFile;
pub(crate) use broker::{read_fills, read_positions};
pub(crate) use canonical::Canonical;
pub(crate) use corporate_actions::read_notices;
pub(crate) use download::Download;
pub(crate) use extras::{Extras, read_dates, read_rates};
pub(crate) use factor_returns::read_factor_returns;
pub(crate) use files::{find_files, list, own_name};
pub(crate) use history::{History, runs};
pub(crate) use membership::Membership;
pub(crate) use point_in_time::{locate_sheets, read_sheets};
pub(crate) use profiles::read_profiles;
pub(crate) use simulator::simulate;
pub(crate) use table::{ReadSettings, decode_text};
pub(crate) use views::{read_signals, read_views};
pub(crate) use what_if::{WhatIf, WhatIfSettings};

use crate::error::{Error, Result};
use crate::market::Day;

/// Days read ahead of the engine.
pub(crate) const READ_AHEAD: usize = 16;

/// The history as a stream, read on a thread of its own while the engine works.
///
/// It ends only at the last day or with an error, so no driver takes part of a history for all of it.
pub(crate) fn stream(
    history: History,
    mut extras: Extras,
) -> impl Stream<Item = Result<Day>> + Unpin {
    let (sender, receiver) = tokio::sync::mpsc::channel(READ_AHEAD);
    let on_panic = sender.clone();
    let reader = tokio::task::spawn_blocking(move || {
        let mut days = history
            .into_days()
            .map(|day| day.map(|day| extras.attach_in_order(day)));
        // Woken for each day, this thread would often be put on the engine's core, so it waits
        // for room for several. That fails once the driver has stopped listening.
        while let Ok(places) = Handle::current().block_on(sender.reserve_many(READ_AHEAD / 2)) {
            for place in places {
                let Some(day) = days.next() else { return };
                place.send(day);
            }
        }
    });
    tokio::spawn(async move {
        if let Err(cause) = reader.await {
            on_panic
                .send(Err(Error::failure(format!(
                    "reading the bars failed: {cause}"
                ))))
                .await
                .ok();
        }
    });
    ReceiverStream::new(receiver)
}
