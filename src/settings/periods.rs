//! The periods in a year, where `data.periods_per_year` does not give them.

use itertools::Itertools;
use jiff::civil::Date;

use super::{Settings, restore_config};
use crate::analysis::PeriodsPerYear;
use crate::day_number::median_gap;
use crate::error::Result;
use crate::feed::BarHistory;
use crate::market::Calendar;
use crate::store::Ledger;

/// The customary number of trading days in a year.
const CUSTOMARY_DAYS: f64 = 252.0;
/// A calendar whose own count is within this fraction of the customary one takes that.
const CUSTOMARY_TOLERANCE: f64 = 0.02;
const EVERY_DAY: f64 = 365.0;
const DAYS_PER_WEEK: usize = 7;
/// Only this many of the first dates are judged, so that later bars change no earlier record.
const DATES_JUDGED: usize = 10;

impl Settings {
    /// The value that is set or has been filled in, and otherwise the calendar's.
    pub(crate) fn periods_per_year(&self) -> Result<f64> {
        match self.values.data.periods_per_year {
            Some(periods) => Ok(periods),
            None => Ok(infer(&[], self.calendar()?.as_ref())),
        }
    }

    /// These settings, with the periods of `history` unless they have their own.
    pub(crate) fn with_periods_of_history(&self, history: &BarHistory) -> Result<Self> {
        let periods = infer(&history.dates, self.calendar()?.as_ref());
        Ok(self.with_periods_unless_set(periods))
    }

    /// These settings, with the periods that `ledger` was last booked under unless they have their own.
    pub(crate) fn with_periods_of_ledger(&self, ledger: &Ledger) -> Result<Self> {
        let (_, stored) = ledger.settings_on(Date::MAX)?;
        Ok(self.with_periods_unless_set(restore_config(stored)?.periods_per_year))
    }

    /// How results are made yearly, if the engine took `periods` where these settings give none.
    pub(crate) fn periods_for_results(&self, periods: f64) -> PeriodsPerYear {
        match self.values.data.periods_per_year {
            Some(set) => PeriodsPerYear::Set(set),
            None => PeriodsPerYear::Judged(periods),
        }
    }

    /// Says what a replay of `history` takes, and what the daemon keeps if that is another value.
    pub(crate) fn describe_periods(&self, history: &BarHistory) -> Result<String> {
        if let Some(periods) = self.values.data.periods_per_year {
            return Ok(format!("Periods a year: {periods}, as set"));
        }
        let periods = self.with_periods_of_history(history)?.periods_per_year()?;
        let mut text = format!("Periods a year: {periods}, as data.periods_per_year is not set");
        if Ledger::exists(&self.state_folder()) {
            match self.periods_in_ledger() {
                Ok(kept) if kept == periods => {}
                Ok(kept) => text += &format!("; the daemon keeps its ledger's {kept}"),
                Err(error) => text += &format!("; the daemon's is not known: {error}"),
            }
        }
        Ok(text)
    }

    fn periods_in_ledger(&self) -> Result<f64> {
        let ledger = Ledger::open_to_read(&self.state_folder())?;
        self.with_periods_of_ledger(&ledger)?.periods_per_year()
    }

    fn with_periods_unless_set(&self, periods: f64) -> Self {
        let mut settings = self.clone();
        settings.values.data.periods_per_year.get_or_insert(periods);
        settings
    }
}

fn infer(dates: &[Date], calendar: Option<&Calendar>) -> f64 {
    let first_dates = &dates[..dates.len().min(DATES_JUDGED)];
    match median_gap(first_dates).unwrap_or(1) {
        ..=4 => of_daily_bars(first_dates, calendar),
        5..=10 => 52.0,
        11..=20 => 26.0,
        21..=45 => 12.0,
        46..=75 => 6.0,
        76..=135 => 4.0,
        136..=270 => 2.0,
        _ => 1.0,
    }
}

fn of_daily_bars(dates: &[Date], calendar: Option<&Calendar>) -> f64 {
    match calendar {
        Some(calendar) => of_calendar(calendar),
        None if has_every_day_of_the_week(dates) => EVERY_DAY,
        None => CUSTOMARY_DAYS,
    }
}

fn has_every_day_of_the_week(dates: &[Date]) -> bool {
    dates.iter().map(|date| date.weekday()).unique().count() == DAYS_PER_WEEK
}

fn of_calendar(calendar: &Calendar) -> f64 {
    if calendar.weekend.is_empty() {
        return EVERY_DAY;
    }
    let Some(count) = calendar.trading_days_per_year() else {
        // Without a year of holidays to count, they are taken to be as many as is customary.
        let open_days = DAYS_PER_WEEK.saturating_sub(calendar.weekend.len()).max(1);
        return (CUSTOMARY_DAYS * open_days as f64 / 5.0).round();
    };
    if (count / CUSTOMARY_DAYS - 1.0).abs() > CUSTOMARY_TOLERANCE {
        count.round().max(1.0)
    } else {
        CUSTOMARY_DAYS
    }
}
