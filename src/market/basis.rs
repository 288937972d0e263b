//! Whether the prices have splits and dividends in them already.

use serde::{Deserialize, Serialize};

use super::{Action, Bar};

/// The least variance of a day's return that the test on dividends assumes.
const LEAST_VARIANCE: f64 = 1e-4;
/// The log-likelihood ratio at which that test decides.
const DECISIVE: f64 = 5.0;

/// The setting `data.prices`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Prices {
    Auto,
    Raw,
    Adjusted,
}

/// What the declared actions have shown. Each pair is for raw, and for adjusted.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Evidence {
    /// Large actions that the price jumped for, and that it did not.
    jumps: [u32; 2],
    /// Dividends at which adj_close / close moved, and at which it did not.
    ratios: [u32; 2],
    /// The squared returns on the days of dividends, with the dividend and without.
    squares: [f64; 2],
    dividends: u32,
    pub is_settled: bool,
}

impl Evidence {
    /// `previous` is the last close, with its adj_close / close.
    pub fn weigh(&mut self, bar: &Bar, action: Action, (previous, ratio): (f64, Option<f64>)) {
        let Some(close) = bar
            .traded_close()
            .filter(|_| !self.is_settled && previous > 0.0)
        else {
            return;
        };
        if action.is_large(close) {
            self.jumps[usize::from(action.is_contradicted(previous, close))] += 1;
        } else if action.split == 1.0 && action.dividend > 0.0 {
            if let Some((before, adjusted)) = ratio.zip(bar.adj_close) {
                self.ratios[usize::from(
                    adjusted / close / before - 1.0 < 0.3 * action.dividend / close,
                )] += 1;
            }
            let returns = [action.dividend, 0.0].map(|paid| (close + paid) / previous - 1.0);
            self.squares = [0, 1].map(|side| self.squares[side] + returns[side] * returns[side]);
            self.dividends += 1;
        }
    }

    /// Whether the prices are adjusted, and what shows it.
    pub fn verdict(&self) -> (bool, &'static str) {
        let variance = (self.squares[0].min(self.squares[1]) / f64::from(self.dividends.max(1)))
            .max(LEAST_VARIANCE);
        let for_raw = (self.squares[1] - self.squares[0]) / (2.0 * variance);
        let ([jumped, flat], [moved, still]) = (self.jumps, self.ratios);
        // One split that does not fit may be a wrong row, so it yields to other evidence.
        if jumped > flat {
            (false, "they jump at the declared splits")
        } else if flat > jumped + u32::from(moved > still || for_raw > DECISIVE) {
            (true, "they do not jump at the declared splits")
        } else if moved > still || for_raw > DECISIVE {
            (false, "they fall by the declared dividends")
        } else if still > moved || for_raw < -DECISIVE {
            (true, "they do not fall by the declared dividends")
        } else {
            (false, "nothing shows otherwise")
        }
    }
}
