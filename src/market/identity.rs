//! Which company a bar belongs to, where bars carry a permanent id such as an ISIN.
//!
//! A known id under a new symbol is a rename. A known symbol with a new id has passed to another
//! company, unless its prices carry on: some exchanges give a company a new id when it splits.

use std::collections::BTreeMap;

use super::apply_actions::NewAction;
use super::{Day, Market, Symbol};
use crate::actions::{CorporateActionKind, MarketMove};
use crate::assets::Asset;
use crate::event::{Events, Kind};
use crate::prices::Bar;

impl Market {
    /// Whether the bar has the permanent id of any asset.
    pub fn has_permanent_id_of(&self, bar: &Bar) -> bool {
        let mut ids = self.assets.iter().map(|asset| &asset.permanent_id);
        bar.permanent_id.is_some() && ids.any(|id| *id == bar.permanent_id)
    }

    /// Gives each symbol of the day's bars to the asset that its permanent id names.
    pub(super) fn follow_permanent_ids(
        &mut self,
        day: &Day,
        actions: &[NewAction],
        events: &mut Events,
    ) {
        if !day.bars.has_permanent_ids() {
            return;
        }
        let used = day.bars.used_rows().map(|row| day.bars.row(row));
        let unexpected: Vec<Bar> = used.filter(|bar| self.has_unexpected_id(bar)).collect();
        if unexpected.is_empty() {
            return;
        }
        let moved_assets = self.assets_that_left_their_symbol(day);
        let mut renames = Vec::new();
        for bar in &unexpected {
            let moved = bar
                .permanent_id
                .as_ref()
                .and_then(|id| moved_assets.get(id))
                .copied();
            if let Some(id) = moved.filter(|id| renames.iter().all(|(renamed, _)| renamed != id)) {
                renames.push((id, &bar.symbol));
            }
            // Two companies may exchange symbols, so every symbol is freed before any is taken.
            let Some(holder_id) = self.assets.find(&bar.symbol) else {
                continue;
            };
            let holder_moves_on = moved_assets.values().any(|&id| id == holder_id);
            if moved.is_none() && !holder_moves_on && self.keeps_company(holder_id, bar, actions) {
                self.assets_mut()[holder_id].take_permanent_id(bar, events);
            } else {
                self.retire_symbol(holder_id, day, !holder_moves_on, events);
            }
        }
        for (id, symbol) in renames {
            self.rename_asset(id, symbol, events);
        }
    }

    /// Whether the bar has a permanent id that is not known to go with its symbol.
    fn has_unexpected_id(&self, bar: &Bar) -> bool {
        bar.permanent_id.is_some()
            && self
                .assets
                .find(&bar.symbol)
                .is_none_or(|id| self.assets[id].permanent_id != bar.permanent_id)
    }

    /// By permanent id, the listed assets whose id comes today under another symbol, and not under
    /// their own. One company may be quoted under two symbols at once.
    fn assets_that_left_their_symbol(&self, day: &Day) -> BTreeMap<Symbol, usize> {
        let mut moved = BTreeMap::new();
        for (id, asset) in self.assets.iter().enumerate() {
            if let Some(permanent_id) = &asset.permanent_id
                && (!asset.is_delisted || asset.presumed_gone_on.is_some())
                && has_other_symbol(asset, day)
            {
                moved.insert(permanent_id.clone(), id);
            }
        }
        moved
    }

    /// Whether a bar with a new permanent id still belongs to the asset that has its symbol.
    fn keeps_company(&self, id: usize, bar: &Bar, actions: &[NewAction]) -> bool {
        let asset = &self.assets[id];
        // A delisted asset's place is taken over by the new company.
        if asset.permanent_id.is_none() || asset.is_delisted {
            return true;
        }
        let declares_split = actions.iter().any(|NewAction { action, .. }| {
            action.symbol.matches(&bar.symbol)
                && matches!(action.change, CorporateActionKind::Split(_))
        });
        let history = &self.histories[id];
        declares_split
            || (history.days_without_price == 0 && history.is_continued_by(bar, MarketMove::NONE))
    }

    /// Takes its symbol from an asset. One that has no other leaves the universe, and has no more prices.
    fn retire_symbol(&mut self, id: usize, day: &Day, leaves_universe: bool, events: &mut Events) {
        let symbol = self.assets[id].symbol.clone();
        let retired = Symbol::from(format!("{symbol} before {}", day.date).as_str());
        self.rename_asset(id, &retired, events);
        if leaves_universe {
            self.assets_mut()[id].has_left_universe = true;
            let detail = format!(
                "its permanent id is new, so it is another company; the old one is {retired}"
            );
            events.about(&symbol, Kind::NewCompany, detail);
        }
    }
}

/// Whether the day has the asset's permanent id under another symbol, and not under its own.
pub(super) fn has_other_symbol(asset: &Asset, day: &Day) -> bool {
    let has_its_id = |bar: Bar| bar.permanent_id == asset.permanent_id;
    asset.permanent_id.is_some()
        && !day.bars_of(&asset.symbol).any(has_its_id)
        && day.bars.iter().any(has_its_id)
}
