//! The inbox: it turns the files that are dropped there into days, and has them booked in order.
//!
//! [`Inbox::poll`] shows the steps.

mod approvals;
mod approve;
mod backlog;
mod bars;
mod booking;
mod corrections;
mod dates;
mod doubted_fills;
mod extras;
mod folder;
mod held_day;
mod histories;
mod instruction_files;
mod instructions;
mod late_bars;
mod late_closes;
mod memory;
mod old_actions;
mod readiness;
mod unknown_symbols;
mod watcher;

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::time::Duration;

use jiff::Timestamp;
use jiff::civil::Date;

use approvals::Approvals;
pub(crate) use approve::{ApprovalRequest, approve};
pub(super) use backlog::backlog;
pub(crate) use backlog::queued_instructions;
pub(super) use bars::BarDelivery;
pub(super) use dates::is_in_future;
use extras::ExtrasCache;
use folder::{DropFolder, ReadDelays};
pub(super) use instruction_files::read_fills;
pub(crate) use instruction_files::read_positions;
use instructions::InstructionFolders;
use memory::StoredMemory;
use unknown_symbols::{UnknownSymbolCheck, has_only_new_symbols};
pub(super) use watcher::{FolderWatcher, RESCAN_INTERVAL};

use super::bookkeeper::Bookkeeper;
use super::schedule::Schedule;
use super::supervisor::Supervisor;
use crate::error::{Error, Result};
use crate::event::Kind;
use crate::feed::ReadSettings;
use crate::market::Day;
use crate::report::WaitingDay;
use crate::settings::Settings;

/// Whether more files are worth waiting for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum RunMode {
    /// The daemon keeps running, so it waits for files that are incomplete or missing.
    Continuous,
    /// The daemon books what is there, and exits.
    Once,
}

pub(super) struct Inbox<'a> {
    settings: &'a Settings,
    read_settings: ReadSettings,
    schedule: &'a Schedule,
    mode: RunMode,
    bars: DropFolder<BarDelivery>,
    instructions: InstructionFolders,
    approvals: Approvals,
    extras: ExtrasCache,
    memory: StoredMemory,
    /// The days that the inbox had bars for at the last poll.
    unbooked_dates: BTreeSet<Date>,
    /// Why the earliest day in the inbox is not booked.
    wait_reason: Option<String>,
    /// The last day of which the connected brokers' reports have come.
    reported_through: Date,
}

/// What one poll of the inbox did.
#[derive(Default)]
pub(super) struct PollOutcome {
    pub published: Vec<PathBuf>,
    pub rejected: Vec<Error>,
    /// The time until the next unread file is due to be read, if any is unread.
    pub next_read_in: Option<Duration>,
}

impl PollOutcome {
    fn add_rejection(&mut self, error: Error, bookkeeper: &mut Bookkeeper) -> Result<()> {
        tracing::error!("rejected {error}");
        bookkeeper.record_event(Kind::FileRejected, error.to_string())?;
        self.rejected.push(error);
        Ok(())
    }
}

impl<'a> Inbox<'a> {
    /// Creates the folders that are missing.
    pub fn new(settings: &'a Settings, schedule: &'a Schedule, mode: RunMode) -> Result<Self> {
        Ok(Self {
            settings,
            read_settings: settings.read_settings()?,
            schedule,
            mode,
            bars: DropFolder::new(settings.path(&settings.values.daemon.inbox))?,
            instructions: InstructionFolders::new(settings)?,
            approvals: Approvals::new(settings)?,
            extras: ExtrasCache::default(),
            memory: StoredMemory::default(),
            unbooked_dates: BTreeSet::new(),
            wait_reason: None,
            reported_through: Date::MAX,
        })
    }

