//! The rounds of the daemon, for `run` and for `run --once`.

use std::sync::Arc;
use std::time::{Duration, Instant};

use sd_notify::NotifyState;
use tokio::sync::Notify;

use super::connections::Connections;
use super::fetch::{Fetcher, PlannedAttempt};
use super::inbox::{Inbox, RESCAN_INTERVAL, RunOutcome, watch};
use super::supervisor::{Supervisor, notify_systemd};
use crate::error::{Error, Result};
use crate::event::Kind;
use crate::settings::Settings;

pub(super) struct Driver<'a> {
    pub settings: &'a Settings,
    pub connections: Connections<'a>,
    pub fetcher: Fetcher<'a>,
    pub inbox: Inbox<'a>,
    pub supervisor: &'a Supervisor,
}

impl Driver<'_> {
    /// Stays for another round only to retry a broker or a fetch, or while orders wait for fills.
    pub async fn run_once(&mut self) -> Result<RunOutcome> {
        let daemon = &self.settings.values.daemon;
        let mut published = Vec::new();
        let mut rejection = None;
        let mut broker_retries = 0;
        let mut awaiting_fills_since = None;
        loop {
            self.connections.make_round(&mut self.inbox.bookkeeper)?;
            let fetch_failure = self.fetch_if_due()?;
            let poll = self.book_and_send()?;
            published.extend(poll.published);
            rejection = rejection.or(poll.error);

            let broker_failure = self.connections.failure();
            let pause = if broker_failure.is_some() {
                broker_retries += 1;
                (broker_retries <= daemon.fetch.retries && !self.connections.is_locked_out())
                    .then(|| Duration::from_secs_f64(daemon.fetch.retry_seconds))
            } else if self.connections.awaits_fills()
                && let since = awaiting_fills_since.get_or_insert_with(Instant::now)
                && since.elapsed().as_secs_f64() < daemon.network.wait_seconds
            {
                Some(self.connections.next_round_in())
            } else {
                self.next_fetch().map(|attempt| attempt.wait)
            };
            let Some(pause) = pause.filter(|_| self.supervisor.keep_running()) else {
                let error = rejection.or(broker_failure).or(fetch_failure);
                return Ok(RunOutcome { published, error });
            };
            tokio::time::timeout(pause, self.supervisor.stopped())
                .await
                .ok();
        }
    }

    pub async fn serve(&mut self) -> Result<()> {
        notify_systemd(NotifyState::Ready);
        if self.inbox.bookkeeper.config().market.calendar.is_none() {
            tracing::warn!(
                "data.calendar is not set, so a skipped day goes unnoticed, and data are late only after a week"
            );
        }
        self.fetcher.is_continuous = true;
        let inbox_changed = Arc::new(Notify::new());
        let _watcher = watch(&self.settings.inbox(), inbox_changed.clone());
        while self.supervisor.keep_running() {
            if self.connections.next_round_in().is_zero() {
                self.connections.make_round(&mut self.inbox.bookkeeper)?;
            }
            let poll = self.book_and_send();
            // A ledger that is being overwritten cannot be read, and that is then the cause to name.
            if poll.is_err() {
                self.inbox.bookkeeper.ledger().require_in_place()?;
            }
            let poll = poll?;
            for path in &poll.published {
                tracing::info!("published {}", path.display());
            }
            let next_read_in = self.inbox.next_read_in();
            if next_read_in.is_none() {
                self.fetch_if_due()?;
            }
            let pause = self.connections.next_round_in().min(RESCAN_INTERVAL);
            tokio::select! {
                () = self.supervisor.stopped() => {}
                () = inbox_changed.notified() => {}
                () = tokio::time::sleep(pause.min(next_read_in.unwrap_or(pause))) => {}
            }
        }
        notify_systemd(NotifyState::Stopping);
        tracing::info!("stopped");
        Ok(())
    }

    /// Books the days that are ready, and sends the orders that this publishes.
    fn book_and_send(&mut self) -> Result<RunOutcome> {
        self.inbox.reported_through = self.connections.reported_through();
        let poll = self.inbox.poll(self.supervisor)?;
        if !poll.published.is_empty() {
            self.connections.make_round(&mut self.inbox.bookkeeper)?;
        }
        Ok(poll)
    }

    /// Fetches bars if it is time to. A failure is recorded as an event, and returned.
    fn fetch_if_due(&mut self) -> Result<Option<Error>> {
        let Some(attempt) = self.next_fetch().filter(|attempt| attempt.wait.is_zero()) else {
            return Ok(None);
        };
        let skipped = self.inbox.skipped_days();
        let bookkeeper = &mut self.inbox.bookkeeper;
        let market = bookkeeper.market();
        let Err(failure) = self
            .fetcher
            .run(&attempt, market, &skipped, self.supervisor)
        else {
            return Ok(None);
        };
        tracing::error!("{failure}");
        bookkeeper.record_event(Kind::FetchFailed, failure.clone())?;
        Ok(Some(Error::failure(failure)))
    }

    fn next_fetch(&self) -> Option<PlannedAttempt> {
        let last_booked = self.inbox.bookkeeper.last_date();
        let attempt = self
            .fetcher
            .next_attempt(last_booked, self.connections.now());
        attempt.filter(|_| self.connections.knows_the_time())
    }
}
