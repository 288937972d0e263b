//! The settings by which actions are read from the bars.

use super::{CapitalGains, PricesSetting, UndeclaredSplits};

/// A move of less than this, as a factor, needs no explaining.
pub(super) const SMALL_MOVE: f64 = 1.15;

#[derive(Clone, Copy)]
pub(crate) struct ActionRules<'a> {
    /// A close that moves by more than this factor waits for the next to confirm it. Zero is off.
    pub max_jump: f64,
    pub prices: &'a PricesSetting,
    pub capital_gains: CapitalGains,
    pub undeclared_splits: UndeclaredSplits,
}

impl ActionRules<'_> {
    /// A close that moves by less than this factor raises no question.
    pub fn max_small_move(&self) -> f64 {
        if self.max_jump == 0.0 {
            SMALL_MOVE
        } else {
            SMALL_MOVE.min(self.max_jump)
        }
    }
}
