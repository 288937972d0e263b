//! The days on which an exchange trades.

use std::collections::BTreeSet;

use documented::DocumentedFields;
use jiff::ToSpan;
use jiff::civil::{Date, Time, date};
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use crate::day_number::day_number;
use crate::event::{Events, Kind};

/// A calendar warns from this many calendar days before its end.
const WARNING_DAYS: i32 = 60;
/// A calendar's trading days are counted over these years if it knows one of them. They are fixed,
/// so that the count stays when a calendar is extended.
const COUNTED_FROM: Date = date(2015, 1, 1);
const COUNTED_THROUGH: Date = date(2024, 12, 31);
const DAYS_PER_YEAR: f64 = 365.25;

/// An exchange's calendar, as a calendar file gives it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, SmartDefault, DocumentedFields)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Calendar {
    /// The exchange's time zone, such as `"America/New_York"`. Without it and `close_time`, the
    /// daemon cannot tell when a day is due.
    pub time_zone: Option<String>,
    /// The time of the close in that zone, such as `"16:00"`.
    pub close_time: Option<Time>,
    /// The first date from which the holidays are known. Before it, a weekday without bars is not
    /// reported. Unset, they are known from the start.
    pub valid_from: Option<Date>,
    /// The last date through which the holidays are known. There is a warning from 60 days before
    /// it. Unset, there is none.
    pub valid_through: Option<Date>,
    /// The days of the week on which the exchange is closed, from `monday` to `sunday`.
    #[default(vec![DayOfWeek::Saturday, DayOfWeek::Sunday])]
    pub weekend: Vec<DayOfWeek>,
    /// Other dates on which the exchange is closed, such as `[2024-12-25]`.
    pub holidays: BTreeSet<Date>,
    /// Dates on which the exchange is open, whatever `weekend` and `holidays` say.
    pub trading_days: BTreeSet<Date>,
}

/// The days are numbered from Monday, which is 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum DayOfWeek {
    Monday,
    Tuesday,
    Wednesday,
    Thursday,
    Friday,
    Saturday,
    Sunday,
}

impl Calendar {
    pub fn is_open(&self, date: Date) -> bool {
        if self.trading_days.contains(&date) {
            return true;
        }
        let weekday = date.weekday().to_monday_zero_offset();
        let is_weekend = self.weekend.iter().any(|&day| day as i8 == weekday);
        !is_weekend && !self.holidays.contains(&date)
    }

    /// The trading days after `date`.
    pub fn days_after(&self, date: Date) -> impl Iterator<Item = Date> {
        let later_dates = std::iter::successors(date.tomorrow().ok(), |date| date.tomorrow().ok());
        later_dates.filter(|&date| self.is_open(date))
    }

    /// The mean number of trading days in a year, if the holidays of a whole year are known.
    pub fn trading_days_per_year(&self) -> Option<f64> {
        let first_holiday = self.holidays.first()?;
        let last_holiday = self.holidays.last()?;
        let first = self.valid_from.unwrap_or(first_holiday.first_of_year());
        let last = self.valid_through.unwrap_or(last_holiday.last_of_year());
        self.yearly_count(first.max(COUNTED_FROM), last.min(COUNTED_THROUGH))
            .or_else(|| self.yearly_count(first, last.min(first.saturating_add(1.year()))))
    }

    /// The trading days a year from `first` through `last`, unless that is less than a year.
    fn yearly_count(&self, first: Date, last: Date) -> Option<f64> {
        let days = day_number(last) - day_number(first) + 1;
        if f64::from(days) < DAYS_PER_YEAR.floor() {
            return None;
        }
        let dates = first.series(1.day()).take_while(|&date| date <= last);
        let open_days = dates.filter(|&date| self.is_open(date)).count();
        Some(open_days as f64 * DAYS_PER_YEAR / f64::from(days))
    }

    /// Reports the trading days between two closes, since they brought no bars.
    pub(super) fn report_missing_days(
        &self,
        previous: Option<Date>,
        today: Date,
        events: &mut Events,
    ) {
        let Some(previous) = previous else {
            return;
        };
        let missing: Vec<Date> = self
            .days_after(previous)
            .take_while(|&date| date < today)
            .filter(|&date| Some(date) >= self.valid_from)
            .collect();
        if let Some(first) = missing.first() {
            let detail = format!(
                "{} trading days from {first} had no bars; if the exchange was closed, add them to data.holidays",
                missing.len()
            );
            events.general(Kind::MissingDay, detail);
        }
    }

    /// Warns, once a month, that the known holidays are running out.
    pub(super) fn warn_if_ending(&self, previous: Option<Date>, today: Date, events: &mut Events) {
        let Some(end) = self.valid_through else {
            return;
        };
        if !is_in_warning_period(today, end) {
            return;
        }
        let has_warned_this_month = previous.is_some_and(|previous| {
            is_in_warning_period(previous, end)
                && previous.first_of_month() == today.first_of_month()
        });
        if !has_warned_this_month {
            let detail = format!(
                "the calendar knows no holidays after {end}; add them to data.holidays, and set data.calendar_valid_through"
            );
            events.general(Kind::CalendarEnding, detail);
        }
    }
}

fn is_in_warning_period(date: Date, end: Date) -> bool {
    day_number(end) - day_number(date) <= WARNING_DAYS
}
