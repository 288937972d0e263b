//! The actions that a column of previous closes implies.
//!
//! On an ex-date, an exchange lowers the previous close by what holders get. So a previous close that is
//! not the last close restates it, just as a later download may.

use serde::{Deserialize, Serialize};

use super::recent_days::LONG_WEEKEND_PERIODS;
use super::screening::AssetDay;
use super::{Asset, RestatedClose};

/// The two closes are the same within half a cent, or within this share.
const HALF_CENT: f64 = 0.0051;
const ROUNDING: f64 = 1e-4;
/// The column counts once it has agreed with the last close so many times more than it has differed.
/// In bars that were sampled from more frequent ones, it hardly ever does.
const LEAST_CREDIT: u8 = 2;
const MOST_CREDIT: u8 = 4;

/// How well an asset's previous closes have agreed with its closes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct PreviousCloseCredit(u8);

impl Asset {
    /// The restatement that today's previous close makes, if nothing else in the bar speaks for it.
    #[inline]
    pub(super) fn restatement_by_previous_close(
        &mut self,
        today: &AssetDay,
    ) -> Option<RestatedClose> {
        let bar = today.bar?;
        let previous_close = bar.previous_close.filter(|&close| close > 0.0)?;
        let last_close = self.price();
        if last_close == 0.0 || bar.adj_close.is_some() || bar.restated.is_some() {
            return None;
        }
        let credit = self.check.previous_close_credit.0;
        if (previous_close - last_close).abs() <= HALF_CENT.max(ROUNDING * last_close) {
            self.check.previous_close_credit.0 = MOST_CREDIT.min(credit + 1);
            return None;
        }
        self.check.previous_close_credit.0 = credit.saturating_sub(1);
        // After a longer time, the bar that it belongs to may be missing.
        let follows_last_close =
            !self.is_frozen() && self.periods_since_last_close(today.date) <= LONG_WEEKEND_PERIODS;
        (credit >= LEAST_CREDIT && follows_last_close).then_some(RestatedClose {
            booked_close: last_close,
            booked_adj_close: None,
            close: previous_close,
            adj_close: None,
        })
    }
}
