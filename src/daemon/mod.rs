//! The production driver: days from the inbox through the engine, into the ledger and the outbox.
//!
//! Booking runs on the thread that calls [`serve`]. Signals and HTTP run on the runtime's own
//! thread, so they are answered during a refit.

mod board;
mod bookkeeper;
mod deliveries;
mod fetch;
mod http;
mod inbox;
mod intake;
mod mailbox;
mod metrics;
mod schedule;
mod status;
mod supervisor;
mod tally;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use notify::{RecursiveMode, Watcher};
use sd_notify::NotifyState;
use tokio::sync::Notify;

use board::Board;
use bookkeeper::Bookkeeper;
use fetch::Fetcher;
use intake::{Intake, Pace};
pub(crate) use mailbox::positions;
use schedule::Schedule;
use supervisor::Supervisor;

use crate::error::{Context, Error, Result};
use crate::event::Kind;
use crate::report::Status;
use crate::settings::Settings;
use crate::store::{Ledger, TALLY};

/// The watcher misses events on network disks, so the inbox is also scanned this often.
const RESCAN: Duration = Duration::from_secs(2);

/// Fetches if that is due, books what is waiting, and gives the files published. A rejected file
/// or a failed fetch is an error, after the rest is done.
pub(crate) async fn run_once(settings: &Settings) -> Result<(Vec<PathBuf>, Option<Error>)> {
    let (supervisor, lock) = (Supervisor::new()?, Ledger::lock(&settings.state())?);
    let mut intake = Intake::new(settings, Pace::Once)?;
    let Some(mut keeper) = Bookkeeper::open(settings, lock, Arc::default(), &supervisor).await?
    else {
        return Ok(Default::default());
    };
    let (mut fetcher, mut published, mut trouble) = (Fetcher::default(), Vec::new(), None);
    loop {
        let failure = fetch(&mut fetcher, &intake, &mut keeper, settings, &supervisor)?;
        let round = intake.round(&mut keeper, &supervisor)?;
        published.extend(round.published);
        trouble = trouble.or(round.rejected.into_iter().next());
        let Some((_, _, wait)) = fetcher
            .next_attempt(keeper.last_date(), &intake.schedule, settings)
            .filter(|_| supervisor.goes_on())
        else {
            return Ok((published, trouble.or(failure.map(Error::failure))));
        };
        tokio::time::timeout(wait, supervisor.stopped()).await.ok();
    }
}

/// Books days as they arrive, until SIGTERM or SIGINT.
pub(crate) async fn serve(settings: &Settings) -> Result<()> {
    let (supervisor, lock) = (Supervisor::new()?, Ledger::lock(&settings.state())?);
    let (mut intake, board) = (
        Intake::new(settings, Pace::Patient)?,
        Arc::new(Board::default()),
    );
    // A warm-up is long, and is served. A restart is short, and must not show empty metrics.
    let mut server = Some(http::Server::bind(settings, board.clone()).await?);
    server
        .take_if(|_| !Ledger::exists(&settings.state()))
        .into_iter()
        .for_each(http::Server::spawn);
    let Some(mut keeper) = Bookkeeper::open(settings, lock, board.clone(), &supervisor).await?
    else {
        return Ok(());
    };
    server.into_iter().for_each(http::Server::spawn);
    supervisor::tell(NotifyState::Ready);
    if keeper.config().market.calendar.is_none() {
        tracing::warn!(
            "data.calendar is not set, so a skipped day goes unnoticed, and data are late only after a week"
        );
    }

    let (changed, mut fetcher) = (Arc::new(Notify::new()), Fetcher::default());
    let _watcher = watch_folder(
        &settings.path(&settings.values.daemon.inbox),
        changed.clone(),
    );
    while supervisor.goes_on() {
        let round = intake.round(&mut keeper, &supervisor)?;
        round
            .published
            .iter()
            .for_each(|path| tracing::info!("published {}", path.display()));
        board.show_waiting(intake.waiting.clone());
        if round.look_again.is_none() {
            fetch(&mut fetcher, &intake, &mut keeper, settings, &supervisor)?;
        }
        tokio::select! {
            () = supervisor.stopped() => {}
            () = changed.notified() => {}
            () = tokio::time::sleep(round.look_again.unwrap_or(RESCAN).min(RESCAN)) => {}
        }
    }
    supervisor::tell(NotifyState::Stopping);
    tracing::info!("stopped");
    Ok(())
}

/// How the daemon of these settings stands, whether or not it is running.
pub(crate) fn status(settings: &Settings) -> Result<Status> {
    let tally = Ledger::open_to_read(&settings.state())?.checkpoint(TALLY)?;
    Ok(Status::new(
        &tally,
        &schedule(settings)?,
        settings,
        Ledger::is_locked(&settings.state()),
    ))
}

fn schedule(settings: &Settings) -> Result<Schedule> {
    let (schedule, daemon) = (
        Schedule::new(settings.calendar()?.as_ref(), &settings.values.daemon),
        &settings.values.daemon,
    );
    if !daemon.fetch.command.is_empty() && schedule.next_day(jiff::civil::Date::ZERO).is_none() {
        return Err(Error::input(
            "daemon.fetch needs to know when a day closes; set data.calendar to one with a time zone and a close time",
        ));
    }
    Ok(schedule)
}

/// Runs the download command if it is time to. Gives its failure, which is also an event.
fn fetch(
    fetcher: &mut Fetcher,
    intake: &Intake,
    keeper: &mut Bookkeeper,
    settings: &Settings,
    supervisor: &Supervisor,
) -> Result<Option<String>> {
    let Some((days, attempt, Duration::ZERO)) =
        fetcher.next_attempt(keeper.last_date(), &intake.schedule, settings)
    else {
        return Ok(None);
    };
    let Err(failure) = fetcher.run(days, attempt, settings, supervisor) else {
        return Ok(None);
    };
    tracing::error!("{failure}");
    keeper
        .note_one(Kind::FetchFailed, failure.clone())
        .map(|()| Some(failure))
}

/// Without a watcher the daemon still works, from its scans.
fn watch_folder(folder: &Path, changed: Arc<Notify>) -> Option<impl Watcher + use<>> {
    let wake = move |event: notify::Result<notify::Event>| {
        // The daemon's own scans are accesses.
        if !event.is_ok_and(|event| event.kind.is_access()) {
            changed.notify_one();
        }
    };
    notify::recommended_watcher(wake)
        .and_then(|mut watcher| {
            watcher
                .watch(folder, RecursiveMode::NonRecursive)
                .map(|()| watcher)
        })
        .cannot("watch", folder)
        .inspect_err(|error| {
            tracing::warn!("{error}; scanning it every {} s instead", RESCAN.as_secs())
        })
        .ok()
}
