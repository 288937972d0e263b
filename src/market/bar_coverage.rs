//! How many of the bars that a day should have are there, so that a partial delivery is noticed.

use std::fmt;

use super::identity::has_other_symbol;
use super::{Day, Market, Symbol};
use crate::assets::Asset;

/// A message names at most this many of the missing symbols.
const MAX_SYMBOLS_NAMED: usize = 5;
/// This keeps rounding from failing a share that is met exactly.
const ROUNDING_ALLOWANCE: f64 = 1e-9;

/// A bar is expected of each member that had a row on the last day, unless a corporate action
/// explains its absence.
pub(crate) struct Coverage<'a> {
    pub received: usize,
    pub missing: Vec<&'a Symbol>,
}

impl Market {
    /// The coverage of `day`, to which the market has not advanced yet.
    pub fn coverage(&self, day: &Day) -> Coverage<'_> {
        let mut received = 0;
        let mut missing = Vec::new();
        let bars = self.preview_bars(day);
        for (id, asset) in self.assets.iter().enumerate() {
            let is_expected = self.prices.flags[id].has_row
                && asset.is_candidate()
                && self.is_in_membership(asset, day);
            if !is_expected {
                continue;
            }
            if bars.rows[id].is_some() {
                received += 1;
            } else if !self.is_absence_explained(asset, day) {
                missing.push(&asset.symbol);
            }
        }
        Coverage { received, missing }
    }

    /// Whether the asset has been renamed, merged or delisted since the last close.
    fn is_absence_explained(&self, asset: &Asset, day: &Day) -> bool {
        has_other_symbol(asset, day)
            || day.corporate_actions.iter().any(|action| {
                let is_new = Some(action.date) > self.date;
                let keeps_symbol = action.change.is_entitlement();
                is_new && !keeps_symbol && self.assets.is_name_of(&action.symbol, asset)
            })
    }
}

impl Coverage<'_> {
    /// Whether at least `share` of the expected bars are there.
    pub fn reaches(&self, share: f64) -> bool {
        self.received as f64 >= share * self.expected() as f64 - ROUNDING_ALLOWANCE
    }

    fn expected(&self) -> usize {
        self.received + self.missing.len()
    }
}

impl fmt::Display for Coverage<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let first_missing = self.missing.iter().take(MAX_SYMBOLS_NAMED);
        let names: Vec<&str> = first_missing.map(|symbol| symbol.as_str()).collect();
        write!(
            formatter,
            "{} of {} have arrived, and not {}",
            self.received,
            self.expected(),
            names.join(", ")
        )?;
        if self.missing.len() > MAX_SYMBOLS_NAMED {
            formatter.write_str(" and others")?;
        }
        Ok(())
    }
}
