//! The process's dealings with whatever started it: signals in, and systemd's notices out.

use std::cell::Cell;
use std::time::{Duration, Instant};

use sd_notify::NotifyState;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::watch;

use crate::error::{Error, Result};

const PING_INTERVAL: Duration = Duration::from_millis(200);

pub(super) struct Supervisor {
    stop: watch::Receiver<bool>,
    last_ping: Cell<Instant>,
}

impl Supervisor {
    pub fn new() -> Result<Self> {
        let listen = |kind| {
            signal(kind)
                .map_err(|cause| Error::failure(format!("cannot listen for signals: {cause}")))
        };
        let (mut terminate, mut interrupt) = (
            listen(SignalKind::terminate())?,
            listen(SignalKind::interrupt())?,
        );
        let (sender, stop) = watch::channel(false);
        tokio::spawn(async move {
            tokio::select! {
                _ = terminate.recv() => {}
                _ = interrupt.recv() => {}
            }
            sender.send_replace(true);
        });
        Ok(Self {
            stop,
            last_ping: Cell::new(Instant::now()),
        })
    }

    /// False once the process has been asked to stop. Asking feeds the watchdog, so that it goes
    /// unfed exactly when the thread that books is stuck.
    pub fn goes_on(&self) -> bool {
        if self.last_ping.get().elapsed() >= PING_INTERVAL {
            self.last_ping.set(Instant::now());
            tell(NotifyState::Watchdog);
        }
        !*self.stop.borrow()
    }

    pub async fn stopped(&self) {
        self.stop.clone().wait_for(|&stop| stop).await.ok();
    }
}

/// It does nothing outside systemd.
pub(super) fn tell(state: NotifyState) {
    if let Err(cause) = sd_notify::notify(&[state]) {
        tracing::warn!("cannot notify systemd: {cause}");
    }
}
