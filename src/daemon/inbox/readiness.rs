//! Decides whether the earliest day in the inbox is booked, or waits for more bars.

use jiff::Timestamp;
use jiff::civil::Date;

use super::RunMode;
use super::bars::BarDelivery;
use super::folder::DropFolder;
use crate::daemon::bookkeeper::Bookkeeper;
use crate::daemon::schedule::Schedule;
use crate::market::Day;
use crate::settings::Settings;

/// What the decision depends on.
pub(super) struct Readiness<'a> {
    pub settings: &'a Settings,
    pub schedule: &'a Schedule,
    pub mode: RunMode,
    pub bars: &'a DropFolder<BarDelivery>,
    pub bookkeeper: &'a Bookkeeper,
}

impl Readiness<'_> {
    /// Returns `None` if the day can be booked.
    pub fn reason_to_wait(&self, day: &Day) -> Option<String> {
        let date = day.date;
        if let Some(end) = self.settings.values.data.end
            && date > end
        {
            return Some(format!(
                "{date} is after data.end = {end}, and is not booked"
            ));
        }
        if !self.is_trading_day(date) {
            return None;
        }
        if self.schedule.closes_after(date, Timestamp::now()) {
            return Some(format!(
                "{date} has not closed yet, so its bars are not final"
            ));
        }

        let coverage = self.bookkeeper.market().coverage(day);
        if coverage.missing.is_empty() {
            return None;
        }
        let has_enough = coverage.reaches(self.settings.values.daemon.min_coverage);
        let may_lack_bars = (has_enough && self.is_past_cutoff(date)) || self.is_superseded(date);
        // While files keep coming, the next one may have what the day lacks.
        if may_lack_bars && self.have_files_stopped_coming() {
            tracing::warn!("{date} is booked with some assets frozen: {coverage}");
            return None;
        }
        Some(format!("{date} waits for more bars: {coverage}"))
    }

    /// Whether the inbox has bars of a later trading day that can be booked.
    pub fn is_superseded(&self, date: Date) -> bool {
        self.bars
            .dates()
            .any(|other| other > date && self.is_bookable_trading_day(other))
    }

    fn is_bookable_trading_day(&self, date: Date) -> bool {
        self.is_trading_day(date)
            && !self.schedule.closes_after(date, Timestamp::now())
            && self.settings.values.data.end.is_none_or(|end| date <= end)
    }

    fn is_trading_day(&self, date: Date) -> bool {
        !self.bookkeeper.config().market.is_closed(date)
    }

    /// The cutoff is counted from the close or, without a close time, from the day's last file.
    fn is_past_cutoff(&self, date: Date) -> bool {
        if self.mode == RunMode::Once {
            return true;
        }
        if let Some(cutoff) = self.schedule.cutoff(date) {
            return Timestamp::now() >= cutoff;
        }
        let cutoff_seconds = 60.0 * self.settings.values.daemon.cutoff_minutes;
        self.bars
            .are_unchanged_for(cutoff_seconds, |delivery| delivery.has_date(date))
    }

    fn have_files_stopped_coming(&self) -> bool {
        let seconds = self.settings.values.daemon.unfinished_seconds;
        self.mode == RunMode::Once || self.bars.are_unchanged_for(seconds, |_| true)
    }
}
