//! The fills that have been held. A broker repeats its reports, so their figures must be known again.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::engine::State;
use crate::market::{Instruction, Request};
use crate::store::digest;

/// The digests of the figures with which fills were held and not booked, by key.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(in crate::daemon) struct DoubtedFills(BTreeMap<String, BTreeSet<String>>);

impl DoubtedFills {
    pub fn add_held(&mut self, state: &State) {
        for (key, digest) in digests_of_held_fills(state) {
            self.0.entry(key.into()).or_default().insert(digest);
        }
    }

    pub fn has(&self, fill: &Instruction) -> bool {
        self.0.contains_key(&fill.key) && self.has_digest(&fill.key, &digest(fill))
    }

    pub fn has_digest(&self, key: &str, digest: &str) -> bool {
        self.0.get(key).is_some_and(|held| held.contains(digest))
    }

    pub fn forget(&mut self, key: &str, digest: &str) {
        if let Some(digests) = self.0.get_mut(key) {
            digests.remove(digest);
        }
    }
}

/// The digest of each fill that is held now, by key.
pub(in crate::daemon) fn digests_of_held_fills(state: &State) -> BTreeMap<&str, String> {
    let mut digests = BTreeMap::new();
    for portfolio in state.portfolios.values() {
        for (key, held) in &portfolio.trader.controls.held_fills {
            let fill = Instruction::new(key, None, Request::Report(held.report.clone()));
            digests.insert(key.as_str(), digest(&fill));
        }
    }
    digests
}
