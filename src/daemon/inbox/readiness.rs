//! Decides whether the earliest day in the inbox is booked, or waits for its time or for more bars.

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};

use super::dates::may_follow;
use super::unknown_symbols::member_count;
use super::{BarDelivery, Inbox, RunMode, is_in_future};
use crate::market::Day;
use crate::report::WaitingDay;

/// Bars on this many later trading days are no slip of a date, however few they are.
const CONVINCING_DAYS: usize = 3;

impl Inbox<'_> {
    /// Returns `None` if the time has come for `date`, whatever its bars are.
    pub(super) fn wait_for_date(&self, date: Date) -> Option<WaitingDay> {
        if let Some(end) = self.settings.values.data.end
            && date > end
        {
            let reason = format!("{date} is after data.end = {end}, and is not booked");
            return Some(WaitingDay::new(date, reason, None));
        }
        if !self.is_trading_day(date) {
            return self.wait_of_closed_day(date);
        }
        // A clock that is behind the ledger is wrong, and must not keep the next day out.
        if self.is_clock_behind() && may_follow(date, self.bookkeeper.last_date()) {
            return None;
        }
        if self.schedule.closes_after(date, Timestamp::now()) {
            let reason = format!("{date} has not closed yet, so its bars are not final");
            return Some(WaitingDay::new(date, reason, self.schedule.close(date)));
        }
        if is_in_future(date, Timestamp::now()) {
            let reason = format!("{date} is in the future; correct the file's date, or the clock");
            return Some(WaitingDay::new(date, reason, None));
        }
        None
    }

    /// Returns `None` unless a connected broker's reports of the trading day have yet to come.
    pub(super) fn wait_for_broker(&self, date: Date) -> Option<WaitingDay> {
        let reason = format!("{date} waits for the broker's fills and positions");
        (date > self.reported_through && self.is_trading_day(date)).then(|| WaitingDay {
            awaits_broker: true,
            ..WaitingDay::new(date, reason, None)
        })
    }

    /// Returns `None` if the trading day has all the bars that are worth waiting for.
    pub(super) fn wait_for_bars(&self, day: &Day) -> Option<WaitingDay> {
        let date = day.date;
        let coverage = self.bookkeeper.market().coverage(day);
        if coverage.missing.is_empty() {
            return None;
        }
        let has_enough = coverage.reaches(self.settings.values.daemon.min_coverage);
        let (is_past_cutoff, cutoff) = self.cutoff(date);
        let may_lack_bars = (has_enough && is_past_cutoff) || self.is_superseded(date);
        let seconds = self.settings.values.daemon.unfinished_seconds;
        let (have_files_stopped, quiet_at) = self.after_last_file(seconds, |_| true);
        // While files keep coming, the next one may have what the day lacks.
        if may_lack_bars && have_files_stopped {
            tracing::warn!("{date} is booked with some assets frozen: {coverage}");
            return None;
        }

        let until = if may_lack_bars {
            quiet_at
        } else {
            cutoff.filter(|_| has_enough)
        };
        let reason = format!("{date} waits for more bars: {coverage}");
        Some(WaitingDay::new(date, reason, until))
    }

    /// Whether the inbox has a later trading day that can be booked. A misdated row is no such day.
    pub(super) fn is_superseded(&self, date: Date) -> bool {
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
        Some(WaitingDay::new(date, reason, None))
    }

    fn is_bookable_trading_day(&self, date: Date) -> bool {
        self.is_trading_day(date) && self.wait_for_date(date).is_none()
    }

    pub(super) fn is_trading_day(&self, date: Date) -> bool {
        !self.bookkeeper.config().market.is_closed(date)
    }

    fn is_clock_behind(&self) -> bool {
        is_in_future(self.bookkeeper.last_date(), Timestamp::now())
    }

    /// Whether the cutoff has passed, and when it is. It is counted from the close or, without a close time
    /// or a clock that can be believed, from the day's last file.
    fn cutoff(&self, date: Date) -> (bool, Option<Timestamp>) {
        if let Some(cutoff) = self.schedule.cutoff(date)
            && !self.is_clock_behind()
        {
            let has_passed = self.mode == RunMode::Once || Timestamp::now() >= cutoff;
            return (has_passed, Some(cutoff));
        }
        let seconds = 60.0 * self.settings.values.daemon.cutoff_minutes;
        self.after_last_file(seconds, |delivery| delivery.has_date(date))
    }

    /// Whether `seconds` have passed since the last relevant file came, and when they will have.
    fn after_last_file(
        &self,
        seconds: f64,
        is_relevant: impl Fn(&BarDelivery) -> bool,
    ) -> (bool, Option<Timestamp>) {
        let Some((age, seen_at)) = self.bars.last_change(is_relevant) else {
            return (true, None);
        };
        let has_passed = self.mode == RunMode::Once || age.as_secs_f64() >= seconds;
        let delay = SignedDuration::try_from_secs_f64(seconds);
        (
            has_passed,
            delay.and_then(|delay| seen_at.checked_add(delay)).ok(),
        )
    }
}
