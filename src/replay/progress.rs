//! How far a backtest has come, and whether it is to go on.

use std::sync::Arc;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::engine::{Engine, Record};
use crate::error::{Error, Result};
use crate::event::Kind;
use crate::settings::{Host, Settings};

pub(super) struct Progress {
    /// It is drawn on standard error, and only if that is a terminal and there is no host.
    bar: ProgressBar,
    day_count: u64,
    host: Option<Arc<dyn Host>>,
}

impl Progress {
    pub fn new(day_count: usize, settings: &Settings) -> Self {
        let host = settings.embedding.host.clone();
        let day_count = day_count as u64;
        let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} days, {eta} left");
        let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = match host {
            Some(_) => ProgressBar::hidden(),
            None => ProgressBar::new(day_count),
        };
        Self {
            bar: bar.with_style(style).with_finish(ProgressFinish::AndClear),
            day_count,
            host,
        }
    }

    /// Counts a day. The error says that the host has asked the backtest to stop.
    pub fn add_day(&self) -> Result<()> {
        self.bar.inc(1);
        if let Some(host) = &self.host {
            host.show_progress(self.bar.position(), self.day_count);
            if host.is_stopping() {
                return Err(Error::failure("the backtest was stopped"));
            }
        }
        Ok(())
    }
}

/// A daemon holds the portfolio whose policy has failed, and goes on without a benchmark. A backtest
/// stops, since it would mislead.
pub(super) fn require_no_failure(engine: &Engine, record: &Record) -> Result<()> {
    engine.require_clear_input(record)?;
    let mut events = record.rows.events.iter();
    if let Some(event) = events.find(|event| event.kind == Kind::BenchmarkLost.name()) {
        return Err(Error::input(format!(
            "evaluation.benchmark, on {}: {}; correct it, or set an earlier data.end",
            event.date, event.detail
        )));
    }
    let Some(event) = record.policy_failures().next() else {
        return Ok(());
    };
    let portfolio = event.portfolio.as_deref().unwrap_or_default();
    Err(Error::input(format!(
        "portfolio.{portfolio}, on {}: {}",
        event.date, event.detail
    )))
}