    /// Reads new files, books every day that is ready, and archives the files that are used up.
    /// A day after `reported_through` waits for its broker.
    pub fn poll(
        &mut self,
        bookkeeper: &mut Bookkeeper,
        reported_through: Date,
        supervisor: &Supervisor,
    ) -> Result<PollOutcome> {
        self.reported_through = reported_through;
        self.memory.load_once(bookkeeper.ledger())?;
        let mut outcome = self.read_new_files(bookkeeper)?;
        self.reject_other_currencies(bookkeeper, &mut outcome)?;
        self.bars.discard_repeats(&self.memory.current);
        self.take_late_bars(bookkeeper)?;
        bookkeeper.withdraw_paused_orders()?;
        let is_all_read = outcome.next_read_in.is_none();
        self.warn_of_lost_days(bookkeeper, is_all_read);

        // A file that is still being written may belong to any day, so no day is booked before it.
        if is_all_read {
            self.approvals.release_orders(bookkeeper)?;
            self.reject_unknown_symbols(bookkeeper, &mut outcome)?;
            let waiting_day = self.book_ready_days(bookkeeper, supervisor, &mut outcome)?;
            // Approved orders go out here, as do files that a crash left and no later day retracted.
            outcome.published.extend(bookkeeper.publish()?);
            if supervisor.keep_running() {
                self.approvals
                    .drop_lapsed(waiting_day.as_ref(), bookkeeper)?;
                self.set_waiting_day(waiting_day, bookkeeper)?;
            }
        }

        self.bars.archive_used_up()?;
        self.instructions.archive()?;
        self.approvals.archive()?;
        Ok(outcome)
    }

    /// The days whose bars the operator has discarded.
    pub fn skipped_days(&mut self, bookkeeper: &Bookkeeper) -> Result<BTreeSet<Date>> {
        self.memory.load_once(bookkeeper.ledger())?;
        let held_days = self.memory.current.held_days.iter();
        Ok(held_days
            .filter(|(_, held)| held.is_skipped)
            .map(|(date, _)| *date)
            .collect())
    }

    fn read_new_files(&mut self, bookkeeper: &mut Bookkeeper) -> Result<PollOutcome> {
        let delays = self.read_delays();
        let mut outcome = PollOutcome::default();
        let mut on_reject = |error| outcome.add_rejection(error, bookkeeper);
        self.approvals.scan(&mut on_reject)?;
        let warnings = crate::feed::GroupedWarnings::default();
        self.bars.scan(
            delays,
            |path| BarDelivery::read(path, &self.read_settings, &warnings),
            &mut on_reject,
        )?;
        warnings.log();
        self.instructions
            .scan(delays, self.settings, &self.read_settings, &mut on_reject)?;
        bookkeeper.record_events(self.instructions.take_remarks())?;

        let waits = [self.bars.next_read_in(), self.instructions.next_read_in()];
        outcome.next_read_in = waits.into_iter().flatten().min();
        Ok(outcome)
    }

    fn take_late_bars(&mut self, bookkeeper: &mut Bookkeeper) -> Result<()> {
        let late_bars = self.bars.take_late_bars(bookkeeper, &self.memory.current)?;
        late_bars.log();
        bookkeeper.record_events(late_bars.to_events())?;
        let known = &mut self.memory.current.late_bar_actions;
        for action in late_bars.actions {
            // A later download may have restated the action, so the first one stands.
            if !known.iter().any(|earlier| earlier.key() == action.key()) {
                known.push(action);
            }
        }
        self.memory.save(bookkeeper)
    }

    /// Adds to the day what the other inputs say by its close.
    fn with_extras(&mut self, day: Day) -> Result<Day> {
        let late_bar_actions = &self.memory.current.late_bar_actions;
        self.extras.attach(day, self.settings, late_bar_actions)
    }

    fn read_delays(&self) -> ReadDelays {
        let daemon = &self.settings.values.daemon;
        match self.mode {
            RunMode::Once => ReadDelays::NONE,
            RunMode::Continuous => ReadDelays {
                normal: Duration::from_secs_f64(daemon.settle_seconds),
                half_written: Duration::from_secs_f64(daemon.unfinished_seconds),
            },
        }
    }

