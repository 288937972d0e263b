//! Notices when a column that the bars had yesterday is gone today, as when a vendor changes its files.

use serde::{Deserialize, Serialize};

use super::{ADJ_CLOSE, Bars, DIVIDEND, HIGH, OPEN, SPLIT, VOLUME};
use crate::event::{Events, Kind};

/// A column's name, its index in `Bar::FIELDS`, and what follows from its lack.
type WatchedColumn = (&'static str, usize, &'static str);

const WATCHED: [WatchedColumn; 6] = [
    ("open", OPEN, "simulated orders fill at the close"),
    (
        "high",
        HIGH,
        "days that are locked at a price limit are not seen",
    ),
    (
        "volume",
        VOLUME,
        "impact and the participation limit are off",
    ),
    (
        "adj_close",
        ADJ_CLOSE,
        "no dividend or split is read from it",
    ),
    (
        "dividend",
        DIVIDEND,
        "dividends are missed unless adj_close or data.actions has them",
    ),
    (
        "split",
        SPLIT,
        "splits are undeclared unless adj_close or data.actions has them",
    ),
];
/// So many bars, spread evenly over a day's, show which columns most of them have.
const SAMPLE_SIZE: usize = 16;

/// For each watched column, whether most of the last day's bars had it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct UsualColumns([bool; WATCHED.len()]);

impl UsualColumns {
    pub fn update(&mut self, bars: &Bars, events: &mut Events) {
        if bars.is_empty() {
            return;
        }
        let sample = (0..bars.len()).step_by(bars.len().div_ceil(SAMPLE_SIZE));
        // Some files fill in their columns of actions on an ex-date only.
        let ordinary_rows = Vec::from_iter(
            sample
                .clone()
                .filter(|&row| !bars.row(row).declares_action()),
        );
        for (was_usual, (name, field, consequence)) in self.0.iter_mut().zip(WATCHED) {
            let column = bars.column(field);
            if *was_usual && column.iter().all(|value| value.is_nan()) {
                let detail = format!(
                    "the last day's bars had {name}, and today's have not, so {consequence}; check the download"
                );
                events.general(Kind::ColumnMissing, detail);
            }
            let given = ordinary_rows.iter().filter_map(|&row| column.at(row));
            *was_usual = 2 * given.count() > sample.len();
        }
    }
}
