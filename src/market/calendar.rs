//! The days on which an exchange trades.

use std::collections::BTreeSet;

use documented::DocumentedFields;
use jiff::civil::{Date, Time};
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use super::day_number;
use crate::event::{Events, Kind};

/// A calendar warns from this many calendar days before its end.
const WARNING_DAYS: i32 = 60;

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
