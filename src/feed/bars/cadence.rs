//! Measures how far apart a file's bars are, to catch intraday, weekly and monthly ones.

use crate::algebra::upper_median;
use crate::feed::table::DAY_SECONDS;
use crate::feed::warnings::FileWarning;
use crate::market::Symbol;

/// The bars that are looked at, from the start of the file.
const WATCHED_BARS: usize = 20_000;
/// With fewer gaps than this, no cadence is named.
const MIN_GAPS: usize = 3;

#[derive(Default)]
pub(super) struct Cadence {
    /// The seconds since 1970 of each symbol's last bar, and its text in any column for the time of day.
    last_time: foldhash::HashMap<Symbol, (i64, Option<String>)>,
    /// The calendar days from each bar to the next of its symbol, where that is on another day.
    gaps: Vec<i64>,
    bar_count: usize,
    /// The pairs of bars at different times of one day.
    intraday_pairs: usize,
}

impl Cadence {
    pub fn is_watching(&self) -> bool {
        self.bar_count < WATCHED_BARS
    }

    pub fn observe(&mut self, symbol: &Symbol, seconds: i64, time_cell: Option<String>) {
        self.bar_count += 1;
        let time = (seconds, time_cell);
        let Some(previous) = self.last_time.insert(symbol.clone(), time.clone()) else {
            return;
        };
        let gap = (seconds.div_euclid(DAY_SECONDS) - previous.0.div_euclid(DAY_SECONDS)).abs();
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
pub(in crate::feed) fn name_of_cadence(gaps: Vec<i64>) -> Option<&'static str> {
    if gaps.len() < MIN_GAPS {
        return None;
    }
    let mut gaps = Vec::from_iter(gaps.into_iter().map(|gap| gap as f64));
    let median = upper_median(&mut gaps);
    // Taking the median has put the lower half first.
    let half = gaps.len() / 2;
    let lower_quartile = upper_median(&mut gaps[..half]);
    match (lower_quartile as i64, median as i64) {
        (5..=8, 6..=8) => Some("weekly"),
        (26..=33, 28..=33) => Some("monthly"),
        (88..=94, 88..=94) => Some("quarterly"),
        _ => None,
    }
}
