//! The production driver: it takes days from the inbox through the engine, into the ledger and the
//! outbox.
//!
//! Booking runs on the thread that calls [`serve`]. Signals and HTTP run on the runtime's worker
//! thread, so they are answered during a refit.

mod bookkeeper;
mod connections;
mod driver;
mod fetch;
mod http;
mod inbox;
mod monitor;
mod pauses;
mod real_accounts;
mod rewind;
mod schedule;
mod supervisor;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use sd_notify::NotifyState;

pub(crate) use bookkeeper::Bookkeeper;
pub(crate) use connections::{cancel_paused_orders, check_connections};
use driver::{Driver, Suppliers};
pub(crate) use inbox::{ApprovalRequest, approve, queued_instructions, read_positions};
use inbox::{FolderWatcher, Inbox, RESCAN_INTERVAL, RunMode};
use monitor::Monitor;
pub(crate) use pauses::withdraw_paused_orders;
pub(crate) use rewind::{Answer, Fate, PublishedOrders, Rewound, rewind};
use schedule::Schedule;
use supervisor::{Supervisor, notify_systemd};

use crate::download::Source;
use crate::error::{Error, Result};
use crate::remote::Network;
use crate::report::DaemonStatus;
use crate::settings::{DaemonSettings, Settings};
use crate::store::{Ledger, Lock, RUNNING_TOTALS};

/// What [`run_once`] did.
#[derive(Default)]
pub(crate) struct RunOutcome {
    /// The files that were published to the outbox.
    pub published: Vec<PathBuf>,
    /// The first rejected file, or else the last failure of a broker or a fetch. None stops the run.
    pub error: Option<Error>,
}

/// Fetches what is due, books the days that are waiting, sends their orders, and returns.
pub(crate) async fn run_once(settings: &Settings) -> Result<RunOutcome> {
    let supervisor = Supervisor::new(settings)?;
    let lock = Ledger::lock(&settings.state_folder())?;
    let schedule = Schedule::load(settings)?;
    let network = Network {
        settings: &settings.values.daemon.network,
        keep_running: &|| supervisor.keep_running(),
    };
    let suppliers = Suppliers::connect(settings, &schedule, network, &lock)?;
    let settings = &with_periods_per_year(settings, &lock)?;
    let inbox = Inbox::new(settings, &schedule, RunMode::Once)?;
    let opened = Bookkeeper::open(settings, lock, Arc::default(), &supervisor).await?;
    let Some(bookkeeper) = opened else {
        return Ok(RunOutcome::default());
    };
    let mut driver = Driver {
        suppliers,
        inbox,
        bookkeeper,
        supervisor: &supervisor,
    };

    let mut outcome = RunOutcome::default();
    let mut stays = Stays::new(&settings.values.daemon);
    loop {
        driver.attend_brokers()?;
        let fetch_failure = driver.fetch_if_due()?;
        let poll = driver.book_and_send()?;
        outcome.published.extend(poll.published);
        if outcome.error.is_none() {
            outcome.error = poll.rejected.into_iter().next();
        }

        if let Some(pause) = stays.next_pause(&driver)
            && supervisor.keep_running()
        {
            supervisor.sleep_unless_stopped(pause).await;
            continue;
        }
        let failure = driver.suppliers.connections.failure();
        outcome.error = outcome
            .error
            .or(failure)
            .or(fetch_failure.map(Error::failure));
        return Ok(outcome);
    }
}

/// Decides whether `run --once` stays for another round.
struct Stays<'a> {
    settings: &'a DaemonSettings,
    /// The rounds that have been repeated because a broker failed.
    retries: u32,
    awaiting_fills_since: Option<Instant>,
}

impl<'a> Stays<'a> {
    fn new(settings: &'a DaemonSettings) -> Self {
        Self {
            settings,
            retries: 0,
            awaiting_fills_since: None,
        }
    }

    /// The pause before the next round, if there is to be one.
    fn next_pause(&mut self, driver: &Driver) -> Option<Duration> {
        let connections = &driver.suppliers.connections;
        let fetch = &self.settings.fetch;
        if connections.failure().is_some() {
            self.retries += 1;
            return (self.retries <= fetch.retries && !connections.is_locked_out())
                .then(|| Duration::from_secs_f64(fetch.retry_seconds));
        }
        if connections.awaits_fills() {
            let since = self.awaiting_fills_since.get_or_insert_with(Instant::now);
            if since.elapsed().as_secs_f64() < self.settings.network.wait_seconds {
                return Some(connections.next_round_in());
            }
        }
        driver.next_fetch_in()
    }
}

/// Books days as they arrive, until SIGTERM or SIGINT.
pub(crate) async fn serve(settings: &Settings) -> Result<()> {
    let supervisor = Supervisor::new(settings)?;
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
    let network = Network {
        settings: &settings.values.daemon.network,
        keep_running: &|| supervisor.keep_running(),
    };
    let suppliers = Suppliers::connect(settings, &schedule, network, &lock)?;
    let settings = &with_periods_per_year(settings, &lock)?;
    let inbox = Inbox::new(settings, &schedule, RunMode::Continuous)?;
    let opened = Bookkeeper::open(settings, lock, monitor.clone(), &supervisor).await?;
    let Some(bookkeeper) = opened else {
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

    let mut driver = Driver {
        suppliers,
        inbox,
        bookkeeper,
        supervisor: &supervisor,
    };
    driver.suppliers.fetcher.is_continuous = true;
    let watcher = FolderWatcher::new(&settings.path(&settings.values.daemon.inbox));
    while supervisor.keep_running() {
        if driver.suppliers.connections.next_round_in().is_zero() {
            driver.attend_brokers()?;
        }
        let poll = driver.book_and_send();
        // A ledger that is being overwritten cannot be read, and that is then the cause to name.
        if poll.is_err() {
            driver.bookkeeper.ledger().require_in_place()?;
        }
        let poll = poll?;
        for path in &poll.published {
            tracing::info!("published {}", path.display());
        }
        if poll.next_read_in.is_none() {
            driver.fetch_if_due()?;
        }
        let next_round_in = driver.suppliers.connections.next_round_in();
        let pause = poll.next_read_in.unwrap_or(RESCAN_INTERVAL);
        wait_for_work(pause.min(next_round_in), &watcher, &supervisor).await;
    }
    notify_systemd(NotifyState::Stopping);
    tracing::info!("stopped");
    Ok(())
}

/// Downloads the whole history from `data.source`, and gives a line that says what it has.
pub(crate) fn download(settings: &Settings) -> Result<String> {
    let network = Network::of_command(&settings.values.daemon.network);
    let Some(source) = Source::new(settings, network)? else {
        return Err(Error::input(
            "there is nothing to download from; set data.source.vendor = \"alpaca\"",
        ));
    };
    let last_day =
        Schedule::load(settings)?.last_day_to_download(settings, jiff::Timestamp::now())?;
    source.download_history(last_day)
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

/// Sleeps until the inbox changes, `pause` or a scan is over, or the daemon is asked to stop.
async fn wait_for_work(pause: Duration, watcher: &FolderWatcher, supervisor: &Supervisor) {
    let pause = pause.min(RESCAN_INTERVAL);
    tokio::select! {
        () = supervisor.stopped() => {}
        () = watcher.changed() => {}
        () = tokio::time::sleep(pause) => {}
    }
}
