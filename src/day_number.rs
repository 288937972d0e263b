//! Dates as whole numbers of days since 1970-01-01, for date arithmetic and for storage.

use jiff::SignedDuration;
use jiff::civil::Date;

const EPOCH: Date = Date::constant(1970, 1, 1);
const HOURS_PER_DAY: i64 = 24;

pub(crate) fn day_number(date: Date) -> i32 {
    let hours = date.duration_since(EPOCH).as_hours();
    (hours / HOURS_PER_DAY) as i32
}

/// The calendar days from one of `dates` to the next, which a holiday or a hole does not move. Of two
/// middle gaps it is the shorter.
pub(crate) fn median_gap(dates: &[Date]) -> Option<i32> {
    let mut gaps: Vec<i32> = dates
        .array_windows()
        .map(|&[before, after]| day_number(after) - day_number(before))
        .collect();
    let middle = gaps.len().checked_sub(1)? / 2;
    Some(*gaps.select_nth_unstable(middle).1)
}

/// The inverse of [`day_number`]. `None` if the date is out of range.
pub(crate) fn date_of_day_number(days: i32) -> Option<Date> {
    let since_epoch = SignedDuration::from_hours(HOURS_PER_DAY * i64::from(days));
    EPOCH.checked_add(since_epoch).ok()
}
