//! Decides whether the earliest day in the inbox is booked, or waits for its time or for more bars.

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};

use super::dates::may_follow;
use super::folder::DropFolder;
use super::unknown_symbols::member_count;
use super::{BarDelivery, RunMode, is_in_future};
use crate::daemon::Bookkeeper;
use crate::daemon::schedule::Schedule;
use crate::market::Day;
use crate::report::WaitingDay;
use crate::settings::Settings;

/// Bars on this many later trading days are no slip of a date, however few they are.
const CONVINCING_DAYS: usize = 3;

/// What the decision depends on.
pub(super) struct Readiness<'a> {
    pub settings: &'a Settings,
    pub schedule: &'a Schedule,
    pub mode: RunMode,
    pub bars: &'a DropFolder<BarDelivery>,
    pub bookkeeper: &'a Bookkeeper,
    /// The last day of which the connected brokers' reports have come.
    pub reported_through: Date,
    pub now: Timestamp,
}

/// A wait that is no hold.
pub(super) fn wait(date: Date, reason: String, until: Option<Timestamp>) -> WaitingDay {
    WaitingDay {
        date,
        reason,
        until,
        is_held: false,
        awaits_broker: false,
    }
}

impl Readiness<'_> {
    /// Returns `None` if the time has come for `date`, whatever its bars are.
    pub fn wait_for_date(&self, date: Date) -> Option<WaitingDay> {
        if let Some(end) = self.settings.values.data.end
            && date > end
        {
            let reason = format!("{date} is after data.end = {end}, and is not booked");
            return Some(wait(date, reason, None));
        }
        if !self.is_trading_day(date) {
            return self.wait_of_closed_day(date);
        }
        // A clock that is behind the ledger is wrong, and must not keep the next day out.
        if self.is_clock_behind() && may_follow(date, self.bookkeeper.last_date()) {
            return None;
        }
        if self.schedule.closes_after(date, self.now) {
            let reason = format!("{date} has not closed yet, so its bars are not final");
            return Some(wait(date, reason, self.schedule.close(date)));
        }
        if is_in_future(date, self.now) {
            let reason = format!("{date} is in the future; correct the file's date, or the clock");
            return Some(wait(date, reason, None));
        }
        None
    }

    /// Returns `None` unless a connected broker's reports of the trading day have yet to come.
    pub fn wait_for_broker(&self, date: Date) -> Option<WaitingDay> {
        let reason = format!("{date} waits for the broker's fills and positions");
        (date > self.reported_through && self.is_trading_day(date)).then(|| WaitingDay {
            awaits_broker: true,
            ..wait(date, reason, None)
        })
    }

    /// Returns `None` if the trading day has all the bars that are worth waiting for.
    pub fn wait_for_bars(&self, day: &Day) -> Option<WaitingDay> {
        let date = day.date;
        let coverage = self.bookkeeper.market().coverage(day);
        if coverage.missing.is_empty() {
            return None;
        }
        let has_enough = coverage.reaches(self.settings.values.daemon.min_coverage);
        let is_superseded = self.is_superseded(date);
        let may_lack_bars = (has_enough && self.is_past_cutoff(date)) || is_superseded;
        // While files keep coming, the next one may have what the day lacks.
        if may_lack_bars && self.have_files_stopped_coming() {
            tracing::warn!("{date} is booked with some assets frozen: {coverage}");
            return None;
        }

        let until = if may_lack_bars {
            let seconds = self.settings.values.daemon.unfinished_seconds;
            self.after_last_file(seconds, |_| true)
        } else if has_enough {
            self.cutoff(date)
        } else {
            None
        };
        let reason = format!("{date} waits for more bars: {coverage}");
        Some(wait(date, reason, until))
    }

    /// Whether the inbox has a later trading day that can be booked. A misdated row is no such day.
    pub fn is_superseded(&self, date: Date) -> bool {
        let mut counts = self.bars.bar_counts();
        let own_count = counts.get(&date).copied().unwrap_or(0);
        counts.retain(|&other, _| other > date && self.is_bookable_trading_day(other));

        let members = member_count(self.bookkeeper.market());
        let least = if members > 2 { 2 } else { 1 };
        let enough = (own_count.min(members) / 2).max(least);
        counts.len() >= CONVINCING_DAYS || counts.values().any(|&count| count >= enough)
    }

    /// Booking a closed day would make the trading days before it late, so they go first.
    fn wait_of_closed_day(&self, date: Date) -> Option<WaitingDay> {
        let calendar = self.bookkeeper.config().market.calendar.as_ref()?;
        let next = calendar.days_after(self.bookkeeper.last_date()).next()?;
        if next > date || self.is_superseded(date) {
            return None;
        }
        let reason =
            format!("{date} is no trading day; its rows are set aside once {next} has been booked");
        Some(wait(date, reason, None))
    }

    fn is_bookable_trading_day(&self, date: Date) -> bool {
        self.is_trading_day(date) && self.wait_for_date(date).is_none()
    }

    fn is_trading_day(&self, date: Date) -> bool {
        !self.bookkeeper.config().market.is_closed(date)
    }

    fn is_clock_behind(&self) -> bool {
        is_in_future(self.bookkeeper.last_date(), self.now)
    }

    /// The cutoff by the exchange's close, if that is known and the clock can be believed.
    fn scheduled_cutoff(&self, date: Date) -> Option<Timestamp> {
        if self.is_clock_behind() {
            return None;
        }
        self.schedule.cutoff(date)
    }

    /// The cutoff is counted from the close or, without a close time, from the day's last file.
    fn cutoff(&self, date: Date) -> Option<Timestamp> {
        self.scheduled_cutoff(date).or_else(|| {
            self.after_last_file(self.cutoff_seconds(), |delivery| delivery.has_date(date))
        })
    }

    fn is_past_cutoff(&self, date: Date) -> bool {
        if self.mode == RunMode::Once {
            return true;
        }
        if let Some(cutoff) = self.scheduled_cutoff(date) {
            return self.now >= cutoff;
        }
        self.bars
            .are_unchanged_for(self.cutoff_seconds(), |delivery| delivery.has_date(date))
    }

    fn cutoff_seconds(&self) -> f64 {
        60.0 * self.settings.values.daemon.cutoff_minutes
    }

    fn after_last_file(
        &self,
        seconds: f64,
        is_relevant: impl Fn(&BarDelivery) -> bool,
    ) -> Option<Timestamp> {
        let delay = SignedDuration::try_from_secs_f64(seconds).ok()?;
        self.bars.last_seen(is_relevant)?.checked_add(delay).ok()
    }

    fn have_files_stopped_coming(&self) -> bool {
        let seconds = self.settings.values.daemon.unfinished_seconds;
        self.mode == RunMode::Once || self.bars.are_unchanged_for(seconds, |_| true)
    }
}
