//! The production driver: it takes days from the inbox through the engine, into the ledger and the
//! outbox.
//!
//! Booking runs on the thread that calls [`serve`]. Signals and HTTP run on the runtime's worker
//! thread, so they are answered during a refit.

mod bookkeeper;
mod fetch;
mod http;
mod inbox;
mod monitor;
mod rewind;
mod schedule;
mod supervisor;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use sd_notify::NotifyState;

use bookkeeper::Bookkeeper;
use fetch::Fetcher;
pub(crate) use inbox::{ApprovalRequest, approve, read_positions};
use inbox::{FolderWatcher, Inbox, RESCAN_INTERVAL, RunMode};
use monitor::Monitor;
pub(crate) use rewind::{Answer, Fate, PublishedOrders, Rewound, rewind};
use schedule::Schedule;
use supervisor::{Supervisor, notify_systemd};

use crate::error::{Error, Result};
use crate::event::Kind;
use crate::report::DaemonStatus;
use crate::settings::Settings;
use crate::store::{Ledger, Lock, RUNNING_TOTALS};

/// What [`run_once`] did.
#[derive(Default)]
pub(crate) struct RunOutcome {
    /// The files that were published to the outbox.
    pub published: Vec<PathBuf>,
    /// The first rejected file, or else the failure of the last fetch. Neither stops the run.
    pub error: Option<Error>,
}

/// Fetches bars if they are due, books the days that are waiting, and returns.
pub(crate) async fn run_once(settings: &Settings) -> Result<RunOutcome> {
    let supervisor = Supervisor::new()?;
    let lock = Ledger::lock(&settings.state_folder())?;
    let schedule = Schedule::load(settings)?;
    let settings = &with_periods_per_year(settings, &lock)?;
    let mut inbox = Inbox::new(settings, &schedule, RunMode::Once)?;
    let opened = Bookkeeper::open(settings, lock, Arc::default(), &supervisor).await?;
    let Some(mut bookkeeper) = opened else {
        return Ok(RunOutcome::default());
    };

    let mut fetcher = Fetcher::new(settings, &schedule);
    let mut outcome = RunOutcome::default();
    loop {
        let fetch_failure = fetch_if_due(&mut fetcher, &mut bookkeeper, &supervisor)?;
        let poll = inbox.poll(&mut bookkeeper, &supervisor)?;
        outcome.published.extend(poll.published);
        if outcome.error.is_none() {
            outcome.error = poll.rejected.into_iter().next();
        }

        if let Some(retry) = fetcher.next_attempt(bookkeeper.last_date())
            && supervisor.keep_running()
        {
            supervisor.sleep_unless_stopped(retry.wait).await;
            continue;
        }
        if outcome.error.is_none() {
            outcome.error = fetch_failure.map(Error::failure);
        }
        return Ok(outcome);
    }
}

/// Books days as they arrive, until SIGTERM or SIGINT.
pub(crate) async fn serve(settings: &Settings) -> Result<()> {
    let supervisor = Supervisor::new()?;
    let lock = Ledger::lock(&settings.state_folder())?;
    let schedule = Schedule::load(settings)?;
    let monitor = Arc::new(Monitor::default());

    // A warm-up is long, so HTTP is served during it. A restart is short, and must not show empty
    // metrics, so HTTP then waits until the ledger is open.
    let server = http::Server::bind(settings, monitor.clone()).await?;
    let deferred_server = if Ledger::exists(&settings.state_folder()) {
        Some(server)
    } else {
        server.spawn();
        None
    };
    let settings = &with_periods_per_year(settings, &lock)?;
    let mut inbox = Inbox::new(settings, &schedule, RunMode::Continuous)?;
    let opened = Bookkeeper::open(settings, lock, monitor.clone(), &supervisor).await?;
    let Some(mut bookkeeper) = opened else {
        return Ok(());
    };
    if let Some(server) = deferred_server {
        server.spawn();
    }

    notify_systemd(NotifyState::Ready);
    if bookkeeper.config().market.calendar.is_none() {
        tracing::warn!(
            "data.calendar is not set, so a skipped day goes unnoticed, and data are late only after a week"
        );
    }

    let mut fetcher = Fetcher::new(settings, &schedule);
    let watcher = FolderWatcher::new(&settings.path(&settings.values.daemon.inbox));
    while supervisor.keep_running() {
        let poll = inbox.poll(&mut bookkeeper, &supervisor)?;
        for path in &poll.published {
            tracing::info!("published {}", path.display());
        }
        if poll.next_read_in.is_none() {
            fetch_if_due(&mut fetcher, &mut bookkeeper, &supervisor)?;
        }
        wait_for_work(poll.next_read_in, &watcher, &supervisor).await;
    }
    notify_systemd(NotifyState::Stopping);
    tracing::info!("stopped");
    Ok(())
}

/// The status of the daemon that has these settings, whether or not it is running.
pub(crate) fn status(settings: &Settings) -> Result<DaemonStatus> {
    let totals = Ledger::open_to_read(&settings.state_folder())?.checkpoint(RUNNING_TOTALS)?;
    let schedule = Schedule::load(settings)?;
    let is_running = Ledger::is_locked(&settings.state_folder());
    let backlog = inbox::backlog(settings);
    Ok(monitor::status(
        &totals, settings, &schedule, backlog, is_running,
    ))
}

/// Fills in `data.periods_per_year`: from the ledger, or from the history that a new one will book.
fn with_periods_per_year(settings: &Settings, lock: &Lock) -> Result<Settings> {
    if settings.values.data.periods_per_year.is_some() {
        return Ok(settings.clone());
    }
    match Ledger::open(lock)? {
        Some(ledger) => settings.with_periods_of_ledger(&ledger),
        None => settings.with_periods_of_history(&settings.history()?),
    }
}

/// Runs the download command if it is time to. A failure is recorded as an event, and returned.
fn fetch_if_due(
    fetcher: &mut Fetcher,
    bookkeeper: &mut Bookkeeper,
    supervisor: &Supervisor,
) -> Result<Option<String>> {
    let Some(attempt) = fetcher.next_attempt(bookkeeper.last_date()) else {
        return Ok(None);
    };
    if !attempt.wait.is_zero() {
        return Ok(None);
    }
    let Err(failure) = fetcher.run(&attempt, supervisor) else {
        return Ok(None);
    };
    tracing::error!("{failure}");
    bookkeeper.record_event(Kind::FetchFailed, failure.clone())?;
    Ok(Some(failure))
}

/// Sleeps until the inbox changes, a read or a scan is due, or the daemon is asked to stop.
async fn wait_for_work(
    next_read_in: Option<Duration>,
    watcher: &FolderWatcher,
    supervisor: &Supervisor,
) {
    let pause = match next_read_in {
        Some(wait) => wait.min(RESCAN_INTERVAL),
        None => RESCAN_INTERVAL,
    };
    tokio::select! {
        () = supervisor.stopped() => {}
        () = watcher.changed() => {}
        () = tokio::time::sleep(pause) => {}
    }
}
