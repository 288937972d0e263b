//! A reported fill that waits for approval.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::market::BrokerReport;

/// A fill that is not booked until it is sent again with other figures, or is approved.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct HeldFill {
    pub report: BrokerReport,
    /// The trading day that it was an input of.
    pub held_on: Date,
    pub reason: String,
}
