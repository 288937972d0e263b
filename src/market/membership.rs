//! Which assets are members of the universe.

use super::{Day, Market, MarketRules};
use crate::assets::Asset;
use crate::event::{Events, Kind};

impl Market {
    /// Whether the asset is a member, unless `data.universe` leaves it out.
    #[inline]
    pub(super) fn may_be_member(&self, asset: &Asset, day: &Day, rules: &MarketRules) -> bool {
        let has_list_of_members = rules.symbols.is_some() || day.members.is_some();
        !asset.is_delisted
            && (has_list_of_members || !asset.is_benchmark)
            && !asset.has_left_universe
            && self.is_in_membership(asset, day)
            && (rules.symbols.as_ref()).is_none_or(|symbols| self.assets.is_among(asset, symbols))
    }

    pub(super) fn is_in_membership(&self, asset: &Asset, day: &Day) -> bool {
        (day.members.as_ref()).is_none_or(|members| self.assets.is_among(asset, members))
    }

    pub(super) fn mark_benchmark(&mut self, rules: &MarketRules) {
        let symbol = rules.benchmark.as_ref();
        let benchmark = symbol.and_then(|symbol| self.assets.find_by_any_name(symbol));
        for id in 0..self.assets.len() {
            let is_benchmark = Some(id) == benchmark;
            if self.assets[id].is_benchmark != is_benchmark {
                self.assets_mut()[id].is_benchmark = is_benchmark;
            }
        }
    }

    #[inline]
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
        let is_passed_over = may_be_member && !is_member;
        if is_member == asset.is_member && is_passed_over == asset.is_passed_over {
            return;
        }
        if is_member != asset.is_member && !self.is_first_day() {
            if is_member {
                events.about(&asset.symbol, Kind::Joined, "in the universe from today");
            } else {
                events.about(&asset.symbol, Kind::Left, "not in the universe from today");
            }
        }
        let asset = &mut self.assets_mut()[id];
        asset.is_member = is_member;
        asset.is_passed_over = is_passed_over;
    }

    /// Reports the symbols that should be in the universe, but have had no bar so far.
    pub fn report_missing_symbols(&self, day: &Day, rules: &MarketRules, events: &mut Events) {
        let (setting, wanted) = match (&rules.symbols, &day.members) {
            (Some(symbols), _) => ("data.symbols", symbols),
            (None, Some(members)) => ("data.membership", &**members),
            (None, None) => return,
        };
        for symbol in wanted.iter() {
            if self.assets.find_exactly(symbol).is_none()
                && self.assets.with_matching_name(symbol).is_empty()
            {
                let detail = format!("in {setting}, but it has had no bar");
                events.about(symbol, Kind::MissingSymbol, detail);
            }
        }
    }
}
