//! Whether a date is in the future. Either the date or the clock may be wrong, so the ledger's last
//! day is a second witness.

use jiff::civil::Date;
use jiff::tz::Offset;
use jiff::{Timestamp, ToSpan};

/// The time zone in which a day begins first.
const EARLIEST_ZONE: Offset = Offset::constant(14);
/// The next trading day is at most this many days after the last. That spans China's holidays.
const LONGEST_CLOSURE_DAYS: i64 = 14;

/// Whether no time zone has reached `date`, by the clock.
pub(in crate::daemon) fn is_in_future(date: Date, now: Timestamp) -> bool {
    date > EARLIEST_ZONE.to_datetime(now).date()
}

/// Whether `date` is near enough to `last_booked` to be the next trading day.
pub(super) fn may_follow(date: Date, last_booked: Date) -> bool {
    date <= last_booked.saturating_add(LONGEST_CLOSURE_DAYS.days())
}

/// Whether `date` is in the future, and a clock that has stepped back does not explain that.
fn is_misdated(date: Date, last_booked: Date, now: Timestamp) -> bool {
    is_in_future(date, now) && !may_follow(date, last_booked) && !is_in_future(last_booked, now)
}

/// Why a file is rejected that has only misdated rows left. `subject` names what bears the date.
pub(super) fn misdating(subject: &str, date: Date, last_booked: Date) -> Option<String> {
    let remedy = "correct the date. Any rows of earlier days have been taken in";
    is_misdated(date, last_booked, Timestamp::now())
        .then(|| format!("{subject} is dated {date}, in the future; {remedy}"))
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;

    use super::*;

    fn is_misdated_at(row: Date, now: &str) -> bool {
        is_misdated(row, date(2024, 1, 8), now.parse().unwrap())
    }

    #[test]
    fn a_date_far_ahead_of_both_the_clock_and_the_ledger_is_wrong() {
        assert!(is_misdated_at(date(2042, 1, 9), "2024-01-09T22:00Z"));
    }

    #[test]
    fn the_next_day_is_not_blamed_for_a_slow_clock() {
        assert!(!is_misdated_at(date(2024, 1, 12), "2024-01-08T22:00Z"));
    }

    #[test]
    fn no_date_is_blamed_while_the_clock_is_behind_the_ledger() {
        assert!(!is_misdated_at(date(2024, 3, 1), "1970-01-01T00:00Z"));
    }
}
