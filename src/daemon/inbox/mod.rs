//! The inbox: it turns the files that are dropped there into days, and has them booked in order.
//!
//! [`Inbox::poll`] shows the steps.

mod backlog;
mod bars;
mod booking;
mod corrections;
mod dates;
mod extras;
mod histories;
mod instruction_files;
mod instructions;
mod late_bars;
mod late_closes;
mod memory;
mod old_actions;
mod readiness;
mod rejections;
mod unknown_symbols;
mod watcher;

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::time::Duration;

use jiff::civil::Date;

pub(super) use backlog::Backlog;
pub(super) use bars::BarDelivery;
pub(super) use dates::is_in_future;
use extras::Extras;
pub(super) use instruction_files::read_fills;
pub(crate) use instruction_files::read_positions;
use instructions::InstructionFolders;
pub(super) use memory::InboxMemory;
pub(super) use watcher::{RESCAN_INTERVAL, watch};

use super::bookkeeper::Bookkeeper;
use super::drop_folder::{DONE_FOLDER, DropFolder, ReadDelays};
use super::holds::Approvals;
use super::pauses::withdraw_paused_orders;
use super::schedule::Schedule;
use super::supervisor::Supervisor;
use crate::error::{Error, Result};
use crate::feed::{GroupedWarnings, ReadSettings};
use crate::market::Day;
use crate::report::WaitingDay;
use crate::settings::Settings;
use crate::store::{approvals_folder, create_folder, read_approval};

/// Whether more files are worth waiting for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum RunMode {
    /// The daemon keeps running, so it waits for files that are incomplete or missing.
    Continuous,
    /// The daemon books what is there, and exits.
    Once,
}

pub(super) struct Inbox<'a> {
    pub bookkeeper: Bookkeeper,
    settings: &'a Settings,
    read_settings: ReadSettings,
    schedule: &'a Schedule,
    mode: RunMode,
    bars: DropFolder<BarDelivery>,
    instructions: InstructionFolders,
    approvals: Approvals,
    extras: Extras,
    memory: InboxMemory,
    /// The version of it that the ledger has.
    saved_memory: InboxMemory,
    /// The days that the inbox had bars for at the last poll.
    unbooked_dates: BTreeSet<Date>,
    /// Why the earliest day in the inbox is not booked.
    wait_reason: Option<String>,
    /// The last day of which the connected brokers' reports have come.
    pub reported_through: Date,
    /// What the poll has done so far.
    outcome: RunOutcome,
}

/// What a poll of the inbox, or a single run, did.
#[derive(Default)]
pub(crate) struct RunOutcome {
    /// The files that were published to the outbox.
    pub published: Vec<PathBuf>,
    /// The first rejected file, or else the last failure of a broker or a fetch. None stops the run.
    pub error: Option<Error>,
}

impl<'a> Inbox<'a> {
    /// Files can be dropped from then on, even during a warm-up.
    pub fn create_folders(settings: &Settings) -> Result<()> {
        create_folder(&settings.inbox())?;
        for folder in InstructionFolders::new(settings).0 {
            create_folder(&folder.files.path)?;
        }
        create_folder(&approvals_folder(&settings.state_folder()))
    }

    pub fn new(
        settings: &'a Settings,
        schedule: &'a Schedule,
        mode: RunMode,
        bookkeeper: Bookkeeper,
    ) -> Result<Self> {
        let memory = InboxMemory::read(bookkeeper.ledger())?;
        Ok(Self {
            bookkeeper,
            settings,
            read_settings: settings.read_settings()?,
            schedule,
            mode,
            bars: DropFolder::new(settings.inbox()),
            instructions: InstructionFolders::new(settings),
            approvals: Approvals::new(approvals_folder(&settings.state_folder())),
            extras: Extras::default(),
            saved_memory: memory.clone(),
            memory,
            unbooked_dates: BTreeSet::new(),
            wait_reason: None,
            reported_through: Date::MAX,
            outcome: RunOutcome::default(),
        })
    }

    /// Reads new files, books every day that is ready, and archives the files that are used up.
    pub fn poll(&mut self, supervisor: &Supervisor) -> Result<RunOutcome> {
        self.read_new_files()?;
        self.reject_other_currencies()?;
        self.bars.discard_repeats(&self.memory);
        self.take_late_bars()?;
        // `pause` does this itself, unless it is killed first.
        withdraw_paused_orders(self.settings, self.bookkeeper.state())?;
        let is_all_read = self.next_read_in().is_none();
        self.warn_of_lost_days(is_all_read);

        // A file that is still being written may belong to any day, so no day is booked before it.
        if is_all_read {
            self.approvals.release_orders(&mut self.bookkeeper)?;
            self.reject_unknown_symbols()?;
            let waiting_day = self.book_ready_days(supervisor)?;
            // Approved orders go out here, as do files that a crash left and no later day retracted.
            self.outcome.published.extend(self.bookkeeper.publish()?);
            if supervisor.keep_running() {
                self.approvals
                    .drop_lapsed(waiting_day.as_ref(), &mut self.bookkeeper)?;
                self.set_waiting_day(waiting_day)?;
            }
        }

        self.bars.archive_used_up()?;
        self.instructions.archive()?;
        self.approvals.archive(DONE_FOLDER, Option::is_none)?;
        Ok(std::mem::take(&mut self.outcome))
    }

