//! Finding an asset's id from a symbol, however a file or a broker spells it.

use super::{Market, Symbol};

impl Market {
    /// The asset that has exactly this symbol today.
    pub fn find(&self, symbol: &Symbol) -> Option<usize> {
        let index = self
            .by_symbol
            .binary_search_by(|&id| self.assets[id].symbol.cmp(symbol))
            .ok()?;
        Some(self.by_symbol[index])
    }

    /// As [`Self::find`], but BRK.B will do for BRK_B.
    pub fn find_loosely(&self, symbol: &Symbol) -> Option<usize> {
        if let Some(id) = self.find(symbol) {
            return Some(id);
        }
        let normalised = symbol.normalised_if_separated()?;
        self.assets
            .iter()
            .position(|asset| asset.symbol.normalised() == normalised)
    }

    /// As [`Self::find_loosely`], but a former symbol, or the broker's, will do too.
    pub fn find_by_any_name(&self, symbol: &Symbol) -> Option<usize> {
        if let Some(id) = self.find_loosely(symbol) {
            return Some(id);
        }
        self.assets.iter().position(|asset| asset.has_alias(symbol))
    }

    pub fn is_same_asset(&self, one: &Symbol, other: &Symbol) -> bool {
        if one == other {
            return true;
        }
        let id = self.find_by_any_name(one);
        id.is_some() && id == self.find_by_any_name(other)
    }

    /// Restores the order that [`Self::find`] relies on, after a listing or a rename.
    pub(super) fn sort_by_symbol(&mut self) {
        self.by_symbol.sort_by_key(|&id| &self.assets[id].symbol);
    }
}
