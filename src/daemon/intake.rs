//! Decides when the rows in the inbox make a day.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use jiff::civil::Date;

use super::Stop;
use super::bookkeeper::Bookkeeper;
use super::inbox::{Inbox, Stamp, stamp_of};
use crate::error::{Error, Result};
use crate::event::{Events, Kind};
use crate::feed::{Extras, ReadSettings};
use crate::market::{Day, Symbol};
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
    inbox: Inbox,
    /// The other inputs, and the state of their files when they were read.
    extras: Option<(Vec<Option<Stamp>>, Extras)>,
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
            reading: settings.read_settings()?,
            extras: None,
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
        for (path, error) in self.inbox.scan(self.settle, &self.reading)? {
            tracing::error!("rejected {error}");
            keeper.note_rejection(&error)?;
            self.inbox.reject(&path, &error)?;
            round.rejected.push(error);
        }
        // A file that is still being written may belong to any day, so no day is booked before it.
        let unread = self.inbox.files.values().filter(|arrival| arrival.rows.is_none());
        round.look_again = unread.map(|arrival| self.settle.saturating_sub(arrival.seen.elapsed())).max();
        self.note_late_rows(keeper)?;
        while round.look_again.is_none() && !*stop.borrow() {
            let Some(day) = self.earliest_day() else { break };
            let date = day.date;
            let day = match self.attach_extras(day) {
                Ok(day) if self.is_complete(&day, keeper) => day,
                Ok(_) => break,
                Err(error) => {
                    self.wait(format!("{date} waits until this is mended: {error}"));
                    keeper.note_rejection(&error)?;
                    round.rejected.push(error);
                    break;
                }
            };
            round.published.extend(keeper.book(&day)?);
            for arrival in self.inbox.files.values_mut() {
                let own = arrival.rows.as_mut().and_then(|rows| rows.remove(&date));
                arrival.download.settle(&own.unwrap_or_default(), &day);
            }
        }
        self.inbox.archive_finished()?;
        Ok(round)
    }

    /// The rows of the earliest unbooked day, in the order that a replay would give them.
    fn earliest_day(&self) -> Option<Day> {
        let mut files: Vec<_> = self
            .inbox
            .files
            .values()
            .filter_map(|arrival| Some((arrival.rows.as_ref()?, &arrival.download)))
            .collect();
        files.sort_by_key(|(rows, _)| std::cmp::Reverse(rows.keys().next_back()));
        let date = *files.iter().filter_map(|(rows, _)| rows.keys().next()).min()?;
        let bars = files.iter().flat_map(|(rows, download)| {
            rows.get(&date).into_iter().flatten().map(|bar| download.link(bar.clone()))
        });
        Some(Day::new(date, bars.collect()))
    }

    /// Reads the other inputs again whenever one of their files has changed.
    fn attach_extras(&mut self, day: Day) -> Result<Day> {
        let stamps: Vec<_> = self.settings.side_files()?.iter().map(|file| stamp_of(file)).collect();
        let known = self.extras.take().filter(|(known, _)| *known == stamps);
        let extras = known.map_or_else(|| self.settings.extras(), |(_, extras)| Ok(extras))?;
        Ok(self.extras.insert((stamps, extras)).1.attach(day))
    }

    /// Whether it is time to book the day.
    fn is_complete(&mut self, day: &Day, keeper: &Bookkeeper) -> bool {
        let (date, rules) = (day.date, keeper.rules());
        let files =
            || self.inbox.files.values().filter_map(|arrival| Some((arrival.rows.as_ref()?, arrival.seen)));
        let is_overtaken =
            files().flat_map(|(rows, _)| rows.keys()).any(|&other| other > date && !rules.is_closed(other));
        let quiet = files()
            .filter(|(rows, _)| rows.contains_key(&date))
            .all(|(_, seen)| seen.elapsed() >= self.cutoff);
        let (received, expected) = keeper.market().coverage(day);
        let is_enough = received as f64 >= self.settings.values.daemon.min_coverage * expected as f64 - 1e-9;
        let reason = match self.settings.values.data.end {
            Some(end) if date > end => format!("{date} is after data.end = {end}, and is not booked"),
            _ if received == expected || is_overtaken || (is_enough && quiet) || rules.is_closed(date) => {
                return true;
            }
            _ => format!("{date} waits for more bars: {received} of {expected} have arrived"),
        };
        self.wait(reason);
        false
    }

    fn wait(&mut self, reason: String) {
        if reason != self.waiting {
            tracing::warn!("{reason}");
            self.waiting = reason;
        }
    }

    /// Booked days never change. A row for one is an event, unless it repeats the booked bar.
    fn note_late_rows(&mut self, keeper: &mut Bookkeeper) -> Result<()> {
        let mut late = BTreeMap::<(Symbol, bool), Vec<Date>>::new();
        let last = keeper.market().last_input.unwrap_or(Date::MIN);
        for arrival in self.inbox.files.values_mut() {
            for (date, bars) in
                arrival.rows.iter_mut().flat_map(|rows| rows.extract_if(Date::MIN..=last, |_, _| true))
            {
                let booked = keeper.booked_input(date)?.unwrap_or(Day::new(date, Vec::new()));
                arrival.download.settle(&bars, &booked);
                for bar in bars.iter().filter(|bar| {
                    keeper.rules().admits(&bar.symbol) || keeper.market().find(&bar.symbol).is_some()
                }) {
                    let same = booked.bars_of(&bar.symbol);
                    if !same.iter().any(|booked| booked.is_same_as(bar)) {
                        late.entry((bar.symbol.clone(), same.is_empty())).or_default().push(date);
                    }
                }
            }
        }
        let mut events = Events::default();
        for ((symbol, is_new), dates) in &late {
            let what = if *is_new {
                "came too late to be booked"
            } else {
                "differ from the booked ones, which stand"
            };
            events.about(
                symbol,
                Kind::LateBar,
                format!("{} bars, from {} to {}, {what}", dates.len(), dates[0], dates[dates.len() - 1]),
            );
        }
        if late.is_empty() {
            return Ok(());
        }
        tracing::warn!(
            "{} symbols have bars for days that are booked already, which are recorded as events only",
            late.len()
        );
        keeper.note(events)
    }
}
