//! When a trading day is due, by the calendar and the clock.

use jiff::civil::{Date, Time};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

use crate::market::Calendar;
use crate::settings::DaemonSettings;

/// Without a calendar, the days after the last one from which data are late. It spans Easter.
const GRACE_DAYS: i64 = 6;

#[derive(Clone)]
pub(crate) struct Schedule {
    /// A calendar that knows when its exchange closes.
    exchange: Option<(Calendar, TimeZone, Time)>,
    cutoff: SignedDuration,
}

impl Schedule {
    pub fn new(calendar: Option<&Calendar>, settings: &DaemonSettings) -> Self {
        let exchange = calendar.and_then(|calendar| {
            Some((
                calendar.clone(),
                TimeZone::get(calendar.time_zone.as_ref()?).ok()?,
                calendar.close_time?,
            ))
        });
        Self {
            exchange,
            cutoff: SignedDuration::from_secs_f64(60.0 * settings.cutoff_minutes),
        }
    }

    pub fn close(&self, date: Date) -> Option<Timestamp> {
        let (_, zone, time) = self.exchange.as_ref()?;
        zone.to_timestamp(date.to_datetime(*time)).ok()
    }

    /// When a day stops waiting for full coverage, and becomes late.
    pub fn cutoff(&self, date: Date) -> Option<Timestamp> {
        self.close(date)?.checked_add(self.cutoff).ok()
    }

    pub fn next_day(&self, last: Date) -> Option<Date> {
        self.exchange.as_ref()?.0.days_after(last).next()
    }

    /// The first and the last of the trading days after `last` that had closed by `moment`.
    pub fn due(&self, last: Date, moment: Timestamp) -> Option<(Date, Date)> {
        let mut closed = self
            .exchange
            .as_ref()?
            .0
            .days_after(last)
            .take_while(|&date| self.close(date).is_some_and(|close| close <= moment));
        closed
            .next()
            .map(|first| (first, closed.last().unwrap_or(first)))
    }

    /// For how long the day after `last` has been overdue; zero if it is not.
    pub fn late_seconds(&self, last: Date, now: Timestamp) -> f64 {
        let unscheduled = || {
            TimeZone::UTC
                .to_timestamp(last.into())
                .ok()?
                .checked_add(SignedDuration::from_hours(24 * GRACE_DAYS))
                .ok()
        };
        let deadline = self
            .next_day(last)
            .map_or_else(unscheduled, |next| self.cutoff(next));
        deadline.map_or(0.0, |deadline| {
            now.duration_since(deadline).as_secs().max(0) as f64
        })
    }
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;

    use super::*;

    fn schedule(calendar: &str) -> Schedule {
        let settings = crate::testing::settings(&format!(
            "data.calendar = '{calendar}'\nportfolio.p.policy = 'equal'"
        ));
        Schedule::new(
            settings.config(&[]).unwrap().market.calendar.as_ref(),
            &settings.values.daemon,
        )
    }

    #[test]
    fn a_day_is_late_from_its_cutoff_in_the_exchanges_own_time() {
        // Friday, then a holiday on Monday; and the Monday after the clocks go forward.
        let late = |last, now: &str| schedule("XNYS").late_seconds(last, now.parse().unwrap());
        assert_eq!(late(date(2024, 1, 12), "2024-01-16T22:59:00Z"), 0.0);
        assert_eq!(late(date(2024, 1, 12), "2024-01-16T23:01:00Z"), 60.0);
        assert_eq!(late(date(2024, 3, 8), "2024-03-11T22:01:00Z"), 60.0);
        let due = schedule("XSHG").due(date(2024, 2, 8), "2024-02-20T07:00:00Z".parse().unwrap());
        assert_eq!(due, Some((date(2024, 2, 19), date(2024, 2, 20))));
    }

    #[test]
    fn no_weekend_or_holiday_is_late_when_each_day_comes_an_hour_after_its_close() {
        for (name, watched_by) in [
            ("XNYS", "XNYS"),
            ("XSHG", "XSHG"),
            ("XLON", "XLON"),
            ("XETR", "XETR"),
            ("24/7", "24/7"),
            ("XNYS", "data"),
        ] {
            let (exchange, watcher, mut last) =
                (schedule(name), schedule(watched_by), date(2019, 12, 30));
            while last.year() < 2026 {
                let next = exchange.next_day(last).unwrap();
                assert_eq!(
                    watcher.late_seconds(
                        last,
                        exchange.close(next).unwrap() + SignedDuration::from_hours(1)
                    ),
                    0.0,
                    "{name}, {next}"
                );
                last = next;
            }
        }
    }
}
