//! The prices at which the values of a dated table hold.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::PointInTimeId;

/// For each table that drifts, the prices at which its values hold.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct TablePrices(pub BTreeMap<PointInTimeId, BasePrices>);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct BasePrices {
    pub date: Date,
    /// The sum of the values of a table without dates, which changes when its file is rewritten.
    pub undated_sum: Option<f64>,
    /// Each asset's close of that date, in today's shares. It is zero until the asset has a price.
    pub prices: Vec<f64>,
}
