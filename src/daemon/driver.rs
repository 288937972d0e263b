//! The steps of a round of the daemon, which `run` and `run --once` share.

use std::time::Duration;

use jiff::civil::Date;

use super::Bookkeeper;
use super::connections::Connections;
use super::fetch::Fetcher;
use super::inbox::{Inbox, PollOutcome};
use super::real_accounts::require_books_of_real_accounts;
use super::schedule::Schedule;
use super::supervisor::Supervisor;
use crate::download::Source;
use crate::engine::Config;
use crate::error::Result;
use crate::event::Kind;
use crate::execution::FillModel;
use crate::remote::Network;
use crate::settings::{Settings, restore_config};
use crate::store::{Ledger, Lock};

/// The brokers, the data source and the download command.
pub(super) struct Suppliers<'a> {
    pub connections: Connections<'a>,
    pub fetcher: Fetcher<'a>,
}

impl<'a> Suppliers<'a> {
    /// Also gets what a new ledger needs: each account's opening, and the history.
    pub fn connect(
        settings: &'a Settings,
        schedule: &'a Schedule,
        network: Network<'a>,
        lock: &Lock,
    ) -> Result<Self> {
        let mut connections = Connections::new(settings, schedule, network)?;
        let booked = booked_config(settings, lock)?;
        require_books_of_real_accounts(settings, booked.as_ref())?;
        let fetcher = Fetcher::new(settings, schedule, Source::new(settings, network)?);
        connections.link_accounts(booked.as_ref())?;
        if !Ledger::exists(&settings.state_folder()) {
            fetcher.download_history(connections.now())?;
        }
        Ok(Self {
            connections,
            fetcher,
        })
    }
}

/// The ledger's latest settings, if there is a ledger and the books follow a broker.
fn booked_config(settings: &Settings, lock: &Lock) -> Result<Option<Config>> {
    if settings.values.execution.fill != FillModel::Reported {
        return Ok(None);
    }
    let ledger = Ledger::open(lock)?;
    (ledger.map(|ledger| restore_config(ledger.settings_on(Date::MAX)?.1))).transpose()
}

pub(super) struct Driver<'a> {
    pub suppliers: Suppliers<'a>,
    pub inbox: Inbox<'a>,
    pub bookkeeper: Bookkeeper,
    pub supervisor: &'a Supervisor,
}

impl Driver<'_> {
    pub fn attend_brokers(&mut self) -> Result<()> {
        self.suppliers.connections.make_round(&mut self.bookkeeper)
    }

    /// Books the days that are ready, and sends the orders that this publishes.
    pub fn book_and_send(&mut self) -> Result<PollOutcome> {
        let reported_through = self.suppliers.connections.reported_through();
        let poll = self
            .inbox
            .poll(&mut self.bookkeeper, reported_through, self.supervisor)?;
        if !poll.published.is_empty() {
            self.attend_brokers()?;
        }
        Ok(poll)
    }

    /// Fetches bars if it is time to. A failure is recorded as an event, and returned.
    pub fn fetch_if_due(&mut self) -> Result<Option<String>> {
        let Suppliers {
            connections,
            fetcher,
        } = &mut self.suppliers;
        let attempt = fetcher.next_attempt(self.bookkeeper.last_date(), connections.now());
        let Some(attempt) = attempt.filter(|attempt| attempt.wait.is_zero()) else {
            return Ok(None);
        };
        if !connections.knows_the_time() {
            return Ok(None);
        }
        let skipped = self.inbox.skipped_days(&self.bookkeeper)?;
        let Err(failure) = fetcher.run(
            &attempt,
            self.bookkeeper.market(),
            &skipped,
            self.supervisor,
        ) else {
            return Ok(None);
        };
        tracing::error!("{failure}");
        self.bookkeeper
            .record_event(Kind::FetchFailed, failure.clone())?;
        Ok(Some(failure))
    }

    /// The time until the bars of a day that is not booked are fetched again, if they will be.
    pub fn next_fetch_in(&self) -> Option<Duration> {
        let Suppliers {
            connections,
            fetcher,
        } = &self.suppliers;
        let attempt = fetcher.next_attempt(self.bookkeeper.last_date(), connections.now())?;
        connections.knows_the_time().then_some(attempt.wait)
    }
}
