//! A split that the broker's positions have decided.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::actions::Entitlement;

/// A split that this book has as its broker showed it, and not as the market booked it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct BrokerSplit {
    pub(super) id: usize,
    /// The day on which the price showed the gap.
    pub(super) date: Date,
    pub(super) ratio: f64,
    /// The split's ex-date, if that was an earlier day without a close.
    #[serde(default)]
    pub(super) ex_date: Option<Date>,
}

impl BrokerSplit {
    pub(super) fn put_into(&self, entitlement: &mut Entitlement) {
        entitlement.split = self.ratio;
        entitlement.split_date = self.ex_date;
    }
}
