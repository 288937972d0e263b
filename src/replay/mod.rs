//! The backtest driver: every day of the history through the engine, into a folder of results.

use std::path::Path;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use tokio_stream::StreamExt;

use crate::error::Result;
use crate::feed;
use crate::settings::Settings;
use crate::store::{Results, Summary, save_problems};

pub(crate) async fn replay(settings: &Settings, out: &Path) -> Result<Summary> {
    let mut engine = settings.engine()?;
    let (history, extras) = (settings.history()?, settings.extras()?);
    let provenance = settings.provenance(&history)?;
    let progress = progress_bar(history.dates.len());
    let mut results = Results::create(out, &settings.values.output.tables)?;
    let tables = results.tables();

    let mut days = feed::stream(history, extras);
    while let Some(day) = days.try_next().await? {
        let record = engine.step(&day)?;
        for &table in &tables {
            record.rows.visit(table, |cells| results.push(table, cells))?;
        }
        save_problems(out, &record)?;
        progress.inc(1);
    }
    engine.require_started()?;
    results.finish(provenance, settings.values.data.periods_per_year)
}

/// Drawn on standard error, and only if that is a terminal.
fn progress_bar(days: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} days, {eta} left");
    let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(days as u64).with_style(style).with_finish(ProgressFinish::AndClear)
}
