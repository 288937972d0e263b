//! Measures how far apart a file's bars are, to catch intraday, weekly and monthly ones.

use crate::feed::table::DAY_SECONDS;
use crate::feed::warnings::FileWarning;
use crate::market::Symbol;

/// The bars that are looked at, from the start of the file.
const WATCHED_BARS: usize = 20_000;
/// With fewer gaps than this, no cadence is named.
const MIN_GAPS: usize = 3;

#[derive(Default)]
pub(super) struct Cadence {
    last_time: foldhash::HashMap<Symbol, BarTime>,
    /// The calendar days from each bar to the next of its symbol, where that is on another day.
    gaps: Vec<i64>,
    bar_count: usize,
    /// The pairs of bars at different times of one day.
    intraday_pairs: usize,
}

#[derive(Clone, PartialEq)]
struct BarTime {
    /// Seconds since 1970, from the date column.
    seconds: i64,
    /// The text in a separate column for the time of day.
    time_cell: Option<String>,
}

impl BarTime {
    fn day(&self) -> i64 {
        self.seconds.div_euclid(DAY_SECONDS)
    }
}

impl Cadence {
    pub fn is_watching(&self) -> bool {
        self.bar_count < WATCHED_BARS
    }

    pub fn observe(&mut self, symbol: &Symbol, seconds: i64, time_cell: Option<String>) {
        self.bar_count += 1;
        let time = BarTime { seconds, time_cell };
        let Some(previous) = self.last_time.insert(symbol.clone(), time.clone()) else {
            return;
        };
        let gap = (time.day() - previous.day()).abs();
        if gap > 0 {
            self.gaps.push(gap);
        } else if time != previous {
            self.intraday_pairs += 1;
        }
    }

    /// One intraday pair is not enough: a live quote after the last daily bar is only a duplicate.
    pub fn is_intraday(&self) -> bool {
        self.intraday_pairs >= 2 && 2 * self.intraday_pairs >= self.gaps.len()
    }

    pub fn note(&self) -> Option<FileWarning> {
        let cadence = name_of_cadence(self.gaps.clone())?;
        let text =
            format!("the bars are {cadence}, so a setting that counts trading days counts bars");
        Some(FileWarning::new(text).into_note())
    }
}

/// Names the cadence of bars that lie these calendar days apart, unless they are daily. The lower
/// quartile must agree with the median, because rows in no order lie far apart even if they are daily.
pub(in crate::feed) fn name_of_cadence(mut gaps: Vec<i64>) -> Option<&'static str> {
    if gaps.len() < MIN_GAPS {
        return None;
    }
    gaps.sort_unstable();
    let lower_quartile = gaps[gaps.len() / 4];
    let median = gaps[gaps.len() / 2];
    match (lower_quartile, median) {
        (5..=8, 6..=8) => Some("weekly"),
        (26..=33, 28..=33) => Some("monthly"),
        (88..=94, 88..=94) => Some("quarterly"),
        _ => None,
    }
}