    /// The days whose bars the operator has discarded.
    pub fn skipped_days(&self) -> BTreeSet<Date> {
        let held_days = self.memory.held_days.iter();
        let skipped = held_days.filter(|(_, held)| held.is_skipped);
        skipped.map(|(date, _)| *date).collect()
    }

    fn read_new_files(&mut self) -> Result<()> {
        let daemon = &self.settings.values.daemon;
        let delays = match self.mode {
            RunMode::Once => ReadDelays::default(),
            RunMode::Continuous => ReadDelays {
                normal: Duration::from_secs_f64(daemon.settle_seconds),
                half_written: Duration::from_secs_f64(daemon.unfinished_seconds),
            },
        };
        let read = |path: &_| read_approval(path).map(Some);
        let mut faulty = self.approvals.scan(ReadDelays::default(), read)?;
        let warnings = GroupedWarnings::default();
        let read = |path: &_| BarDelivery::read(path, &self.read_settings, &warnings);
        faulty.extend(self.bars.scan(delays, read)?);
        warnings.log();
        faulty.extend(
            self.instructions
                .scan(delays, self.settings, &self.read_settings)?,
        );
        self.reject(faulty)?;
        self.bookkeeper
            .record_events(self.instructions.take_remarks())
    }

    /// The time until the next unread file is due to be read, if any is unread.
    pub fn next_read_in(&self) -> Option<Duration> {
        let folders = self.instructions.0.iter();
        let waits = folders.map(|folder| folder.files.next_read_in());
        waits.chain([self.bars.next_read_in()]).flatten().min()
    }

    fn take_late_bars(&mut self) -> Result<()> {
        let late_bars = self.bars.take_late_bars(&self.bookkeeper, &self.memory)?;
        late_bars.log();
        self.bookkeeper.record_events(late_bars.to_events())?;
        let known = &mut self.memory.late_bar_actions;
        for action in late_bars.actions {
            // A later download may have restated the action, so the first one stands.
            if !known.iter().any(|earlier| earlier.key() == action.key()) {
                known.push(action);
            }
        }
        self.save_memory()
    }

    /// Writes the memory to the ledger, if it has changed.
    fn save_memory(&mut self) -> Result<()> {
        self.memory.forget_old_days(self.bookkeeper.last_date());
        if self.saved_memory != self.memory {
            self.bookkeeper
                .save_document(memory::DOCUMENT, &self.memory)?;
            self.saved_memory.clone_from(&self.memory);
        }
        Ok(())
    }

    /// Adds to the day what the other inputs say by its close, other than instructions.
    fn with_extras(&mut self, day: Day) -> Result<Day> {
        self.extras
            .refresh(self.settings, &self.memory.late_bar_actions)?;
        Ok(self.extras.inputs.attach(day))
    }

    /// Warns of unbooked days whose bars have vanished. That happens when a download keeps its file
    /// names, and so overwrites a day that is still waiting.
    fn warn_of_lost_days(&mut self, is_all_read: bool) {
        let present: BTreeSet<Date> = self.bars.dates().collect();
        if !is_all_read {
            // A day that seems to be lost may be in a file that is still unread.
            self.unbooked_dates.extend(present);
            return;
        }
        for &date in self.unbooked_dates.difference(&present) {
            if Some(date) > self.bookkeeper.market().last_input {
                tracing::warn!(
                    "the bars of {date} left the inbox before they were booked; give each day's files names of their own"
                );
            }
        }
        self.unbooked_dates = present;
    }

    /// A reason is logged when it first appears, and not at every poll.
    fn set_waiting_day(&mut self, waiting_day: Option<WaitingDay>) -> Result<()> {
        if let Some(day @ WaitingDay { date, reason, .. }) = &waiting_day
            && self.wait_reason.as_ref() != Some(reason)
        {
            if day.is_held {
                tracing::warn!(
                    "{reason}; deliver the right file, or run `rebalancerd approve {date} --bars`"
                );
            } else {
                tracing::warn!("{reason}");
            }
        }
        self.wait_reason = waiting_day.as_ref().map(|waiting| waiting.reason.clone());
        self.bookkeeper.set_waiting_day(waiting_day)
    }
}
