//! How far the broker's cash is from the book's.

use serde::{Deserialize, Serialize};

/// The cash in the broker's last statement, and the book's at that close, where they differed.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct CashDifference {
    pub in_book: f64,
    pub at_broker: f64,
    /// The recent dividends that are cash in the book, and that the broker may not have paid yet.
    pub(super) recent_dividends: f64,
    /// The dividends that are not yet cash in the book, and that the broker may have paid, less tax.
    #[serde(default)]
    pub(super) unpaid_dividends: f64,
    pub(super) tolerance: f64,
}

impl CashDifference {
    /// The book's cash less the broker's.
    pub fn excess(&self) -> f64 {
        self.in_book - self.at_broker
    }

    /// Whether it is more than rounding and pending dividends can explain.
    pub fn is_break(&self) -> bool {
        let least =
            self.recent_dividends.min(0.0) - self.unpaid_dividends.max(0.0) - self.tolerance;
        let most = self.recent_dividends.max(0.0) - self.unpaid_dividends.min(0.0) + self.tolerance;
        !(least..=most).contains(&self.excess())
    }
}
