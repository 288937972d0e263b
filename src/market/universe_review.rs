//! The monthly review of a universe that is chosen by rule.

use super::{Day, Market, MarketRules, TableKind, UniverseRule};
use crate::event::{Events, Kind};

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
            self.selection.add_day(&self.prices, is_new_month, rule);
            if !is_new_month && self.selection.rule.as_ref() == Some(rule) {
                return;
            }
            self.review(day, rules, events);
        } else if std::mem::take(&mut self.selection).rule.is_none() {
            return;
        }
        for index in 0..self.assets.by_symbol.len() {
            self.update_membership(self.assets.by_symbol[index], day, rules, events);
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
        let mut candidates = self.assets.by_symbol.clone();
        candidates.retain(|&id| {
            let asset = &self.assets[id];
            self.may_be_member(asset, day, rules)
                && self.price(id) >= rule.min_price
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
