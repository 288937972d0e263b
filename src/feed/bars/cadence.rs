//! How far apart a file's bars are.

use crate::market::Symbol;

/// The bars that are looked at, from the start of the file.
const WATCHED: usize = 20_000;
const DAY_SECONDS: i64 = 86_400;

#[derive(Default)]
pub(super) struct Cadence {
    last: foldhash::HashMap<Symbol, (i64, Option<String>)>,
    /// Calendar days from each bar to the next of its symbol.
    gaps: Vec<i64>,
    seen: usize,
    /// Pairs of bars at different times of one day.
    intraday: usize,
}

impl Cadence {
    /// One that has seen enough, so that a small file takes the short cut too.
    #[cfg(test)]
    pub fn ended() -> Self {
        Self {
            seen: WATCHED,
            ..Self::default()
        }
    }

    pub fn is_watching(&self) -> bool {
        self.seen < WATCHED
    }

    /// `time` is the cell of a separate column for it. Returns false once the bars are plainly intraday.
    pub fn observe(&mut self, symbol: &Symbol, moment: i64, time: Option<String>) -> bool {
        self.seen += 1;
        if let Some((before, earlier_time)) =
            self.last.insert(symbol.clone(), (moment, time.clone()))
        {
            match (moment.div_euclid(DAY_SECONDS) - before.div_euclid(DAY_SECONDS)).abs() {
                0 => self.intraday += usize::from(before != moment || earlier_time != time),
                days => self.gaps.push(days),
            }
        }
        // A live quote after the last daily bar is one such pair, and is only a duplicate.
        self.intraday < 2 || 2 * self.intraday < self.gaps.len()
    }

    /// The lower quartile is used, because rows in no order lie far apart even if they are daily.
    pub fn warning(&self) -> Option<String> {
        let mut gaps = self.gaps.clone();
        gaps.sort_unstable();
        let name = match (
            gaps.get(gaps.len() / 4).filter(|_| gaps.len() > 2)?,
            gaps[gaps.len() / 2],
        ) {
            (5..=8, 6..=8) => "weekly",
            (26..=33, 28..=33) => "monthly",
            (88..=94, 88..=94) => "quarterly",
            _ => return None,
        };
        Some(format!(
            "the bars are {name}, not daily, so forecasts and costs would be wrong; download daily bars"
        ))
    }
}
