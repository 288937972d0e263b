//! The actions that a column of previous closes implies.
//!
//! On an ex-date, an exchange lowers the previous close by what holders get. So a previous close that is
//! not the last close restates it, just as a later download may.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::{Bar, LONG_WEEKEND_PERIODS, PriceScreen, RestatedClose};

/// The two closes are the same within half a cent, or within this share.
const HALF_CENT: f64 = 0.0051;
const ROUNDING: f64 = 1e-4;
/// The column counts once it has agreed with the last close so many times more than it has differed.
/// In bars that were sampled from more frequent ones, it hardly ever does.
const LEAST_CREDIT: u8 = 2;
const MOST_CREDIT: u8 = 4;

/// How well an asset's previous closes have agreed with its closes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct PreviousCloseCredit(u8);

impl PreviousCloseCredit {
    /// Whether the bar's previous close, if it counts, is the last close. That adds to the credit.
    #[inline(always)]
    pub fn agrees(&mut self, bar: &Bar, last_close: f64) -> bool {
        let Some(previous_close) = bar.previous_close.filter(|&close| close > 0.0) else {
            return true;
        };
        if last_close == 0.0 || bar.adj_close.is_some() || bar.restated.is_some() {
            return true;
        }
        let is_same = (previous_close - last_close).abs() <= HALF_CENT.max(ROUNDING * last_close);
        if is_same {
            self.0 = MOST_CREDIT.min(self.0 + 1);
        }
        is_same
    }

    /// The restatement that the previous close on `date` makes, if nothing else in the bar speaks for it.
    pub fn restatement(
        &mut self,
        bar: &Bar,
        date: Date,
        screen: &PriceScreen,
        is_frozen: bool,
    ) -> Option<RestatedClose> {
        let last_close = screen.price();
        if self.agrees(bar, last_close) {
            return None;
        }
        let credit = self.0;
        self.0 = credit.saturating_sub(1);
        // After a longer time, the bar that it belongs to may be missing.
        let follows_last_close =
            !is_frozen && screen.recent_days.periods_until(date) <= LONG_WEEKEND_PERIODS;
        (credit >= LEAST_CREDIT && follows_last_close).then_some(RestatedClose {
            booked_close: last_close,
            booked_adj_close: None,
            close: bar.previous_close?,
            adj_close: None,
        })
    }
}
