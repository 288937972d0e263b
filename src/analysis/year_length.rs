//! The periods in a year of results, by which their figures become yearly ones.

use jiff::civil::Date;

use crate::day_number::day_number;

const DAYS_PER_YEAR: f64 = 365.25;
/// The engine's number stands if it gives the length of the results to within this fraction, or
/// these calendar days, which a week of holidays may take.
const TOLERANCE: f64 = 0.02;
const DAYS_OF_SLACK: f64 = 10.0;

#[derive(Clone, Copy)]
pub(crate) enum PeriodsPerYear {
    /// The user's `data.periods_per_year`.
    Set(f64),
    /// What the engine has judged from the first bars, since no decision may rest on later ones.
    Judged(f64),
}

impl PeriodsPerYear {
    /// The number for results that have a row on each of `dates`.
    pub fn of_results(self, dates: &[Date]) -> f64 {
        let (judged, first, last) = match (self, dates) {
            (Self::Judged(judged), [first, .., last]) => (judged, *first, *last),
            (Self::Set(periods) | Self::Judged(periods), _) => return periods,
        };
        let periods = (dates.len() - 1) as f64;
        let days = f64::from(day_number(last) - day_number(first));
        let error = periods / judged * DAYS_PER_YEAR - days;
        if error.abs() <= DAYS_OF_SLACK.max(TOLERANCE * days) {
            return judged;
        }
        (10.0 * periods * DAYS_PER_YEAR / days).round().max(1.0) / 10.0
    }
}
