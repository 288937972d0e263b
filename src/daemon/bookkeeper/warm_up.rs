//! Makes the first ledger, from the history.

use jiff::Timestamp;
use jiff::civil::Date;
use tokio_stream::StreamExt;

use super::step::{has_broker, retraction, step};
use crate::daemon::monitor::RunningTotals;
use crate::daemon::schedule::Schedule;
use crate::daemon::supervisor::Supervisor;
use crate::engine::{Config, Engine, State};
use crate::error::{Error, Result};
use crate::feed;
use crate::settings::Settings;
use crate::store::{Booking, Ledger, Lock, RUNNING_TOTALS};

pub(super) async fn create_ledger(
    settings: &Settings,
    config: &Config,
    lock: &Lock,
    supervisor: &Supervisor,
) -> Result<Ledger> {
    let outbox = settings.outbox();
    if let Some(date) = outbox.published_through()? {
        let cause = format!(
            "has had orders up to {date}, but there is no ledger, and a new one would send them again; restore a backup, or use a new daemon.outbox"
        );
        return Err(Error::in_file(&outbox.folder, cause));
    }
    let fill = async |booking: Booking<'_>| warm_up(settings, config, booking, supervisor).await;
    Ledger::create(lock, fill).await
}

/// Books the whole history. Without `data.start`, the first decision is on its last day.
async fn warm_up(
    settings: &Settings,
    config: &Config,
    booking: Booking<'_>,
    supervisor: &Supervisor,
) -> Result<()> {
    let history = settings.history()?;
    let last = last_trading_day(&history.dates, settings, config)?;
    let start = config.start.unwrap_or(last);
    tracing::info!(
        "warming up on {} trading days, up to {last}; the first decision is on {start}",
        history.dates.len()
    );

    let mut config_with_start = config.clone();
    config_with_start.start = Some(start);
    let mut engine = Engine::new(config_with_start, State::default());
    engine.functions = settings.policy_functions();
    booking.save_settings(history.dates[0], engine.config())?;
    booking.save_provenance(&settings.provenance(&history)?)?;

    let mut totals = RunningTotals::default();
    let mut days = feed::stream_days(history, settings.extras()?);
    while let Some(mut day) = days.try_next().await? {
        if !supervisor.keep_running() {
            return Err(Error::failure("stopped while warming up"));
        }
        // Only the last day's orders can still be traded.
        if has_broker(config) && (start..last).contains(&day.date) {
            day.instructions.push(retraction(None, day.date));
        }
        let record = step(&mut engine, &mut totals, &mut day)?;
        booking.add_day(&day, &record, engine.config())?;
    }
    // The earlier days have traded their held orders, as a replay does, so none is left to approve.
    booking.drop_held_files_before(last)?;
    booking.save_whole_state(&mut engine)?;
    booking.save_checkpoint(RUNNING_TOTALS, &totals)?;
    booking.commit()
}

/// The last trading day among the history's `dates`. It must exist, and must have closed.
fn last_trading_day(dates: &[Date], settings: &Settings, config: &Config) -> Result<Date> {
    let Some(&last) = dates.iter().rfind(|&&date| !config.market.is_closed(date)) else {
        return Err(Error::input(
            "data.bars has no rows to warm up from; add history, or check data.end",
        ));
    };
    if Schedule::load(settings)?.closes_after(last, Timestamp::now()) {
        return Err(Error::input(format!(
            "data.bars has bars for {last}, which has not closed yet; remove them, or wait for the close"
        )));
    }
    Ok(last)
}
