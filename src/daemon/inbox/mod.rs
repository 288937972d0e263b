//! The inbox: it turns the files that are dropped there into days, and has them booked in order.
//!
//! [`Inbox::poll`] shows the steps.

mod backlog;
mod bars;
mod dates;
mod extras;
mod folder;
mod instruction_files;
mod instructions;
mod readiness;
mod watcher;

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::time::Duration;

use jiff::civil::Date;

pub(super) use backlog::backlog;
pub(super) use bars::BarDelivery;
use extras::ExtrasCache;
use folder::{DropFolder, ReadDelays};
pub(super) use instruction_files::read_fills;
pub(crate) use instruction_files::read_positions;
use instructions::InstructionFolders;
use readiness::Readiness;
pub(super) use watcher::{FolderWatcher, RESCAN_INTERVAL};

use super::bookkeeper::Bookkeeper;
use super::schedule::Schedule;
use super::supervisor::Supervisor;
use crate::error::{Error, Result};
use crate::event::{Events, Kind};
use crate::feed::ReadSettings;
use crate::forecast::InputEffect;
use crate::market::Day;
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
    extras: ExtrasCache,
    /// The days that the inbox had bars for at the last poll.
    unbooked_dates: BTreeSet<Date>,
    /// Why the earliest day in the inbox is not booked.
    pub wait_reason: Option<String>,
}

/// What one poll of the inbox did.
#[derive(Default)]
pub(super) struct PollOutcome {
    pub published: Vec<PathBuf>,
    pub rejected: Vec<Error>,
    /// The time until the next unread file is due to be read, if any is unread.
    pub next_read_in: Option<Duration>,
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
            extras: ExtrasCache::default(),
            unbooked_dates: BTreeSet::new(),
            wait_reason: None,
        })
    }

    /// Reads new files, books every day that is ready, and archives the files that are used up.
    pub fn poll(
        &mut self,
        bookkeeper: &mut Bookkeeper,
        supervisor: &Supervisor,
    ) -> Result<PollOutcome> {
        let mut outcome = self.read_new_files(bookkeeper)?;
        let late_bar_events = self.bars.take_late_bars(bookkeeper)?;
        bookkeeper.record_events(late_bar_events)?;
        let is_all_read = outcome.next_read_in.is_none();
        self.warn_of_lost_days(bookkeeper, is_all_read);

        // A file that is still being written may belong to any day, so no day is booked before it.
        if is_all_read {
            let wait_reason = self.book_ready_days(bookkeeper, supervisor, &mut outcome)?;
            // A crash may have left files unpublished that no later day has retracted.
            outcome.published.extend(bookkeeper.publish()?);
            self.set_wait_reason(wait_reason);
        }

        self.bars.archive(BarDelivery::is_used_up)?;
        self.instructions.archive()?;
        Ok(outcome)
    }

    fn read_new_files(&mut self, bookkeeper: &mut Bookkeeper) -> Result<PollOutcome> {
        let delays = self.read_delays();
        let mut rejected = Vec::new();
        let mut on_reject = |error: Error| {
            tracing::error!("rejected {error}");
            bookkeeper.record_event(Kind::FileRejected, error.to_string())?;
            rejected.push(error);
            Ok(())
        };
        let warnings = crate::feed::GroupedWarnings::default();
        self.bars.scan(
            delays,
            |path| BarDelivery::read(path, &self.read_settings, &warnings),
            &mut on_reject,
        )?;
        warnings.log();
        self.instructions
            .scan(delays, self.settings, &self.read_settings, &mut on_reject)?;

        let waits = [self.bars.next_read_in(), self.instructions.next_read_in()];
        Ok(PollOutcome {
            published: Vec::new(),
            rejected,
            next_read_in: waits.into_iter().flatten().min(),
        })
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

    /// Books days in order until one has to wait, and returns the reason why that one waits.
    fn book_ready_days(
        &mut self,
        bookkeeper: &mut Bookkeeper,
        supervisor: &Supervisor,
        outcome: &mut PollOutcome,
    ) -> Result<Option<String>> {
        while supervisor.keep_running() {
            let Some(day) = self.bars.earliest_day() else {
                break;
            };
            let date = day.date;
            let day = match self.extras.attach(day, self.settings) {
                Ok(day) => day,
                Err(error) => {
                    let reason = format!("{date} waits until this is mended: {error}");
                    bookkeeper.record_event(Kind::FileRejected, error.to_string())?;
                    outcome.rejected.push(error);
                    return Ok(Some(reason));
                }
            };
            if let Some(reason) = self.readiness(bookkeeper).reason_to_wait(&day) {
                return Ok(Some(reason));
            }
            outcome.published.extend(self.book_day(day, bookkeeper)?);
        }
        Ok(None)
    }

    /// Books a day with the instructions that are due, and returns the files that were published.
    fn book_day(&mut self, mut day: Day, bookkeeper: &mut Bookkeeper) -> Result<Vec<PathBuf>> {
        let date = day.date;
        for instruction in self.extras.take_due_instructions(date) {
            // Files that are read afresh repeat what the engine has already.
            if bookkeeper.received().effect_of(&instruction) != InputEffect::Nothing {
                day.instructions.push(instruction);
            }
        }

        let is_trading_day = !bookkeeper.config().market.is_closed(date);
        let takes_instructions = bookkeeper.has_started() && is_trading_day;
        if takes_instructions {
            let mut conflicts = Events::default();
            let due = self
                .instructions
                .due(date, bookkeeper.ledger(), &mut conflicts)?;
            day.instructions.extend(due);
            bookkeeper.record_events(conflicts)?;
        }

        let is_superseded = self.readiness(bookkeeper).is_superseded(date);
        let published = bookkeeper.book(&mut day, is_superseded)?;
        self.bars.remove_booked(&day);
        if takes_instructions {
            self.instructions.remove_through(date);
        }
        Ok(published)
    }

    fn readiness<'b>(&'b self, bookkeeper: &'b Bookkeeper) -> Readiness<'b> {
        Readiness {
            settings: self.settings,
            schedule: self.schedule,
            mode: self.mode,
            bars: &self.bars,
            bookkeeper,
        }
    }

    /// A reason is logged when it first appears, and not at every poll.
    fn set_wait_reason(&mut self, wait_reason: Option<String>) {
        if wait_reason != self.wait_reason
            && let Some(reason) = &wait_reason
        {
            tracing::warn!("{reason}");
        }
        self.wait_reason = wait_reason;
    }
}
