//! Whether a new symbol in the bars is another spelling of an asset's, or a security of its own.
//!
//! Two symbols that match are two securities if they trade on one day at different prices. They are one
//! if their bars of a day are the same, or if one carries on from the other's price.

use super::matched_bars::MatchedBars;
use super::{Market, MarketRules, Symbol};
use crate::name;
use crate::prices::{Bar, fold_change};

/// A close within this factor of the last one carries on from it.
const MAX_FOLD_CHANGE: f64 = 1.5;
/// A volume that is a multiple of this may be the same for two securities.
const ROUND_VOLUME: f64 = 1000.0;

/// What the bar of a symbol that no asset has is.
pub(super) enum NewSymbol {
    SpellingOf(usize),
    /// It matches this asset, but neither carries on from it nor trades beside it.
    Resembles(usize),
    Listing,
}

impl Market {
    /// `bars` are those of the same day.
    pub(super) fn judge_new_symbol(&self, bar: &Bar, bars: &MatchedBars) -> NewSymbol {
        let known = self.assets.spellings.id_of(&bar.symbol);
        let known = known.filter(|&id| self.assets[id].symbol.matches(&bar.symbol));
        let mut ids = known.map_or_else(
            || self.assets.with_matching_symbol(&bar.symbol),
            |id| vec![id],
        );
        ids.retain(|&id| known.is_some() || !self.assets[id].is_delisted);
        let is_same = |&id: &usize| {
            let last_price = self.price(id);
            match (
                bars.of(id).filter(|own| own.has_positive_close()),
                bar.close,
            ) {
                (Some(own), _) => !bar.has_positive_close() || are_of_one_security(&own, bar),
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
        match ids.into_iter().find(|&id| bars.of(id).is_none()) {
            Some(id) => NewSymbol::Resembles(id),
            None => NewSymbol::Listing,
        }
    }

    /// An asset keeps the spelling of its first bars. One that so far has only the spelling of a
    /// corporate action takes that of the bar.
    pub(super) fn take_spelling(&mut self, id: usize, symbol: &Symbol, has_own_bar: bool) {
        if !has_own_bar && (self.price(id) == 0.0 || self.assets[id].renamed_from.is_some()) {
            self.assets_mut()[id].symbol = symbol.clone();
        } else if self.assets.spellings.id_of(symbol) != Some(id) {
            self.assets_mut().spellings.ids.insert(symbol.clone(), id);
        }
    }

    /// Drops the pairs that today's `bars`, a delisting or the settings show to be two securities.
    pub(super) fn settle_unproven_pairs(&mut self, bars: &MatchedBars, rules: &MarketRules) {
        let assets = &self.assets;
        let mut pairs = assets.spellings.unproven_pairs.clone();
        pairs.retain(|&(earlier, later)| {
            let pair = [earlier, later];
            let is_settled = pair.iter().all(|&id| bars.rows[id].is_some())
                || pair.iter().any(|&id| assets[id].is_delisted)
                || pair
                    .iter()
                    .all(|&id| rules.names_exactly(&assets[id].symbol));
            !is_settled
        });
        if pairs != assets.spellings.unproven_pairs {
            self.assets_mut().spellings.unproven_pairs = pairs;
        }
    }
}

/// Two downloads of one day have the same close or, if the later has adjusted that, the same volume.
fn are_of_one_security(one: &Bar, other: &Bar) -> bool {
    let is_telling = |volume: f64| volume > ROUND_VOLUME && volume % ROUND_VOLUME != 0.0;
    let has_same_volume = one.volume == other.volume && one.volume.is_some_and(is_telling);
    has_same_volume || one.has_close_of(other)
}