    /// Warns of unbooked days whose bars have vanished. That happens when a download keeps its file
    /// names, and so overwrites a day that is still waiting.
    fn warn_of_lost_days(&mut self, bookkeeper: &Bookkeeper, is_all_read: bool) {
        let present: BTreeSet<Date> = self.bars.dates().collect();
        if !is_all_read {
            // A day that seems to be lost may be in a file that is still unread.
            self.unbooked_dates.extend(present);
            return;
        }
        for &date in self.unbooked_dates.difference(&present) {
            if Some(date) > bookkeeper.market().last_input {
                tracing::warn!(
                    "the bars of {date} left the inbox before they were booked; give each day's files names of their own"
                );
            }
        }
        self.unbooked_dates = present;
    }

    /// Rejects the files of bars that are another market's.
    fn reject_unknown_symbols(
        &mut self,
        bookkeeper: &mut Bookkeeper,
        outcome: &mut PollOutcome,
    ) -> Result<()> {
        let market = bookkeeper.market();
        let has_any = self
            .bars
            .contents()
            .any(|delivery| has_only_new_symbols(delivery, market));
        if !has_any || market.assets.is_empty() {
            return Ok(());
        }
        let date = self.bars.earliest_date().unwrap_or(bookkeeper.last_date());
        // A fault in the other input files is told when it makes the earliest day wait.
        let Ok(next_day) = self.with_extras(Day::new(date, Vec::new())) else {
            return Ok(());
        };
        let actions = self.extras.corporate_actions();
        let check = UnknownSymbolCheck::new(&self.bars, &next_day, actions, bookkeeper)?;
        let faults = self.bars.faults(|delivery| check.cause_to_reject(delivery));

        let mut on_reject = |error| outcome.add_rejection(error, bookkeeper);
        for (path, cause) in faults {
            self.bars.reject_read_file(&path, &cause, &mut on_reject)?;
        }
        self.unbooked_dates = self.bars.dates().collect();
        Ok(())
    }

    fn reject_other_currencies(
        &mut self,
        bookkeeper: &mut Bookkeeper,
        outcome: &mut PollOutcome,
    ) -> Result<()> {
        let stated = self
            .settings
            .stated_currencies()
            .next()
            .map(|(_, currency)| currency.into());
        let expected = stated.or_else(|| bookkeeper.market().currency.clone());
        self.bars.reject_faulty(
            |delivery| delivery.wrong_currency(expected.as_deref()),
            &mut |error| outcome.add_rejection(error, bookkeeper),
        )
    }

    /// Rejects the files of which only rows in the future are left.
    fn reject_misdated(
        &mut self,
        bookkeeper: &mut Bookkeeper,
        outcome: &mut PollOutcome,
    ) -> Result<()> {
        let last_booked = bookkeeper.last_date();
        let now = Timestamp::now();
        let mut on_reject = |error| outcome.add_rejection(error, bookkeeper);
        self.bars.reject_faulty(
            |delivery| delivery.misdating(last_booked, now),
            &mut on_reject,
        )?;
        self.unbooked_dates = self.bars.dates().collect();
        self.instructions
            .reject_misdated(last_booked, &mut on_reject)
    }

    /// A reason is logged when it first appears, and not at every poll.
    fn set_waiting_day(
        &mut self,
        waiting_day: Option<WaitingDay>,
        bookkeeper: &mut Bookkeeper,
    ) -> Result<()> {
        if let Some(WaitingDay {
            date,
            reason,
            is_held,
            ..
        }) = &waiting_day
            && self.wait_reason.as_ref() != Some(reason)
        {
            if *is_held {
                tracing::warn!(
                    "{reason}; deliver the right file, or run `rebalancerd approve {date} --bars`"
                );
            } else {
                tracing::warn!("{reason}");
            }
        }
        self.wait_reason = waiting_day.as_ref().map(|waiting| waiting.reason.clone());
        bookkeeper.set_waiting_day(waiting_day)
    }
}
