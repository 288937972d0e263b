//! Runs a ledger's stored inputs through the engine again, under the settings of each day.

use jiff::civil::Date;

use crate::engine::{Config, Engine, Record, State};
use crate::error::{Error, Result};
use crate::market::Day;
use crate::settings::restore_config;
use crate::store::{Handover, Ledger};

/// Hands `take` each day's input and record up to `last`, and the engine's state after it. On the last day
/// every problem is kept.
///
/// It begins after the `handover`, or without one on the ledger's first day.
pub(crate) fn recompute_days(
    ledger: &Ledger,
    handover: Option<Handover>,
    last: Date,
    mut take: impl FnMut(Day, Record, &State) -> Result<()>,
) -> Result<Engine> {
    let mut engine = match handover {
        Some(handover) => Engine::new(config_on(ledger, handover.last_day)?, handover.state),
        None => {
            let first = ledger.input_after(None)?.map_or(last, |day| day.date);
            Engine::new(config_on(ledger, first)?, State::default())
        }
    };
    while let Some(day) = ledger.input_after(engine.state().market.last_input)? {
        if day.date > last {
            break;
        }
        if day.changes_settings() {
            engine.reconfigure(config_on(ledger, day.date)?)?;
        }
        engine.keeps_problems = day.date == last;
        let record = engine.step(&day)?;
        take(day, record, engine.state())?;
    }
    Ok(engine)
}

/// The record of a booked day, worked out again, with each of its optimisation problems.
pub(crate) fn problems_of(ledger: &Ledger, date: Date) -> Result<Record> {
    let mut handover = ledger.handover()?;
    if handover
        .take_if(|handover| date <= handover.last_day)
        .is_some()
    {
        tracing::warn!(
            "an earlier revision of the engine booked {date}; the problems are those that this \
             revision poses on the same inputs, and may differ"
        );
    }
    let mut last_record = None;
    recompute_days(ledger, handover, date, |_, record, _| {
        last_record = Some(record);
        Ok(())
    })?;
    last_record.ok_or_else(|| Error::input(format!("{date} is not a booked day")))
}

pub(super) fn config_on(ledger: &Ledger, date: Date) -> Result<Config> {
    let (_, stored) = ledger.settings_on(date)?;
    restore_config(stored)
}
