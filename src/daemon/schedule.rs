//! When a trading day closes, is due and is late, by the calendar and the clock.

use jiff::civil::{Date, Time};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp, ToSpan};

use crate::download::{LEAST_DELAY, LastDay};
use crate::error::{Error, Result};
use crate::market::Calendar;
use crate::settings::{DaemonSettings, Settings};

/// Without a calendar, data are late this many days after the last booked day. That spans Easter.
const GRACE_DAYS: i64 = 6;

pub(super) struct Schedule {
    exchange: Option<ExchangeHours>,
    /// The last day that the calendar knows.
    pub calendar_end: Option<Date>,
    /// The time from a day's close to its cutoff.
    cutoff_delay: SignedDuration,
    /// The time from a day's close until its bars and reports are fetched.
    fetch_delay: SignedDuration,
}

/// A calendar that knows when its exchange closes.
struct ExchangeHours {
    calendar: Calendar,
    time_zone: TimeZone,
    close_time: Time,
}

/// The first and the last of the trading days that have closed and are not yet booked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct DueDays {
    pub first: Date,
    pub last: Date,
}

impl ExchangeHours {
    fn of(calendar: &Calendar) -> Option<Self> {
        let zone_name = calendar.time_zone.as_ref()?;
        Some(Self {
            calendar: calendar.clone(),
            time_zone: TimeZone::get(zone_name).ok()?,
            close_time: calendar.close_time?,
        })
    }
}

impl Schedule {
    /// Fails if the settings have a download, but no close time to make it after.
    pub fn load(settings: &Settings) -> Result<Self> {
        let daemon = &settings.values.daemon;
        let mut schedule = Self::new(settings.calendar()?.as_ref(), daemon);
        let downloader = if settings.has_source() {
            schedule.fetch_delay = schedule.fetch_delay.max(LEAST_DELAY);
            "data.source"
        } else if daemon.fetch.command.is_empty() {
            return Ok(schedule);
        } else {
            "daemon.fetch"
        };
        if !schedule.knows_closes() {
            return Err(Error::input(format!(
                "{downloader} needs to know when a day closes; set data.calendar to one with a time zone and a close time"
            )));
        }
        Ok(schedule)
    }

    fn new(calendar: Option<&Calendar>, settings: &DaemonSettings) -> Self {
        Self {
            exchange: calendar.and_then(ExchangeHours::of),
            calendar_end: calendar.and_then(|calendar| calendar.valid_through),
            cutoff_delay: SignedDuration::from_secs_f64(60.0 * settings.cutoff_minutes),
            fetch_delay: SignedDuration::from_secs_f64(60.0 * settings.fetch.delay_minutes),
        }
    }

    pub fn knows_closes(&self) -> bool {
        self.exchange.is_some()
    }

    pub fn close(&self, date: Date) -> Option<Timestamp> {
        let exchange = self.exchange.as_ref()?;
        let local_close = date.to_datetime(exchange.close_time);
        exchange.time_zone.to_timestamp(local_close).ok()
    }

    /// Whether `date` is known to close after `moment`. Without a close time, no day is.
    pub fn closes_after(&self, date: Date, moment: Timestamp) -> bool {
        self.close(date).is_some_and(|close| close > moment)
    }

    /// When a day stops waiting for full coverage, and becomes late.
    pub fn cutoff(&self, date: Date) -> Option<Timestamp> {
        self.close(date)?.checked_add(self.cutoff_delay).ok()
    }

    /// The first trading day after `date`.
    pub fn next_day(&self, date: Date) -> Option<Date> {
        let calendar = &self.exchange.as_ref()?.calendar;
        calendar.days_after(date).next()
    }

    /// The trading days after `last_booked` whose bars and reports can be fetched at `now`.
    pub fn days_to_fetch(&self, last_booked: Date, now: Timestamp) -> Option<DueDays> {
        self.due_days(last_booked, now.checked_sub(self.fetch_delay).ok()?)
    }

    /// The last trading day that can be fetched at `now`, or `data.end` if that is earlier.
    pub fn last_day_to_download(&self, settings: &Settings, now: Timestamp) -> Result<LastDay> {
        let a_month_ago = TimeZone::UTC
            .to_datetime(now)
            .date()
            .saturating_sub(1.month());
        let closed = self.days_to_fetch(a_month_ago, now).map(|days| days.last);
        let date = closed.map(|date| date.min(settings.values.data.end.unwrap_or(date)));
        date.and_then(|date| self.last_day(date)).ok_or_else(|| {
            Error::input("data.calendar has had no trading day in the last month; check it")
        })
    }

