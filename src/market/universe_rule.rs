//! A universe that is chosen by rule: the largest or most traded assets, above a price, that trade often.
//!
//! It is reviewed at the close of each month's first trading day, on what is known by then. That day's
//! return of the market is still that of the old members, so the choice cannot flatter it.

use std::collections::VecDeque;

use documented::DocumentedFields;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use super::{PointInTimeId, TableKind};
use crate::error::{Invalid, require, require_within};
use crate::prices::Prices;

/// The `[data.universe]` settings.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, SmartDefault, DocumentedFields)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct UniverseRule {
    /// The number of assets, which are those that have traded the most value. Unset, there is no limit.
    pub(super) top: Option<usize>,
    /// A file with the columns `date`, `symbol` and `value`, by which `top` then ranks the assets.
    /// Unset, it ranks them by traded value.
    pub(super) market_values: Option<String>,
    /// The least close at a review. It needs raw prices, since an adjusted one knows of later splits.
    pub(super) min_price: f64,
    /// The least share of the trading days on which an asset has traded, such as 0.95. Days before its
    /// listing count against it.
    pub(super) min_share_of_days: f64,
    /// The whole calendar months before a review over which traded value and days are counted.
    #[default = 3]
    pub(super) months: usize,
}

impl UniverseRule {
    pub fn validate(&self) -> Result<(), Invalid> {
        require(self.top != Some(0), "top", "must be at least 1")?;
        let is_used = self.top.is_some() || self.market_values.is_none();
        require(
            is_used,
            "market_values",
            "ranks the assets for top; set that too",
        )?;
        require_within("min_price", self.min_price, 0.0, 1e9)?;
        require_within("min_share_of_days", self.min_share_of_days, 0.0, 1.0)?;
        require_within("months", self.months as f64, 1.0, 240.0)
    }

    pub fn table(&self) -> Option<PointInTimeId> {
        Some(TableKind::MarketValues.id_at(self.market_values.as_ref()?))
    }

    pub fn is_set(&self) -> bool {
        self.top.is_some() || self.min_price > 0.0 || self.min_share_of_days > 0.0
    }
}

/// What the rule has chosen, and the trading that its next review goes by.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Selection {
    /// The rule of the last review, and whether it chose each asset, by id.
    pub(super) rule: Option<UniverseRule>,
    pub(super) is_chosen: Vec<bool>,
    /// The last is the month that is running.
    pub(super) months: VecDeque<TradingMonth>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct TradingMonth {
    pub(super) days: f64,
    /// These two are by id.
    pub(super) days_traded: Vec<f64>,
    pub(super) value_traded: Vec<f64>,
}

impl Selection {
    /// An asset that was listed since the last review waits for the next.
    pub fn includes(&self, id: usize) -> bool {
        self.rule.is_none() || self.is_chosen.get(id) == Some(&true)
    }

    pub(super) fn add_day(&mut self, prices: &Prices, is_new_month: bool, rule: &UniverseRule) {
        if is_new_month || self.months.is_empty() {
            self.months.push_back(TradingMonth::default());
        }
        while self.months.len() > rule.months + 1 {
            self.months.pop_front();
        }
        let Some(month) = self.months.back_mut() else {
            return;
        };
        month.days += 1.0;
        month.days_traded.resize(prices.close.len(), 0.0);
        month.value_traded.resize(prices.close.len(), 0.0);
        for (id, close) in prices.close.iter().enumerate() {
            if !prices.is_frozen(id) {
                month.days_traded[id] += 1.0;
                month.value_traded[id] += close * prices.volume.at(id).unwrap_or(0.0);
            }
        }
    }

    /// An asset's mean of one of the months' sums, over every trading day.
    pub(super) fn daily_mean(&self, id: usize, sums_of: fn(&TradingMonth) -> &Vec<f64>) -> f64 {
        let sums = self
            .months
            .iter()
            .filter_map(|month| sums_of(month).get(id));
        sums.sum::<f64>() / self.months.iter().map(|month| month.days).sum::<f64>()
    }
}
