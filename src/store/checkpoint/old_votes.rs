//! Reads what a ledger of format 1, 2 or 3 knew of its prices: votes, for the market as a whole.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::actions::{Adjustment, Judgement, PriceSurvey};

/// Each pair has the figure for raw prices, and then that for adjusted ones.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct StoredVotes {
    /// The splits at which the price jumped, and those at which it did not.
    jumps: [u32; 2],
    /// The dividends at which `adj_close / close` moved, and those at which it did not.
    ratios: [u32; 2],
    /// The sums of the squared returns of ex-dates, with the dividend and without.
    squares: [f64; 2],
    dividends: u32,
}

impl StoredVotes {
    /// The survey that stands for the votes, if they found the prices adjusted.
    pub fn into_survey(self, through: Date) -> Option<PriceSurvey> {
        let [raw_squares, adjusted_squares] = self.squares;
        let variance = raw_squares.min(adjusted_squares) / f64::from(self.dividends.max(1));
        let log_odds = (adjusted_squares - raw_squares) / (2.0 * variance.max(1e-4));
        let dividends_look_raw = self.ratios[0] > self.ratios[1] || log_odds > 5.0;
        let dividends_look_adjusted = self.ratios[1] > self.ratios[0] || log_odds < -5.0;
        let is_adjusted = self.jumps[1] > self.jumps[0] + u32::from(dividends_look_raw)
            || (self.jumps[0] <= self.jumps[1] && !dividends_look_raw && dividends_look_adjusted);
        // A vendor that adjusts for splits alone was taken for adjusted too, and lost its dividends.
        let dividends = Judgement {
            is_included: !dividends_look_raw,
            is_clear: true,
        };
        let usual = Adjustment::new(Judgement::INCLUDED, dividends);
        is_adjusted.then(|| PriceSurvey::all_alike(usual, through))
    }
}
