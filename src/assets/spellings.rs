//! The other spellings under which the bars have had an asset.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::symbol::Symbol;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Spellings {
    /// The asset of each other spelling that the bars have had.
    pub ids: BTreeMap<Symbol, usize>,
    /// The pairs of assets, the earlier first, that nothing has shown to be one security or two.
    pub unproven_pairs: Vec<(usize, usize)>,
}

impl Spellings {
    pub fn id_of(&self, symbol: &Symbol) -> Option<usize> {
        self.ids.get(symbol).copied()
    }

    pub fn forget(&mut self, symbol: &Symbol) {
        self.ids.remove(symbol);
    }
}
