//! Finding an asset's id from a symbol, however a file or a broker spells it.

use std::collections::BTreeSet;

use super::{Asset, AssetProfile, Market, MarketRules, Symbol};
use crate::name::{self, KeyIndex, SymbolSet};

impl Market {
    /// The asset that has exactly this symbol today.
    pub fn find(&self, symbol: &Symbol) -> Option<usize> {
        let index = self
            .by_symbol
            .binary_search_by(|&id| self.assets[id].symbol.cmp(symbol))
            .ok()?;
        Some(self.by_symbol[index])
    }

    /// As [`Self::find`], but another spelling will do if it fits only one asset.
    pub fn find_loosely(&self, symbol: &Symbol) -> Option<usize> {
        self.find(symbol)
            .or_else(|| name::only(self.with_matching_symbol(symbol)))
    }

    /// As [`Self::find_loosely`], but a former symbol, or the broker's, will do too.
    pub fn find_by_any_name(&self, symbol: &Symbol) -> Option<usize> {
        self.find_exactly(symbol)
            .or_else(|| name::only(self.with_matching_name(symbol)))
    }

    /// The asset that has exactly this symbol, or has had it, or has it at the broker.
    pub(super) fn find_exactly(&self, symbol: &Symbol) -> Option<usize> {
        self.find(symbol).or_else(|| {
            let mut ids = self.ids_by_key().get(symbol.as_str()).iter().copied();
            let alias_of = ids.find(|&id| aliases(&self.assets[id]).any(|alias| alias == symbol));
            alias_of.or_else(|| self.spellings.id_of(symbol))
        })
    }

    /// The assets whose symbol today matches. Those that are delisted count only if all are.
    pub(super) fn with_matching_symbol(&self, symbol: &Symbol) -> Vec<usize> {
        self.matching(symbol, |asset| asset.symbol.matches(symbol))
    }

    /// As [`Self::with_matching_symbol`], but if there is none, the assets with an alias that matches.
    pub(super) fn with_matching_name(&self, symbol: &Symbol) -> Vec<usize> {
        let ids = self.with_matching_symbol(symbol);
        if !ids.is_empty() {
            return ids;
        }
        self.matching(symbol, |asset| {
            aliases(asset).any(|alias| alias.matches(symbol))
        })
    }

    fn matching(&self, symbol: &Symbol, fits: impl Fn(&Asset) -> bool) -> Vec<usize> {
        let same_key = self.ids_by_key().get(symbol.as_str()).iter().copied();
        let mut ids: Vec<usize> = same_key.filter(|&id| fits(&self.assets[id])).collect();
        if ids.iter().any(|&id| !self.assets[id].is_delisted) {
            ids.retain(|&id| !self.assets[id].is_delisted);
        }
        ids
    }

    /// The asset of each name in one list or table. Where the list spells an asset exactly, a name
    /// that only resembles it is of some other security.
    pub fn find_each<'a>(
        &self,
        names: impl Iterator<Item = &'a Symbol> + Clone,
    ) -> Vec<Option<usize>> {
        let mut ids: Vec<Option<usize>> =
            names.clone().map(|name| self.find_exactly(name)).collect();
        if ids.contains(&None) {
            let mut is_named_exactly = vec![false; self.assets.len()];
            for &id in ids.iter().flatten() {
                is_named_exactly[id] = true;
            }
            for (id, name) in ids.iter_mut().zip(names).filter(|(id, _)| id.is_none()) {
                *id = name::only(self.with_matching_name(name)).filter(|&id| !is_named_exactly[id]);
            }
        }
        ids
    }

    /// By id, whether `names` has the asset.
    pub fn named_in(&self, names: &BTreeSet<Symbol>) -> Vec<bool> {
        let mut is_named = vec![false; self.assets.len()];
        for id in names.iter().filter_map(|name| self.find_by_any_name(name)) {
            is_named[id] = true;
        }
        is_named
    }

    /// Whether `names` has the asset, under any symbol that it has had.
    pub(super) fn is_among(&self, asset: &Asset, names: &SymbolSet) -> bool {
        asset.symbols().any(|symbol| {
            let mut spellings = names.spellings_of(symbol);
            spellings.any(|spelling| spelling == symbol || self.is_name_of(spelling, asset))
        })
    }

    pub(super) fn is_name_of(&self, name: &Symbol, asset: &Asset) -> bool {
        self.find_by_any_name(name)
            .is_some_and(|id| self.assets[id].symbol == asset.symbol)
    }

    pub fn is_same_asset(&self, one: &Symbol, other: &Symbol) -> bool {
        if one == other {
            return true;
        }
        let id = self.find_by_any_name(one);
        id.is_some() && id == self.find_by_any_name(other)
    }

    /// The asset's row of the assets file, which may stand under a former symbol.
    pub(super) fn profile_of(&self, asset: &Asset, rules: &MarketRules) -> AssetProfile {
        let profiles = &rules.profiles;
        let mut rows = asset.symbols().filter_map(|symbol| {
            let similar = || {
                let spellings = profiles.spellings_of(symbol);
                name::only(spellings.filter(|spelling| self.is_name_of(spelling, asset)))
            };
            profiles.get(symbol).or_else(|| profiles.get(similar()?))
        });
        let profile = rows.find(|&profile| *profile != AssetProfile::default());
        profile.cloned().unwrap_or_default()
    }

    /// Whether some name could fit two assets.
    pub(super) fn has_lookalikes(&self) -> bool {
        self.ids_by_key().has_shared_key()
    }

    /// It may list an asset under a name that it no longer has, so each match is checked.
    fn ids_by_key(&self) -> &KeyIndex<usize> {
        self.ids_by_key.get_or_init(|| {
            let mut index = KeyIndex::default();
            for (id, asset) in self.assets.iter().enumerate() {
                index_names(&mut index, id, asset);
            }
            index
        })
    }

    /// Adds an asset. [`Self::find`] does not know it until the ids are sorted again.
    pub(super) fn push_asset(&mut self, asset: Asset) {
        if let Some(index) = self.ids_by_key.get_mut() {
            index_names(index, self.assets.len(), &asset);
        }
        self.assets.push(asset);
    }

    /// Restores what the lookups rely on, after a listing or a rename.
    pub(super) fn sort_by_symbol(&mut self) {
        self.ids_by_key.take();
        self.sort_ids();
    }

    pub(super) fn sort_ids(&mut self) {
        self.by_symbol.sort_by_key(|&id| &self.assets[id].symbol);
    }
}

/// The asset's former symbols, and the broker's for it.
fn aliases(asset: &Asset) -> impl Iterator<Item = &Symbol> {
    asset
        .former_symbols
        .iter()
        .chain(&asset.profile.broker_symbol)
}

fn index_names(index: &mut KeyIndex<usize>, id: usize, asset: &Asset) {
    for name in std::iter::once(&asset.symbol).chain(aliases(asset)) {
        index.insert(name.as_str(), id);
    }
}
