//! The daemon's dealings with whatever started it: it takes stop signals, and notifies systemd.

use std::cell::Cell;
use std::time::{Duration, Instant};

use sd_notify::NotifyState;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::sync::watch;

use crate::error::{Error, Result};
use crate::settings::Settings;

/// The least time between two pings of systemd's watchdog.
const PING_INTERVAL: Duration = Duration::from_millis(200);

const HOST_POLL_INTERVAL: Duration = Duration::from_millis(20);

pub(crate) struct Supervisor {
    stop_requested: watch::Receiver<bool>,
    last_ping: Cell<Instant>,
}

impl Supervisor {
    /// Starts to listen for SIGTERM and SIGINT or, in a host that has its own use for those, to the host.
    pub fn new(settings: &Settings) -> Result<Self> {
        let (sender, stop_requested) = watch::channel(false);
        if let Some(host) = settings.embedding.host.clone() {
            tokio::spawn(async move {
                while !host.is_stopping() {
                    tokio::time::sleep(HOST_POLL_INTERVAL).await;
                }
                sender.send_replace(true);
            });
        } else {
            let mut terminate = listen_for(SignalKind::terminate())?;
            let mut interrupt = listen_for(SignalKind::interrupt())?;
            tokio::spawn(async move {
                tokio::select! {
                    _ = terminate.recv() => {}
                    _ = interrupt.recv() => {}
                }
                sender.send_replace(true);
            });
        }
        Ok(Self {
            stop_requested,
            last_ping: Cell::new(Instant::now()),
        })
    }

    /// Returns false once the process has been asked to stop. The call also pings the watchdog, so
    /// that the pings cease exactly when the thread that books is stuck.
    pub fn keep_running(&self) -> bool {
        if self.last_ping.get().elapsed() >= PING_INTERVAL {
            self.last_ping.set(Instant::now());
            notify_systemd(NotifyState::Watchdog);
        }
        !*self.stop_requested.borrow()
    }

    /// Completes once the process has been asked to stop.
    pub async fn stopped(&self) {
        let mut stop_requested = self.stop_requested.clone();
        stop_requested.wait_for(|&stop| stop).await.ok();
    }
}

fn listen_for(kind: SignalKind) -> Result<Signal> {
    signal(kind).map_err(|cause| Error::failure(format!("cannot listen for signals: {cause}")))
}

/// Tells systemd the daemon's state. Outside systemd this does nothing.
pub(super) fn notify_systemd(state: NotifyState) {
    if let Err(cause) = sd_notify::notify(&[state]) {
        tracing::warn!("cannot notify systemd: {cause}");
    }
}
