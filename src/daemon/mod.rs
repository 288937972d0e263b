//! The production driver: it takes days from the inbox through the engine, into the ledger and the
//! outbox.
//!
//! Booking runs on the thread that calls [`serve`]. Signals and HTTP run on the runtime's worker
//! thread, so they are answered during a refit.

mod bookkeeper;
mod connections;
mod driver;
mod drop_folder;
mod fetch;
mod holds;
mod http;
mod inbox;
mod monitor;
mod pauses;
mod real_accounts;
mod rewind;
mod schedule;
mod supervisor;

use std::sync::Arc;

use jiff::civil::Date;

pub(crate) use bookkeeper::Bookkeeper;
use connections::Connections;
pub(crate) use connections::{cancel_paused_orders, check_connections};
use driver::Driver;
use fetch::Fetcher;
pub(crate) use holds::{ApprovalRequest, approve};
pub(crate) use inbox::read_positions;
use inbox::{Inbox, RunMode, RunOutcome};
use monitor::Monitor;
pub(crate) use pauses::{queued_instructions, withdraw_paused_orders};
pub(crate) use rewind::{Answer, Fate, PublishedOrders, Rewound, rewind};
use schedule::Schedule;
use supervisor::Supervisor;

use crate::download::Source;
use crate::error::{Error, Result};
use crate::remote::Network;
use crate::report::DaemonStatus;
use crate::settings::{Settings, restore_config};
use crate::store::{Ledger, RUNNING_TOTALS};

/// Fetches what is due, books the days that are waiting, sends their orders, and returns.
pub(crate) async fn run_once(settings: &Settings) -> Result<RunOutcome> {
    run(settings, RunMode::Once).await
}

/// Books days as they arrive, until SIGTERM or SIGINT.
pub(crate) async fn serve(settings: &Settings) -> Result<()> {
    run(settings, RunMode::Continuous).await.map(drop)
}

async fn run(settings: &Settings, mode: RunMode) -> Result<RunOutcome> {
    let supervisor = &Supervisor::new(settings)?;
    let lock = Ledger::lock(&settings.state_folder())?;
    let is_new = !Ledger::exists(&settings.state_folder());
    let schedule = &Schedule::load(settings)?;
    let monitor = Arc::new(Monitor::default());

    // A warm-up is long, so HTTP is served during it. A restart is short, and must not show empty
    // metrics, so HTTP then waits until the ledger is open.
    let mut server = match mode {
        RunMode::Continuous => Some(http::bind(settings, monitor.clone()).await?),
        RunMode::Once => None,
    };
    if let Some(start_server) = server.take_if(|_| is_new) {
        start_server();
    }

    let network = Network {
        settings: &settings.values.daemon.network,
        keep_running: &|| supervisor.keep_running(),
    };
    let mut connections = Connections::new(settings, schedule, network)?;
    let ledger = Ledger::open(&lock)?;
    let booked_config = |ledger: &Ledger| restore_config(ledger.settings_on(Date::MAX)?.1);
    let booked = ledger.as_ref().map(booked_config).transpose()?;
    real_accounts::require_books_of_real_accounts(settings, booked.as_ref())?;
    let source = Source::new(settings, network)?;
    connections.link_accounts(booked.as_ref())?;
    if is_new && let Some(source) = &source {
        let last_day = schedule.last_day_to_download(settings, connections.now())?;
        let summary = source.download_history(last_day)?;
        tracing::info!("downloaded {summary}");
    }

    // `data.periods_per_year` comes from the ledger, or from the history that a new one will book.
    let settings = &match &ledger {
        _ if settings.values.data.periods_per_year.is_some() => settings.clone(),
        Some(ledger) => settings.with_periods_of_ledger(ledger)?,
        None => settings.with_periods_of_history(&settings.history()?)?,
    };
    Inbox::create_folders(settings)?;
    let Some(bookkeeper) = Bookkeeper::open(settings, lock, ledger, monitor, supervisor).await?
    else {
        return Ok(RunOutcome::default());
    };
    let mut driver = Driver {
        settings,
        connections,
        fetcher: Fetcher::new(settings, schedule, source),
        inbox: Inbox::new(settings, schedule, mode, bookkeeper)?,
        supervisor,
    };
    if let Some(start_server) = server {
        start_server();
    }
    match mode {
        RunMode::Once => driver.run_once().await,
        RunMode::Continuous => driver.serve().await.map(|()| RunOutcome::default()),
    }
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
    Ok(monitor::status(&totals, settings, &schedule, is_running))
}
