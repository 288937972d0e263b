//! Every asset, and finding its id from a symbol, however a file or a broker spells it.

use std::collections::BTreeSet;
use std::ops::{Deref, DerefMut};
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use super::spellings::Spellings;
use super::{Asset, AssetProfile};
use crate::name::{self, KeyIndex, SymbolMap, SymbolSet};
use crate::symbol::Symbol;

/// A list in order of symbol seldom skips more assets at once than this.
const PLACES_TRIED: usize = 4;

/// Every asset seen so far. An asset's id is its index here. The id never changes, and indexes every
/// per-asset column in the core.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Assets {
    #[serde(rename = "assets")]
    list: Vec<Asset>,
    /// The ids, in order of symbol.
    pub by_symbol: Vec<usize>,
    /// The ids by the keys of all their assets' names. It is built when it is first needed.
    #[serde(skip)]
    ids_by_key: OnceLock<Arc<KeyIndex<usize>>>,
    #[serde(default)]
    pub spellings: Spellings,
}

impl Deref for Assets {
    type Target = [Asset];

    fn deref(&self) -> &[Asset] {
        &self.list
    }
}

impl DerefMut for Assets {
    fn deref_mut(&mut self) -> &mut [Asset] {
        &mut self.list
    }
}

impl Assets {
    /// The asset that has exactly this symbol today.
    pub fn find(&self, symbol: &Symbol) -> Option<usize> {
        Some(self.by_symbol[self.place_of(symbol)?])
    }

    /// As [`Self::find`], but it needs no search while symbols are asked for in order. `next_place` is the
    /// place in that order after the asset that was found last.
    #[inline]
    pub fn find_from(&self, next_place: &mut usize, symbol: &Symbol) -> Option<usize> {
        let mut next_few = self.by_symbol[*next_place..].iter().take(PLACES_TRIED);
        let place = match next_few.position(|&id| self.list[id].symbol == *symbol) {
            Some(skipped) => *next_place + skipped,
            None => self.place_of(symbol)?,
        };
        *next_place = place + 1;
        Some(self.by_symbol[place])
    }

    fn place_of(&self, symbol: &Symbol) -> Option<usize> {
        self.by_symbol
            .binary_search_by(|&id| self.list[id].symbol.cmp(symbol))
            .ok()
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
    pub fn find_exactly(&self, symbol: &Symbol) -> Option<usize> {
        self.find(symbol).or_else(|| {
            let mut ids = self.ids_by_key().get(symbol.as_str()).iter().copied();
            let alias_of = ids.find(|&id| aliases(&self.list[id]).any(|alias| alias == symbol));
            alias_of.or_else(|| self.spellings.id_of(symbol))
        })
    }

    /// The assets whose symbol today matches. Those that are delisted count only if all are.
    pub fn with_matching_symbol(&self, symbol: &Symbol) -> Vec<usize> {
        self.matching(symbol, |asset| asset.symbol.matches(symbol))
    }

    /// As [`Self::with_matching_symbol`], but if there is none, the assets with an alias that matches.
    pub fn with_matching_name(&self, symbol: &Symbol) -> Vec<usize> {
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
        let mut ids: Vec<usize> = same_key.filter(|&id| fits(&self.list[id])).collect();
        if ids.iter().any(|&id| !self.list[id].is_delisted) {
            ids.retain(|&id| !self.list[id].is_delisted);
        }
        ids
    }

    /// The asset of each name in one list or table. Where the list spells an asset exactly, a name
    /// that only resembles it is of some other security.
    pub fn find_each<'a>(
        &self,
        names: impl Iterator<Item = &'a Symbol> + Clone,
    ) -> Vec<Option<usize>> {
        let mut next_place = 0;
        let mut ids: Vec<Option<usize>> = (names.clone())
            .map(|name| {
                self.find_from(&mut next_place, name)
                    .or_else(|| self.find_exactly(name))
            })
            .collect();
        if ids.contains(&None) {
            let mut is_named_exactly = vec![false; self.list.len()];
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
        let mut is_named = vec![false; self.list.len()];
        for id in names.iter().filter_map(|name| self.find_by_any_name(name)) {
            is_named[id] = true;
        }
        is_named
    }

    /// Whether `names` has the asset, under any symbol that it has had.
    pub fn is_among(&self, asset: &Asset, names: &SymbolSet) -> bool {
        names.contains(&asset.symbol)
            || asset.symbols().any(|symbol| {
                let mut spellings = names.spellings_of(symbol);
                spellings.any(|spelling| spelling == symbol || self.is_name_of(spelling, asset))
            })
    }

    pub fn is_name_of(&self, name: &Symbol, asset: &Asset) -> bool {
        self.find_by_any_name(name)
            .is_some_and(|id| self.list[id].symbol == asset.symbol)
    }

    pub fn is_same_asset(&self, one: &Symbol, other: &Symbol) -> bool {
        if one == other {
            return true;
        }
        let id = self.find_by_any_name(one);
        id.is_some() && id == self.find_by_any_name(other)
    }

    /// The asset's row of the assets file, which may stand under a former symbol.
    fn profile_of(&self, asset: &Asset, profiles: &SymbolMap<AssetProfile>) -> Arc<AssetProfile> {
        let mut rows = asset.symbols().filter_map(|symbol| {
            let similar = || {
                let spellings = profiles.spellings_of(symbol);
                name::only(spellings.filter(|spelling| self.is_name_of(spelling, asset)))
            };
            profiles.get(symbol).or_else(|| profiles.get(similar()?))
        });
        AssetProfile::shared(rows.find(|&profile| *profile != AssetProfile::default()))
    }

    /// Gives every asset its row of `profiles`.
    pub fn update_profiles(&mut self, profiles: &SymbolMap<AssetProfile>) {
        let updated: Vec<_> = self
            .iter()
            .map(|asset| self.profile_of(asset, profiles))
            .collect();
        for (asset, profile) in self.list.iter_mut().zip(updated) {
            if asset.profile.broker_symbol != profile.broker_symbol {
                self.ids_by_key.take();
            }
            asset.profile = profile;
        }
    }

    /// Whether some name could fit two assets.
    pub fn has_lookalikes(&self) -> bool {
        self.ids_by_key().has_shared_key()
    }

    /// It may list an asset under a name that it no longer has, so each match is checked.
    fn ids_by_key(&self) -> &KeyIndex<usize> {
        self.ids_by_key.get_or_init(|| {
            let mut index = KeyIndex::default();
            for (id, asset) in self.list.iter().enumerate() {
                index_names(&mut index, id, asset);
            }
            Arc::new(index)
        })
    }

    /// Adds an asset. [`Self::find`] does not know it until the ids are sorted again.
    pub fn push(&mut self, asset: Asset) {
        if let Some(index) = self.ids_by_key.get_mut() {
            index_names(Arc::make_mut(index), self.list.len(), &asset);
        }
        self.list.push(asset);
    }

    /// Restores what the lookups rely on, after a listing or a rename.
    pub fn sort_by_symbol(&mut self) {
        self.ids_by_key.take();
        self.sort_ids();
    }

    pub fn sort_ids(&mut self) {
        self.by_symbol.extend(self.by_symbol.len()..self.list.len());
        self.by_symbol.sort_by_key(|&id| &self.list[id].symbol);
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
