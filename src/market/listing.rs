//! Matching a day's bars to the assets, and listing an asset at its first bar.

use super::spellings::NewSymbol;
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
        let mut bars = vec![None; self.assets.len()];
        let mut of_new_symbols = Vec::new();
        let mut cursor = 0;
        for rows in day.bars.chunk_by(|a, b| a.symbol == b.symbol) {
            let Some((bar, earlier_rows)) = rows.split_last() else {
                continue;
            };
            if let Some(id) = self.seek(&mut cursor, &bar.symbol) {
                bars[id] = Some(bar);
            } else if rules.follows(&bar.symbol) || self.awaits_first_bar(&bar.symbol) {
                of_new_symbols.push(bar);
            } else {
                continue;
            }
            if earlier_rows.iter().any(|row| !row.is_same_as(bar)) {
                let detail = "its rows differ; the last is used";
                events.about(&bar.symbol, Kind::DuplicateBar, detail);
            }
        }
        if !of_new_symbols.is_empty() {
            self.take_new_symbols(&of_new_symbols, &mut bars, rules, events);
        }
        self.settle_unproven_pairs(&bars, rules);
        bars
    }

    /// Whether the symbol is another spelling of one that a spin-off or a rename has brought in.
    fn awaits_first_bar(&self, symbol: &Symbol) -> bool {
        self.with_matching_symbol(symbol).into_iter().any(|id| {
            let asset = &self.assets[id];
            asset.price() == 0.0 || asset.renamed_from.is_some()
        })
    }

    /// Gives each bar to the asset whose symbol it spells otherwise, or else to a new asset.
    fn take_new_symbols<'a>(
        &mut self,
        new_bars: &[&'a Bar],
        bars: &mut Vec<Option<&'a Bar>>,
        rules: &MarketRules,
        events: &mut Events,
    ) {
        let first_new_id = self.assets.len();
        for &bar in new_bars {
            match self.judge_new_symbol(bar, |id| bars[id]) {
                NewSymbol::SpellingOf(id) => {
                    self.take_spelling(id, &bar.symbol, bars[id].is_some());
                    bars[id] = bars[id]
                        .filter(|own| own.has_positive_close())
                        .or(Some(bar));
                    continue;
                }
                NewSymbol::Resembles(id) => {
                    self.spellings.unproven_pairs.push((id, self.assets.len()));
                }
                NewSymbol::Listing => {}
            }
            self.list_asset(&bar.symbol, rules, events);
            bars.push(Some(bar));
        }
        self.by_symbol.extend(first_new_id..self.assets.len());
        self.sort_ids();
        // A row of the assets file that seemed to be of one asset may be of its lookalike.
        if self.assets.len() > first_new_id && self.has_lookalikes() {
            self.update_profiles(rules);
        }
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
        self.spellings.forget(symbol);
        self.push_asset(Asset::new(symbol.clone(), rules.profile_of(symbol)));
    }
}
