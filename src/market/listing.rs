//! Matching a day's bars to the assets, and listing an asset at its first bar.

use super::matched_bars::MatchedBars;
use super::spellings::NewSymbol;
use super::{Day, Market, MarketRules, Symbol};
use crate::assets::Asset;
use crate::event::{Events, Kind};
use crate::prices::Bar;

impl Market {
    /// Each asset's bar, by id. A symbol that is new is listed, if the rules admit it.
    pub(super) fn match_bars<'a>(
        &mut self,
        day: &'a Day,
        rules: &MarketRules,
        events: &mut Events,
    ) -> MatchedBars<'a> {
        let (mut bars, mut new_rows) = MatchedBars::by_exact_symbol(&day.bars, &self.assets);
        let symbols = day.bars.symbols();
        let is_admitted = |symbol| rules.follows(symbol) || self.awaits_first_bar(symbol);
        new_rows.retain(|&row| is_admitted(&symbols[row]));
        for repeated in symbols.chunk_by(Symbol::eq).filter(|rows| rows.len() > 1) {
            let symbol = &repeated[0];
            let differs = |last: Bar| day.bars_of(symbol).any(|row| !row.is_same_as(&last));
            let is_used = self.assets.find(symbol).is_some() || is_admitted(symbol);
            if is_used && day.bar_of(symbol).is_some_and(differs) {
                events.about(
                    symbol,
                    Kind::DuplicateBar,
                    "its rows differ; the last is used",
                );
            }
        }
        if !new_rows.is_empty() {
            self.take_new_symbols(&new_rows, &mut bars, rules, events);
        }
        self.settle_unproven_pairs(&bars, rules);
        bars
    }

    /// Each asset's bar in a day to which the market has not advanced yet.
    pub(super) fn preview_bars<'a>(&self, day: &'a Day) -> MatchedBars<'a> {
        let (mut bars, new_rows) = MatchedBars::by_exact_symbol(&day.bars, &self.assets);
        let judged = Vec::from_iter(
            new_rows
                .iter()
                .map(|&row| (row, self.judge_new_symbol(&day.bars.row(row), &bars))),
        );
        for (row, judgement) in judged.into_iter().rev() {
            if let NewSymbol::SpellingOf(id) = judgement {
                bars.rows[id].get_or_insert(row);
            }
        }
        bars
    }

    /// Whether the symbol is another spelling of one that a spin-off or a rename has brought in.
    fn awaits_first_bar(&self, symbol: &Symbol) -> bool {
        self.assets
            .with_matching_symbol(symbol)
            .into_iter()
            .any(|id| self.price(id) == 0.0 || self.assets[id].renamed_from.is_some())
    }

    /// Gives each bar to the asset whose symbol it spells otherwise, or else to a new asset.
    fn take_new_symbols(
        &mut self,
        new_rows: &[usize],
        bars: &mut MatchedBars,
        rules: &MarketRules,
        events: &mut Events,
    ) {
        let first_new_id = self.assets.len();
        for &row in new_rows {
            let bar = bars.bars.row(row);
            match self.judge_new_symbol(&bar, bars) {
                NewSymbol::SpellingOf(id) => {
                    self.take_spelling(id, &bar.symbol, bars.rows[id].is_some());
                    if bars.of(id).is_none_or(|own| !own.has_positive_close()) {
                        bars.rows[id] = Some(row);
                    }
                    continue;
                }
                NewSymbol::Resembles(id) => {
                    let pair = (id, self.assets.len());
                    self.assets_mut().spellings.unproven_pairs.push(pair);
                }
                NewSymbol::Listing => {}
            }
            self.list_asset(&bar.symbol, rules, events);
            bars.rows.push(Some(row));
        }
        self.assets_mut().sort_ids();
        // A row of the assets file that seemed to be of one asset may be of its lookalike.
        if self.assets.len() > first_new_id && self.assets.has_lookalikes() {
            self.assets_mut().update_profiles(&rules.profiles);
        }
    }

    fn list_asset(&mut self, symbol: &Symbol, rules: &MarketRules, events: &mut Events) {
        if !self.is_first_day() {
            events.about(symbol, Kind::Listed, "first bar");
        }
        self.assets_mut().spellings.forget(symbol);
        self.push_asset(Asset::new(symbol.clone(), rules.profile_of(symbol)));
    }
}
