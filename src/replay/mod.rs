//! The backtest driver: every day of the history through the engine, into a folder of results.

mod profile;
mod recompute;
mod sweep;

use std::path::Path;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::JoinHandle;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use tokio_stream::StreamExt;

pub(crate) use profile::profile;
pub(crate) use recompute::{recompute, verify};
pub(crate) use sweep::{merge, sweep};

use crate::book::FillModel;
use crate::engine::{Config, Engine, Record, State};
use crate::error::{Error, Result};
use crate::feed;
use crate::settings::{Settings, restore_config};
use crate::store::{Ledger, Provenance, Results, save_problems};

/// Gives the summary.
pub(crate) async fn replay(settings: &Settings, out: &Path) -> Result<serde_json::Value> {
    let (ledger, config) = (
        recorded(settings)?,
        settings.config(&settings.values.output.tables)?,
    );
    let start = ledger
        .as_ref()
        .map(|ledger| restore_config(ledger.settings_on(jiff::civil::Date::MAX)?.1))
        .transpose()?;
    let mut engine = Engine::new(
        Config {
            start: config.start.or(start.and_then(|stored| stored.start)),
            ..config
        },
        State::default(),
    );
    let (history, extras, factors) = (
        settings.history()?,
        settings.extras()?,
        settings.factor_returns()?,
    );
    let (resolved, files) = (settings.resolved()?, settings.input_files(&history)?);
    let hashing = std::thread::spawn(move || Provenance::of(resolved, &files));
    let progress = progress_bar(history.dates.len());
    let mut writer = Writer::start(Results::create(out, &settings.values.output.tables)?);

    let mut days = feed::stream(history, extras);
    let stepped = async {
        while let Some(mut day) = days.try_next().await? {
            if let Some(booked) = ledger
                .as_ref()
                .map(|ledger| ledger.input(day.date))
                .transpose()?
                .flatten()
            {
                day.instructions = booked.instructions;
            }
            let record = engine.step(&day)?;
            save_problems(out, &record)?;
            if !writer.push(record) {
                break;
            }
            progress.inc(1);
        }
        engine.require_started()
    }
    .await;
    let results = writer.finish()?;
    stepped?;
    let provenance = hashing
        .join()
        .map_err(|_| Error::failure("hashing the inputs failed"))??;
    results.finish(
        &provenance,
        settings.values.data.periods_per_year,
        factors.as_ref(),
    )
}

/// Writes records on a thread of its own, while the engine works on the next days.
struct Writer {
    /// Records are handed over several at a time, because waking the thread costs the engine time.
    batch: Vec<Record>,
    batches: SyncSender<Vec<Record>>,
    thread: JoinHandle<Result<Results>>,
}

impl Writer {
    fn start(mut results: Results) -> Self {
        let (batches, received) = sync_channel::<Vec<Record>>(1);
        let write = move || {
            let tables = results.tables();
            for record in received.into_iter().flatten() {
                tables.iter().try_for_each(|&table| {
                    record.rows.visit(table, |cells| results.push(table, cells))
                })?;
            }
            Ok(results)
        };
        Self {
            batch: Vec::new(),
            batches,
            thread: std::thread::spawn(write),
        }
    }

    /// False if writing has failed, and [`Self::finish`] then says why.
    fn push(&mut self, record: Record) -> bool {
        self.batch.push(record);
        self.batch.len() < feed::READ_AHEAD / 2
            || self.batches.send(std::mem::take(&mut self.batch)).is_ok()
    }

    fn finish(self) -> Result<Results> {
        self.batches.send(self.batch).ok();
        drop(self.batches);
        self.thread
            .join()
            .map_err(|_| Error::failure("writing the tables failed"))?
    }
}

/// The ledger whose fills and other instructions a replay of a reported book needs.
fn recorded(settings: &Settings) -> Result<Option<Ledger>> {
    match settings.values.execution.fill {
        FillModel::Reported if Ledger::exists(&settings.state()) => {
            Ledger::open_to_read(&settings.state()).map(Some)
        }
        FillModel::Reported => Err(Error::input(
            "execution.fill = \"reported\" replays the fills in the daemon's ledger, and there is none; to backtest, add --set execution.fill=next_open",
        )),
        _ => Ok(None),
    }
}

/// Drawn on standard error, and only if that is a terminal.
fn progress_bar(days: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} days, {eta} left");
    let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(days as u64)
        .with_style(style)
        .with_finish(ProgressFinish::AndClear)
}
