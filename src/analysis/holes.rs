//! Finds the gaps between trading days that are far longer than the usual step.

use jiff::civil::Date;

use crate::day_number::{day_number, median_gap};

/// A weekend with its holidays lasts at most this many calendar days.
const LONGEST_HOLIDAY_DAYS: i32 = 11;
/// A hole is longer than this many usual steps, so one missing week of weekly bars is none.
const LEAST_STEPS: f64 = 2.5;

/// The trading days at the two ends of a hole.
pub(super) struct Hole {
    pub before: Date,
    pub after: Date,
    /// The calendar days from one to the other.
    pub days: i32,
}

/// `trading_days` must be in order, and the holes then are too.
pub(super) fn find_holes(trading_days: &[Date]) -> Vec<Hole> {
    let Some(usual_step) = median_gap(trading_days) else {
        return Vec::new();
    };
    let mut holes = Vec::new();
    for &[before, after] in trading_days.array_windows() {
        let days = day_number(after) - day_number(before);
        if days > LONGEST_HOLIDAY_DAYS && f64::from(days) > LEAST_STEPS * f64::from(usual_step) {
            holes.push(Hole {
                before,
                after,
                days,
            });
        }
    }
    holes
}
