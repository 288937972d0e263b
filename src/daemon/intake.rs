//! Decides when the rows in the inbox make a day.

use std::path::{Path, PathBuf};
use std::time::Duration;

use jiff::civil::Date;

use super::Stop;
use super::bookkeeper::Bookkeeper;
use super::inbox::Inbox;
use crate::error::{Error, Result};
use crate::event::{Events, Kind};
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
    inbox: Inbox,
    settle: Duration,
    cutoff: Duration,
    /// The last reason logged for not booking, so that it is logged once.
    waiting: String,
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
        let daemon = &settings.values.daemon;
        let wait =
            |seconds| if pace == Pace::Once { Duration::ZERO } else { Duration::from_secs_f64(seconds) };
        Ok(Self {
            settings,
            inbox: Inbox::new(settings.path(&daemon.inbox))?,
            settle: wait(daemon.settle_seconds),
            cutoff: wait(60.0 * daemon.cutoff_minutes),
            waiting: String::new(),
        })
    }

    pub fn folder(&self) -> &Path {
        &self.inbox.folder
    }

    /// Looks at the inbox, and books every day that is complete.
    pub fn round(&mut self, keeper: &mut Bookkeeper, stop: &Stop) -> Result<Round> {
        let mut round = Round::default();
        for (path, error) in self.inbox.scan(self.settle)? {
            tracing::error!("rejected {error}");
            keeper.note_rejection(&error)?;
            self.inbox.reject(&path, &error)?;
            round.rejected.push(error);
        }
        // A file that is still being written may belong to any day, so no day is booked before it.
        let unread = self.inbox.files.values().filter(|arrival| arrival.rows.is_none());
        round.look_again = unread.map(|arrival| self.settle.saturating_sub(arrival.seen.elapsed())).max();
        self.note_late_rows(keeper)?;
        let mut extras = None;
        while round.look_again.is_none() && !*stop.borrow() {
            let Some(day) = self.complete_day(keeper) else { break };
            let day = match extras.get_or_insert_with(|| self.settings.extras()) {
                Ok(extras) => extras.attach(day),
                Err(error) => {
                    self.wait(format!("{} waits until this is mended: {error}", day.date));
                    keeper.note_rejection(error)?;
                    round.rejected.extend(extras.and_then(Result::err));
                    break;
                }
            };
            round.published.extend(keeper.book(&day)?);
            for rows in self.inbox.files.values_mut().filter_map(|arrival| arrival.rows.as_mut()) {
                rows.remove(&day.date);
            }
        }
        self.inbox.archive_finished()?;
        Ok(round)
    }

    /// The earliest unbooked day, if it is time to book it.
    fn complete_day(&mut self, keeper: &Bookkeeper) -> Option<Day> {
        let files =
            || self.inbox.files.values().filter_map(|arrival| Some((arrival.rows.as_ref()?, arrival.seen)));
        let dates = || files().flat_map(|(rows, _)| rows.keys().copied());
        let (date, latest) = dates().min().zip(dates().max())?;
        let day =
            Day::new(date, files().filter_map(|(rows, _)| rows.get(&date)).flatten().cloned().collect());
        let quiet = files()
            .filter(|(rows, _)| rows.contains_key(&date))
            .all(|(_, seen)| seen.elapsed() >= self.cutoff);
        let (received, expected) = keeper.market().coverage(&day);
        let is_enough = received as f64 >= self.settings.values.daemon.min_coverage * expected as f64 - 1e-9;
        let reason = match self.settings.values.data.end {
            Some(end) if date > end => format!("{date} is after data.end = {end}, and is not booked"),
            _ if received == expected || latest > date || (is_enough && quiet) => return Some(day),
            _ => format!("{date} waits for more bars: {received} of {expected} have arrived"),
        };
        self.wait(reason);
        None
    }

    fn wait(&mut self, reason: String) {
        if reason != self.waiting {
            tracing::warn!("{reason}");
            self.waiting = reason;
        }
    }

    /// Booked days never change. A row for one is an event, unless it repeats the booked bar.
    fn note_late_rows(&mut self, keeper: &mut Bookkeeper) -> Result<()> {
        let mut events = Events::default();
        let universe = self.settings.values.data.symbols.as_ref();
        for rows in self.inbox.files.values_mut().filter_map(|arrival| arrival.rows.as_mut()) {
            for (date, bars) in rows.extract_if(Date::MIN..=keeper.last_date(), |_, _| true) {
                let booked = keeper.booked_input(date)?.unwrap_or(Day::new(date, Vec::new()));
                for bar in
                    bars.iter().filter(|bar| universe.is_none_or(|symbols| symbols.contains(&bar.symbol)))
                {
                    match booked.bars_of(&bar.symbol) {
                        [] => events.about(
                            &bar.symbol,
                            Kind::LateBar,
                            format!("a bar for {date} came too late to be booked"),
                        ),
                        same if same.iter().any(|booked| booked.is_same_as(bar)) => {}
                        _ => events.about(
                            &bar.symbol,
                            Kind::LateBar,
                            format!("a new bar for {date} differs from the booked one, which stands"),
                        ),
                    }
                }
            }
        }
        if events.0.is_empty() {
            return Ok(());
        }
        tracing::warn!(
            "{} bars are for days that are booked already, and are recorded as events only",
            events.0.len()
        );
        keeper.note(events)
    }
}
