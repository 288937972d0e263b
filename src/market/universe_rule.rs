//! A universe that is chosen by rule: the largest or most traded assets, above a price, that trade often.
//!
//! It is reviewed at the close of each month's first trading day, on what is known by then. That day's
//! return of the market is still that of the old members, so the choice cannot flatter it.

use std::collections::VecDeque;

use documented::DocumentedFields;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use super::{Asset, Day, Market, MarketRules, PointInTimeId, TableKind};
use crate::error::{Invalid, require, require_within};
use crate::event::{Events, Kind};

/// The `[data.universe]` settings.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, SmartDefault, DocumentedFields)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct UniverseRule {
    /// The number of assets, which are those that have traded the most value. Unset, there is no limit.
    top: Option<usize>,
    /// A file with the columns `date`, `symbol` and `value`, by which `top` then ranks the assets.
    /// Unset, it ranks them by traded value.
    market_values: Option<String>,
    /// The least close at a review. It needs raw prices, since an adjusted one knows of later splits.
    min_price: f64,
    /// The least share of the trading days on which an asset has traded, such as 0.95. Days before its
    /// listing count against it.
    min_share_of_days: f64,
    /// The whole calendar months before a review over which traded value and days are counted.
    #[default = 3]
    months: usize,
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
    rule: Option<UniverseRule>,
    is_chosen: Vec<bool>,
    /// The last is the month that is running.
    months: VecDeque<TradingMonth>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct TradingMonth {
    days: f64,
    /// These two are by id.
    days_traded: Vec<f64>,
    value_traded: Vec<f64>,
}

impl Selection {
    /// An asset that was listed since the last review waits for the next.
    pub fn includes(&self, id: usize) -> bool {
        self.rule.is_none() || self.is_chosen.get(id) == Some(&true)
    }

    fn add_day(&mut self, assets: &[Asset], is_new_month: bool, rule: &UniverseRule) {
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
        month.days_traded.resize(assets.len(), 0.0);
        month.value_traded.resize(assets.len(), 0.0);
        for (id, asset) in assets.iter().enumerate() {
            if !asset.is_frozen() {
                month.days_traded[id] += 1.0;
                month.value_traded[id] += asset.price() * asset.volume.unwrap_or(0.0);
            }
        }
    }

    /// An asset's mean of one of the months' sums, over every trading day.
    fn daily_mean(&self, id: usize, sums_of: fn(&TradingMonth) -> &Vec<f64>) -> f64 {
        let sums = self
            .months
            .iter()
            .filter_map(|month| sums_of(month).get(id));
        sums.sum::<f64>() / self.months.iter().map(|month| month.days).sum::<f64>()
    }
}

impl Market {
    /// Counts today's trading, and reviews the universe if the month or the rule is new.
    pub(super) fn apply_universe_rule(
        &mut self,
        day: &Day,
        rules: &MarketRules,
        events: &mut Events,
    ) {
        let rule = &rules.universe;
        if rule.is_set() {
            let last_month = self.previous_date.map(jiff::civil::Date::first_of_month);
            let is_new_month = last_month != Some(day.date.first_of_month());
            self.selection.add_day(&self.assets, is_new_month, rule);
            if !is_new_month && self.selection.rule.as_ref() == Some(rule) {
                return;
            }
            self.review(day, rules, events);
        } else if std::mem::take(&mut self.selection).rule.is_none() {
            return;
        }
        for index in 0..self.by_symbol.len() {
            self.update_membership(self.by_symbol[index], day, rules, events);
        }
    }

    /// A review that chooses no asset changes nothing, since selling everything is never what is meant.
    fn review(&mut self, day: &Day, rules: &MarketRules, events: &mut Events) {
        let rule = &rules.universe;
        let is_chosen = self.choose(day, rules, events);
        if !is_chosen.contains(&true) {
            let detail = "no asset meets data.universe, so the universe stays as it is";
            events.general(Kind::UniverseUnsure, detail);
            return;
        }
        let is_new_rule = self.selection.rule.as_ref() != Some(rule) && !self.is_first_day();
        if is_new_rule && self.selection.months.len() <= rule.months {
            let days: f64 = self.selection.months.iter().map(|month| month.days).sum();
            let detail = format!(
                "data.universe has counted {days} trading days so far, and not its {} months",
                rule.months
            );
            events.general(Kind::UniverseUnsure, detail);
        }
        self.selection.is_chosen = is_chosen;
        self.selection.rule = Some(rule.clone());
    }

    fn choose(&self, day: &Day, rules: &MarketRules, events: &mut Events) -> Vec<bool> {
        let rule = &rules.universe;
        let mut candidates = self.by_symbol.clone();
        candidates.retain(|&id| {
            let asset = &self.assets[id];
            self.may_be_member(asset, day, rules)
                && asset.price() >= rule.min_price
                && self.selection.daily_mean(id, |month| &month.days_traded)
                    >= rule.min_share_of_days
        });
        if let Some(top) = rule.top {
            let sizes = self.sizes(day, rule);
            let eligible_count = candidates.len();
            candidates.retain(|&id| sizes[id] > 0.0);
            if candidates.len() < eligible_count {
                let source = rule.market_values.as_deref().unwrap_or("the bars' volume");
                let count = eligible_count - candidates.len();
                let detail = format!(
                    "data.universe leaves out {count} assets that have no size in {source}"
                );
                events.general(Kind::MissingInput, detail);
            }
            // The sort is stable, so of equal sizes the first symbol is taken.
            candidates.sort_by(|&a, &b| sizes[b].total_cmp(&sizes[a]));
            candidates.truncate(top);
        }
        let mut is_chosen = vec![false; self.assets.len()];
        for id in candidates {
            is_chosen[id] = true;
        }
        is_chosen
    }

    /// What `top` ranks by, by id. It is zero where it is not known.
    fn sizes(&self, day: &Day, rule: &UniverseRule) -> Vec<f64> {
        let Some(path) = &rule.market_values else {
            let ids = 0..self.assets.len();
            return ids
                .map(|id| self.selection.daily_mean(id, |month| &month.value_traded))
                .collect();
        };
        match day.tables.get(TableKind::MarketValues, path) {
            Some(table) => self
                .drifted_values(path, table)
                .into_iter()
                .map(|value| value.unwrap_or(0.0))
                .collect(),
            None => vec![0.0; self.assets.len()],
        }
    }
}
