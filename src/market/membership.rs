//! Which assets are members of the universe.

use super::{Asset, Day, Market, MarketRules};
use crate::event::{Events, Kind};

impl Asset {
    /// Whether the asset is a member, or could be after the next review. A day's bars should cover these.
    pub fn is_candidate(&self) -> bool {
        self.may_be_named() || self.is_passed_over
    }

    /// Whether a portfolio that names the asset may hold it.
    pub fn may_be_named(&self) -> bool {
        self.is_member || (self.is_benchmark && !self.is_delisted)
    }
}

impl Market {
    /// Whether the asset is a member, unless `data.universe` leaves it out.
    pub(super) fn may_be_member(&self, asset: &Asset, day: &Day, rules: &MarketRules) -> bool {
        let has_list_of_members = rules.symbols.is_some() || day.members.is_some();
        !asset.is_delisted
            && (has_list_of_members || !asset.is_benchmark)
            && !asset.has_left_universe
            && self.is_in_membership(asset, day)
            && (rules.symbols.as_ref()).is_none_or(|symbols| self.is_among(asset, symbols))
    }

    pub(super) fn is_in_membership(&self, asset: &Asset, day: &Day) -> bool {
        (day.members.as_ref()).is_none_or(|members| self.is_among(asset, members))
    }

    pub(super) fn mark_benchmark(&mut self, rules: &MarketRules) {
        let symbol = rules.benchmark.as_ref();
        let benchmark = symbol.and_then(|symbol| self.find_by_any_name(symbol));
        for (id, asset) in self.assets.iter_mut().enumerate() {
            asset.is_benchmark = Some(id) == benchmark;
        }
    }

    pub(super) fn update_membership(
        &mut self,
        id: usize,
        day: &Day,
        rules: &MarketRules,
        events: &mut Events,
    ) {
        let asset = &self.assets[id];
        let may_be_member = self.may_be_member(asset, day, rules);
        let is_member = may_be_member && self.selection.includes(id);
        if is_member != asset.is_member && !self.is_first_day() {
            if is_member {
                events.about(&asset.symbol, Kind::Joined, "in the universe from today");
            } else {
                events.about(&asset.symbol, Kind::Left, "not in the universe from today");
            }
        }
        self.assets[id].is_member = is_member;
        self.assets[id].is_passed_over = may_be_member && !is_member;
    }

    /// Reports the symbols that should be in the universe, but have had no bar so far.
    pub fn report_missing_symbols(&self, day: &Day, rules: &MarketRules, events: &mut Events) {
        let (setting, wanted) = match (&rules.symbols, &day.members) {
            (Some(symbols), _) => ("data.symbols", symbols),
            (None, Some(members)) => ("data.membership", &**members),
            (None, None) => return,
        };
        for symbol in wanted.iter() {
            if self.find_exactly(symbol).is_none() && self.with_matching_name(symbol).is_empty() {
                let detail = format!("in {setting}, but it has had no bar");
                events.about(symbol, Kind::MissingSymbol, detail);
            }
        }
    }
}