    pub fn last_day(&self, date: Date) -> Option<LastDay> {
        let close = self.close(date)?;
        Some(LastDay { date, close })
    }

    /// The trading days after `last_booked` that had closed by `moment`.
    fn due_days(&self, last_booked: Date, moment: Timestamp) -> Option<DueDays> {
        let calendar = &self.exchange.as_ref()?.calendar;
        let mut closed_days = calendar
            .days_after(last_booked)
            .take_while(|&date| self.close(date).is_some_and(|close| close <= moment));
        let first = closed_days.next()?;
        let last = closed_days.last().unwrap_or(first);
        Some(DueDays { first, last })
    }

    /// For how long the day after `last_booked` has been late at `moment`, or zero if it is not.
    pub fn late_seconds(&self, last_booked: Date, moment: Timestamp) -> f64 {
        let deadline = match self.next_day(last_booked) {
            Some(next_day) => self.cutoff(next_day),
            None => end_of_grace_period(last_booked),
        };
        deadline.map_or(0.0, |time| {
            moment.duration_since(time).as_secs().max(0) as f64
        })
    }
}

fn end_of_grace_period(last_booked: Date) -> Option<Timestamp> {
    let midnight = TimeZone::UTC.to_timestamp(last_booked.into()).ok()?;
    let grace_period = SignedDuration::from_hours(24 * GRACE_DAYS);
    midnight.checked_add(grace_period).ok()
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;

    use super::*;

    fn schedule(calendar: &str) -> Schedule {
        let toml = format!("data.calendar = '{calendar}'\nportfolio.p.policy = 'equal'");
        let settings = crate::testing::settings(&toml);
        let config = settings.engine_config(&[]).unwrap();
        Schedule::new(config.market.calendar.as_ref(), &settings.values.daemon)
    }

    fn late_seconds_in_new_york(last_booked: Date, moment: &str) -> f64 {
        schedule("XNYS").late_seconds(last_booked, moment.parse().unwrap())
    }

    /// Asserts that the schedule of `watcher_name` finds no day late that arrives an hour after it
    /// closes on `exchange_name`.
    fn assert_never_late(exchange_name: &str, watcher_name: &str) {
        let exchange = schedule(exchange_name);
        let watcher = schedule(watcher_name);
        let mut last_booked = date(2019, 12, 30);
        while last_booked.year() < 2026 {
            let next_day = exchange.next_day(last_booked).unwrap();
            let arrival = exchange.close(next_day).unwrap() + SignedDuration::from_hours(1);
            let late_seconds = watcher.late_seconds(last_booked, arrival);
            assert_eq!(late_seconds, 0.0, "{exchange_name}, {next_day}");
            last_booked = next_day;
        }
    }

    #[test]
    fn a_day_is_late_from_its_cutoff() {
        // The Monday after this Friday is a holiday.
        let friday = date(2024, 1, 12);
        assert_eq!(
            late_seconds_in_new_york(friday, "2024-01-16T22:59:00Z"),
            0.0
        );
        assert_eq!(
            late_seconds_in_new_york(friday, "2024-01-16T23:01:00Z"),
            60.0
        );
    }

    #[test]
    fn the_cutoff_follows_the_local_time_of_the_exchange() {
        // The clocks go forward on the Sunday after this Friday.
        let friday = date(2024, 3, 8);
        assert_eq!(
            late_seconds_in_new_york(friday, "2024-03-11T22:01:00Z"),
            60.0
        );
    }

    #[test]
    fn the_days_due_after_a_holiday_are_those_that_have_closed() {
        let moment = "2024-02-20T07:00:00Z".parse().unwrap();
        let due_days = schedule("XSHG").due_days(date(2024, 2, 8), moment);
        let expected = DueDays {
            first: date(2024, 2, 19),
            last: date(2024, 2, 20),
        };
        assert_eq!(due_days, Some(expected));
    }

    #[test]
    fn no_weekend_or_holiday_is_late_with_a_calendar() {
        for exchange in ["XNYS", "XSHG", "XLON", "XETR", "24/7"] {
            assert_never_late(exchange, exchange);
        }
    }

    #[test]
    fn no_weekend_or_holiday_is_late_without_a_calendar() {
        assert_never_late("XNYS", "data");
    }
}
