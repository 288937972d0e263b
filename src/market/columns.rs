//! Notices when a column that the bars had yesterday is gone today, as when a vendor changes its files.

use serde::{Deserialize, Serialize};

use super::Bar;
use crate::event::{Events, Kind};

/// A column's name, how to tell that a bar has it, and what follows from its lack.
type WatchedColumn = (&'static str, fn(&Bar) -> bool, &'static str);

const WATCHED: [WatchedColumn; 6] = [
    (
        "open",
        |bar| bar.open.is_some(),
        "simulated orders fill at the close",
    ),
    (
        "high",
        |bar| bar.high.is_some(),
        "days that are locked at a price limit are not seen",
    ),
    (
        "volume",
        |bar| bar.volume.is_some(),
        "impact and the participation limit are off",
    ),
    (
        "adj_close",
        |bar| bar.adj_close.is_some(),
        "no dividend or split is read from it",
    ),
    (
        "dividend",
        |bar| bar.dividend.is_some(),
        "dividends are missed unless adj_close or data.actions has them",
    ),
    (
        "split",
        |bar| bar.split.is_some(),
        "splits are undeclared unless adj_close or data.actions has them",
    ),
];
/// So many bars, spread evenly over a day's, show which columns most of them have.
const SAMPLE_SIZE: usize = 16;

/// For each watched column, whether most of the last day's bars had it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct UsualColumns([bool; WATCHED.len()]);

impl UsualColumns {
    pub fn update(&mut self, bars: &[Bar], events: &mut Events) {
        if bars.is_empty() {
            return;
        }
        let sample = bars.iter().step_by(bars.len().div_ceil(SAMPLE_SIZE));
        for (was_usual, (name, is_given, consequence)) in self.0.iter_mut().zip(WATCHED) {
            if *was_usual && !bars.iter().any(is_given) {
                let detail = format!(
                    "the last day's bars had {name}, and today's have not, so {consequence}; check the download"
                );
                events.general(Kind::ColumnMissing, detail);
            }
            // Some files fill in their columns of actions on an ex-date only.
            let ordinary_bars = sample
                .clone()
                .filter(|bar| is_given(bar) && !bar.declares_action());
            *was_usual = 2 * ordinary_bars.count() > sample.len();
        }
    }
}
