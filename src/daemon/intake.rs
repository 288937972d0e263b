//! Decides when what is in the inbox makes a day.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::time::Duration;

use jiff::Timestamp;
use jiff::civil::Date;

use super::bookkeeper::Bookkeeper;
use super::deliveries::Delivery;
use super::inbox::{Inbox, Patience, Stamp, stamp_of};
use super::mailbox::Mailbox;
use super::schedule::Schedule;
use super::supervisor::Supervisor;
use crate::error::{Error, Result};
use crate::event::{Events, Kind};
use crate::feed::{Extras, ReadSettings};
use crate::forecast::Effect;
use crate::market::Day;
use crate::settings::Settings;

/// Whether more files are worth waiting for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Pace {
    Patient,
    Once,
}

pub(super) struct Intake<'a> {
    settings: &'a Settings,
    reading: ReadSettings,
    pace: Pace,
    pub schedule: Schedule,
    bars: Inbox<Delivery>,
    mailbox: Mailbox,
    /// The days that the inbox had bars for at the last look.
    unbooked: BTreeSet<Date>,
    /// The other inputs, and the state of their files when they were read.
    extras: Option<(Vec<Option<Stamp>>, Extras)>,
    /// Why the earliest day in the inbox is not booked.
    pub waiting: Option<String>,
}

/// What one look at the inbox came to.
#[derive(Default)]
pub(super) struct Round {
    pub published: Vec<PathBuf>,
    pub rejected: Vec<Error>,
    /// When a file will have settled.
    pub look_again: Option<Duration>,
}

impl<'a> Intake<'a> {
    pub fn new(settings: &'a Settings, pace: Pace) -> Result<Self> {
        Ok(Self {
            settings,
            reading: settings.read_settings()?,
            pace,
            schedule: super::schedule(settings)?,
            bars: Inbox::new(settings.path(&settings.values.daemon.inbox))?,
            mailbox: Mailbox::new(settings)?,
            unbooked: BTreeSet::new(),
            extras: None,
            waiting: None,
        })
    }

    /// Looks at the inbox, books every day that is complete, and publishes its files.
    pub fn round(&mut self, keeper: &mut Bookkeeper, supervisor: &Supervisor) -> Result<Round> {
        let mut round = self.scan(keeper)?;
        let late = self.bars.take_late_rows(keeper)?;
        keeper.note(late)?;
        self.report_lost_days(keeper, round.look_again.is_none());
        let mut waiting = None;
        // A file that is still being written may belong to any day, so no day is booked before it.
        while round.look_again.is_none() && supervisor.goes_on() {
            let Some(day) = self.bars.earliest_day() else {
                break;
            };
            let date = day.date;
            let mut day = match self.attach_extras(day) {
                Ok(day) => day,
                Err(error) => {
                    waiting = Some(format!("{date} waits until this is mended: {error}"));
                    keeper.note_one(Kind::FileRejected, error.to_string())?;
                    round.rejected.push(error);
                    break;
                }
            };
            waiting = self.reason_to_wait(&day, keeper);
            if waiting.is_some() {
                break;
            }
            let takes_instructions =
                keeper.has_started() && !keeper.config().market.is_closed(date);
            if let Some((_, extras)) = &mut self.extras {
                // Files that are read afresh repeat what the engine has.
                day.instructions.extend(
                    extras
                        .take_due(date)
                        .filter(|own| keeper.received().effect_of(own) != Effect::Nothing),
                );
            }
            if takes_instructions {
                let mut conflicts = Events::default();
                day.instructions
                    .extend(self.mailbox.due(date, keeper.ledger(), &mut conflicts)?);
                keeper.note(conflicts)?;
            }
            let is_overtaken = self.is_overtaken(&day, keeper);
            round.published.extend(keeper.book(&mut day, is_overtaken)?);
            self.bars.forget(&day);
            if takes_instructions {
                self.mailbox.forget(date);
            }
        }
        if round.look_again.is_none() {
            // What a crash left unpublished, unless a later day has just withdrawn it.
            round.published.extend(keeper.publish()?);
            waiting
                .iter()
                .filter(|_| waiting != self.waiting)
                .for_each(|reason| tracing::warn!("{reason}"));
            self.waiting = waiting;
        }
        self.bars.archive(|file| file.rows.is_empty())?;
        self.mailbox.archive()?;
        Ok(round)
    }

