//! Which assets are members of the universe.

use std::collections::BTreeSet;

use super::{Asset, Day, Market, MarketRules, Symbol};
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

    /// Whether the asset is a member, unless `data.universe` leaves it out.
    pub(super) fn may_be_member(&self, day: &Day, rules: &MarketRules) -> bool {
        let has_list_of_members = rules.symbols.is_some() || day.members.is_some();
        !self.is_delisted
            && (has_list_of_members || !self.is_benchmark)
            && !self.has_left_universe
            && day.has_member(self)
            && self.symbols().any(|symbol| rules.admits(symbol))
    }
}

impl Market {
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
        let may_be_member = asset.may_be_member(day, rules);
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
        let symbols = self.assets.iter().flat_map(Asset::symbols);
        let known: BTreeSet<Symbol> = symbols.map(Symbol::normalised).collect();
        if let Some(wanted) = &rules.symbols {
            for symbol in wanted {
                if !known.contains(&symbol.normalised()) {
                    let detail = "in data.symbols, but it has had no bar";
                    events.about(symbol, Kind::MissingSymbol, detail);
                }
            }
        } else if let Some(members) = &day.members {
            for symbol in members.difference(&known) {
                let detail = "in data.membership, but it has had no bar";
                events.about(symbol, Kind::MissingSymbol, detail);
            }
        }
    }
}
