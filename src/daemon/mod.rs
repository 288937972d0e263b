//! The production driver: days from the inbox through the engine, into the ledger and the outbox.
//!
//! Booking runs on the thread that calls [`serve`]. Signals and HTTP run on the runtime's own
//! thread, so they are answered during a refit.

mod bookkeeper;
mod http;
mod inbox;
mod intake;
mod metrics;
mod tally;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use notify::{RecursiveMode, Watcher};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::{Notify, watch};

use bookkeeper::Bookkeeper;
use intake::{Intake, Pace};
use metrics::Metrics;

use crate::error::{Context, Error, Result};
use crate::settings::Settings;

/// The watcher misses events on network disks, so the inbox is also scanned this often.
const RESCAN: Duration = Duration::from_secs(2);

/// True once the process has been asked to stop.
type Stop = watch::Receiver<bool>;

/// Books what is waiting, and gives the files published. A rejected file is an error, after the rest.
pub(crate) async fn run_once(settings: &Settings) -> Result<Vec<PathBuf>> {
    let stop = listen_for_stop()?;
    let mut intake = Intake::new(settings, Pace::Once)?;
    let Some(mut keeper) =
        Bookkeeper::open(settings, Bookkeeper::lock(settings)?, Arc::default(), &stop).await?
    else {
        return Ok(Vec::new());
    };
    let mut published = keeper.publish()?;
    let round = intake.round(&mut keeper, &stop)?;
    published.extend(round.published);
    round.rejected.into_iter().next().map_or(Ok(published), Err)
}

/// Books days as they arrive, until SIGTERM or SIGINT.
pub(crate) async fn serve(settings: &Settings) -> Result<()> {
    let mut stop = listen_for_stop()?;
    let mut intake = Intake::new(settings, Pace::Patient)?;
    let metrics = Arc::new(Metrics::default());
    let lock = Bookkeeper::lock(settings)?;
    let listener = http::bind(settings.values.daemon.listen).await?;
    let Some(mut keeper) = Bookkeeper::open(settings, lock, metrics.clone(), &stop).await? else {
        return Ok(());
    };
    http::spawn(listener, metrics);
    keeper.publish()?;

    let changed = Arc::new(Notify::new());
    let _watcher = watch_folder(intake.folder(), changed.clone());
    while !*stop.borrow() {
        let round = intake.round(&mut keeper, &stop)?;
        tokio::select! {
            _ = stop.changed() => {}
            () = changed.notified() => {}
            () = tokio::time::sleep(round.look_again.unwrap_or(RESCAN).min(RESCAN)) => {}
        }
    }
    tracing::info!("stopped");
    Ok(())
}

fn listen_for_stop() -> Result<Stop> {
    let listen =
        |kind| signal(kind).map_err(|cause| Error::failure(format!("cannot listen for signals: {cause}")));
    let (mut terminate, mut interrupt) = (listen(SignalKind::terminate())?, listen(SignalKind::interrupt())?);
    let (sender, stop) = watch::channel(false);
    tokio::spawn(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
        sender.send_replace(true);
    });
    Ok(stop)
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
        .and_then(|mut watcher| watcher.watch(folder, RecursiveMode::NonRecursive).map(|()| watcher))
        .cannot("watch", folder)
        .inspect_err(|error| tracing::warn!("{error}; scanning it every {} s instead", RESCAN.as_secs()))
        .ok()
}