    fn scan(&mut self, keeper: &mut Bookkeeper) -> Result<Round> {
        let daemon = &self.settings.values.daemon;
        let [settled, unfinished] =
            [daemon.settle_seconds, daemon.unfinished_seconds].map(Duration::from_secs_f64);
        let patience = if self.pace == Pace::Once {
            Patience::default()
        } else {
            Patience {
                settled,
                unfinished,
            }
        };
        let mut round = Round::default();
        let mut reject = |error: Error| {
            tracing::error!("rejected {error}");
            keeper
                .note_one(Kind::FileRejected, error.to_string())
                .map(|()| round.rejected.push(error))
        };
        self.bars.scan(
            patience,
            |path| Delivery::read(path, &self.reading),
            &mut reject,
        )?;
        self.mailbox
            .scan(patience, self.settings, &self.reading, &mut reject)?;
        Ok(Round {
            look_again: self
                .bars
                .unread_for()
                .into_iter()
                .chain(self.mailbox.unread_for())
                .min(),
            ..round
        })
    }

    /// A download that keeps its file names overwrites a day that is still waiting.
    fn report_lost_days(&mut self, keeper: &Bookkeeper, is_all_read: bool) {
        let present: BTreeSet<Date> = self
            .bars
            .contents()
            .flat_map(|file| file.rows.keys().copied())
            .collect();
        if is_all_read {
            let before = std::mem::take(&mut self.unbooked);
            for date in before
                .difference(&present)
                .filter(|&&date| Some(date) > keeper.market().last_input)
            {
                tracing::warn!(
                    "the bars of {date} left the inbox before they were booked; give each day's files names of their own"
                );
            }
        }
        self.unbooked.extend(present);
    }

    /// Reads the other inputs again whenever one of their files has changed.
    fn attach_extras(&mut self, day: Day) -> Result<Day> {
        let stamps: Vec<_> = self
            .settings
            .side_files()?
            .iter()
            .map(|file| stamp_of(file))
            .collect();
        let known = self.extras.take().filter(|(known, _)| *known == stamps);
        let extras = known.map_or_else(|| self.settings.extras(), |(_, extras)| Ok(extras))?;
        Ok(self.extras.insert((stamps, extras)).1.attach(day))
    }

    /// Whether a later trading day, which has closed, has bars in the inbox.
    fn is_overtaken(&self, day: &Day, keeper: &Bookkeeper) -> bool {
        let counts = |date| {
            !keeper.config().market.is_closed(date)
                && self.schedule.close(date) <= Some(Timestamp::now())
        };
        let is_booked_here = |date| self.settings.values.data.end.is_none_or(|end| date <= end);
        self.bars
            .contents()
            .flat_map(|file| file.rows.keys())
            .any(|&other| other > day.date && counts(other) && is_booked_here(other))
    }

    fn reason_to_wait(&self, day: &Day, keeper: &Bookkeeper) -> Option<String> {
        let (date, daemon, now) = (day.date, &self.settings.values.daemon, Timestamp::now());
        let is_quiet = |seconds: f64, of_any_day: bool| {
            let has_day = |content: &Delivery| of_any_day || content.rows.contains_key(&date);
            let mut files = self
                .bars
                .files
                .values()
                .filter(|file| file.content.as_ref().is_some_and(has_day));
            self.pace == Pace::Once
                || files.all(|file| file.seen.elapsed().as_secs_f64() >= seconds)
        };
        let is_past_cutoff = self.pace == Pace::Once
            || self.schedule.cutoff(date).map_or_else(
                || is_quiet(60.0 * daemon.cutoff_minutes, false),
                |cutoff| now >= cutoff,
            );
        let coverage = keeper.market().coverage(day);
        let may_lack_some = (coverage.reaches(daemon.min_coverage) && is_past_cutoff)
            || self.is_overtaken(day, keeper);
        match self.settings.values.data.end {
            Some(end) if date > end => Some(format!(
                "{date} is after data.end = {end}, and is not booked"
            )),
            _ if keeper.config().market.is_closed(date) => None,
            _ if self.schedule.close(date) > Some(now) => Some(format!(
                "{date} has not closed yet, so its bars are not final"
            )),
            _ if coverage.missing.is_empty() => None,
            // While files keep coming, the next one may have what the day lacks.
            _ if may_lack_some && is_quiet(daemon.unfinished_seconds, true) => {
                tracing::warn!("{date} is booked with some assets frozen: {coverage}");
                None
            }
            _ => Some(format!("{date} waits for more bars: {coverage}")),
        }
    }
}
