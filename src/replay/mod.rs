//! The backtest driver: every day of the history through the engine, into a folder of results.

mod audit;
mod days;
mod profile;
mod progress;
mod recompute;
mod sweep;
mod verify;
mod writer;

use std::path::Path;

use jiff::civil::Date;

pub(crate) use profile::{ProfilePlan, profile};
use progress::{Progress, require_no_failure};
pub(crate) use recompute::{problems_of, recompute_days};
pub(crate) use sweep::{merge, sweep};
pub(crate) use verify::verify;
use writer::Writer;

use crate::analysis::KnownRates;
use crate::engine::{Engine, Record, State};
use crate::error::{Error, Result};
use crate::execution::FillModel;
use crate::feed;
use crate::settings::{Settings, restore_config};
use crate::store::{Ledger, Provenance, Results, save_problems};

/// Replays the history into the folder `out`, and gives the summary.
pub(crate) async fn replay(written: &Settings, out: &Path) -> Result<serde_json::Value> {
    let ledger = ledger_of_reported_fills(written)?;
    let history = written.history()?;
    let settings = match &ledger {
        Some(ledger) => written.with_periods_of_ledger(ledger)?,
        None => written.with_periods_of_history(&history)?,
    };
    let mut config = settings.engine_config(&settings.values.output.tables)?;
    if let Some(ledger) = &ledger {
        let booked_under = restore_config(ledger.settings_on(Date::MAX)?.1)?;
        config.start = config.start.or(booked_under.start);
    }
    let mut engine = Engine::new(config, State::default());
    // The replay of a ledger has the targets and the answers that were booked.
    if ledger.is_none() {
        engine.functions = settings.policy_functions();
        for (name, portfolio) in &settings.values.portfolio {
            settings.require_targets(name, &portfolio.policy)?;
        }
    }
    let extras = match ledger {
        Some(_) => settings.extras()?,
        None => settings.extras_of_backtest()?,
    };
    let factors = settings.factor_returns()?;

    let resolved = settings.resolved()?;
    let files = settings.input_files(&history)?;
    let hashing = std::thread::spawn(move || Provenance::of(resolved, &files));
    let progress = Progress::new(history.dates.len(), &settings);
    let mut writer = Writer::start(Results::create(out, &settings.values.output.tables)?);

    let days = feed::stream_days(history, extras);
    let is_backtest = ledger.is_none();
    let take_record = |engine: &Engine, record: Record| {
        if is_backtest {
            require_no_failure(engine, &record)?;
        }
        save_problems(out, &record)?;
        writer.push(record)?;
        progress.add_day()
    };
    let outcome = days::book_days(&mut engine, days, ledger.as_ref(), take_record).await;
    // A failure to write ends the loop early, so it is the error to give first.
    let results = writer.finish()?;
    outcome?;
    engine.require_started()?;
    let provenance = hashing
        .join()
        .map_err(|_| Error::failure("hashing the inputs failed"))??;
    let periods_per_year = written.periods_for_results(settings.periods_per_year()?);
    let rates = match ledger {
        // The broker has charged the interest.
        Some(_) => KnownRates::ALL,
        None => settings.known_rates()?.with_costs(&settings.values.costs),
    };
    results.finish(&provenance, periods_per_year, rates, factors.as_ref())
}

/// The ledger whose fills and other instructions a replay of a reported book needs.
fn ledger_of_reported_fills(settings: &Settings) -> Result<Option<Ledger>> {
    match settings.values.execution.fill {
        FillModel::Reported if Ledger::exists(&settings.state_folder()) => {
            Ledger::open_to_read(&settings.state_folder()).map(Some)
        }
        FillModel::Reported => Err(Error::input(
            "execution.fill = \"reported\" replays the fills in the daemon's ledger, and there is none; to backtest, add --set execution.fill=next_open",
        )),
        _ => Ok(None),
    }
}
