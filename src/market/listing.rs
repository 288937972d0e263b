//! Matching a day's bars to the assets, and listing an asset at its first bar.

use std::collections::BTreeMap;

use super::{Asset, Bar, Day, Market, MarketRules, Symbol};
use crate::event::{Events, Kind};

impl Market {
    /// Each asset's bar, by id. A symbol that is new is listed, if the rules admit it.
    ///
    /// The bars and `by_symbol` are both in order of symbol, so one merge matches them.
    pub(super) fn match_bars<'a>(
        &mut self,
        day: &'a Day,
        rules: &MarketRules,
        events: &mut Events,
    ) -> Vec<Option<&'a Bar>> {
        let first_new_id = self.assets.len();
        let mut bars = vec![None; self.assets.len()];
        let mut cursor = 0;
        for rows in day.bars.chunk_by(|a, b| a.symbol == b.symbol) {
            let Some((bar, earlier_rows)) = rows.split_last() else {
                continue;
            };
            if let Some(id) = self.seek(&mut cursor, &bar.symbol) {
                bars[id] = Some(bar);
            } else if rules.follows(&bar.symbol) {
                self.list_asset(&bar.symbol, rules, events);
                bars.push(Some(bar));
            } else {
                continue;
            }
            if earlier_rows.iter().any(|row| !row.is_same_as(bar)) {
                let detail = "its rows differ; the last is used";
                events.about(&bar.symbol, Kind::DuplicateBar, detail);
            }
        }
        if self.assets.len() > first_new_id {
            self.report_lookalikes(first_new_id, events);
            self.by_symbol.extend(first_new_id..self.assets.len());
            self.sort_by_symbol();
        }
        bars
    }

    /// Moves `cursor` along `by_symbol` past `symbol`, and returns that asset's id if there is one.
    fn seek(&self, cursor: &mut usize, symbol: &Symbol) -> Option<usize> {
        while let Some(&id) = self.by_symbol.get(*cursor) {
            let listed = &self.assets[id].symbol;
            // Equality is the usual case, and is quicker to test than order.
            if listed == symbol {
                *cursor += 1;
                return Some(id);
            }
            if listed > symbol {
                break;
            }
            *cursor += 1;
        }
        None
    }

    fn list_asset(&mut self, symbol: &Symbol, rules: &MarketRules, events: &mut Events) {
        if !self.is_first_day() {
            events.about(symbol, Kind::Listed, "first bar");
        }
        let profile = rules.profile_of(symbol);
        self.assets.push(Asset::new(symbol.clone(), profile));
    }

    /// Reports each new asset whose symbol resembles another's. Symbols are taken exactly as
    /// written, so a slip in one file makes a second asset.
    fn report_lookalikes(&self, first_new_id: usize, events: &mut Events) {
        let new_assets = self.assets[first_new_id..].iter();
        let new_keys: foldhash::HashSet<_> = new_assets
            .filter_map(|asset| asset.symbol.lookalike_key())
            .collect();
        let mut symbols_by_key = BTreeMap::new();
        for (id, asset) in self.assets.iter().enumerate() {
            if asset.is_delisted {
                continue;
            }
            let Some(key) = asset
                .symbol
                .lookalike_key()
                .filter(|key| new_keys.contains(key))
            else {
                continue;
            };
            let lookalike = symbols_by_key.insert(key, &asset.symbol);
            if let Some(other) = lookalike
                && id >= first_new_id
            {
                let detail = format!(
                    "it looks like {other}, but is taken for another asset; if it is not, spell them alike"
                );
                events.about(&asset.symbol, Kind::SimilarSymbol, detail);
            }
        }
    }
}
