//! Whether a new symbol in the bars is another spelling of an asset's, or a security of its own.
//!
//! Two symbols that match are two securities if they trade on one day at different prices. They are one
//! if their bars of a day are the same, or if one carries on from the other's price.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::split_ratios::fold_change;
use super::{Bar, Day, Market, MarketRules, Symbol};
use crate::name;

/// A close within this factor of the last one carries on from it.
const MAX_FOLD_CHANGE: f64 = 1.5;
/// A volume that is a multiple of this may be the same for two securities.
const ROUND_VOLUME: f64 = 1000.0;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Spellings {
    /// The asset of each other spelling that the bars have had.
    ids: BTreeMap<Symbol, usize>,
    /// The pairs of assets, the earlier first, that nothing has shown to be one security or two.
    pub unproven_pairs: Vec<(usize, usize)>,
}

/// What the bar of a symbol that no asset has is.
pub(super) enum NewSymbol {
    SpellingOf(usize),
    /// It matches this asset, but neither carries on from it nor trades beside it.
    Resembles(usize),
    Listing,
}

impl Spellings {
    pub fn id_of(&self, symbol: &Symbol) -> Option<usize> {
        self.ids.get(symbol).copied()
    }

    pub fn forget(&mut self, symbol: &Symbol) {
        self.ids.remove(symbol);
    }
}

impl Market {
    /// `own_bar` gives an asset's bar of the same day.
    pub(super) fn judge_new_symbol<'a>(
        &self,
        bar: &Bar,
        own_bar: impl Fn(usize) -> Option<&'a Bar>,
    ) -> NewSymbol {
        let known = self.spellings.id_of(&bar.symbol);
        let known = known.filter(|&id| self.assets[id].symbol.matches(&bar.symbol));
        let mut ids = known.map_or_else(|| self.with_matching_symbol(&bar.symbol), |id| vec![id]);
        ids.retain(|&id| known.is_some() || !self.assets[id].is_delisted);
        let is_same = |&id: &usize| {
            let last_price = self.assets[id].price();
            match (
                own_bar(id).filter(|own| own.has_positive_close()),
                bar.close,
            ) {
                (Some(own), _) => !bar.has_positive_close() || are_of_one_security(own, bar),
                (None, Some(close)) if known.is_none() && close > 0.0 && last_price > 0.0 => {
                    let split = bar.split.unwrap_or(1.0);
                    self.assets[id].renamed_from.is_some()
                        || fold_change(close * split / last_price) < MAX_FOLD_CHANGE
                }
                (None, _) => true,
            }
        };
        if let Some(id) = name::only(ids.iter().copied().filter(is_same)) {
            return NewSymbol::SpellingOf(id);
        }
        match ids.into_iter().find(|&id| own_bar(id).is_none()) {
            Some(id) => NewSymbol::Resembles(id),
            None => NewSymbol::Listing,
        }
    }

    /// An asset keeps the spelling of its first bars. One that so far has only the spelling of a
    /// corporate action takes that of the bar.
    pub(super) fn take_spelling(&mut self, id: usize, symbol: &Symbol, has_own_bar: bool) {
        let asset = &mut self.assets[id];
        if !has_own_bar && (asset.price() == 0.0 || asset.renamed_from.is_some()) {
            asset.symbol = symbol.clone();
        } else if self.spellings.id_of(symbol) != Some(id) {
            self.spellings.ids.insert(symbol.clone(), id);
        }
    }

    /// Drops the pairs that today's `bars`, a delisting or the settings show to be two securities.
    pub(super) fn settle_unproven_pairs(&mut self, bars: &[Option<&Bar>], rules: &MarketRules) {
        let assets = &self.assets;
        self.spellings.unproven_pairs.retain(|&(earlier, later)| {
            let pair = [earlier, later];
            let is_settled = pair.iter().all(|&id| bars[id].is_some())
                || pair.iter().any(|&id| assets[id].is_delisted)
                || pair
                    .iter()
                    .all(|&id| rules.names_exactly(&assets[id].symbol));
            !is_settled
        });
    }

    /// By id, the bars that `day` has under another spelling than their asset's. The market has not
    /// advanced to that day yet.
    pub(super) fn bars_spelt_otherwise<'a>(&self, day: &'a Day) -> BTreeMap<usize, &'a Bar> {
        let own_bar = |id: usize| day.bars_of(&self.assets[id].symbol).last();
        let mut bars = BTreeMap::new();
        for bar in day
            .bars
            .iter()
            .filter(|bar| self.find(&bar.symbol).is_none())
        {
            if let NewSymbol::SpellingOf(id) = self.judge_new_symbol(bar, own_bar) {
                bars.insert(id, bar);
            }
        }
        bars
    }
}

/// Two downloads of one day have the same close or, if the later has adjusted that, the same volume.
fn are_of_one_security(one: &Bar, other: &Bar) -> bool {
    let is_telling = |volume: f64| volume > ROUND_VOLUME && volume % ROUND_VOLUME != 0.0;
    let has_same_volume = one.volume == other.volume && one.volume.is_some_and(is_telling);
    has_same_volume || one.has_close_of(other)
}
