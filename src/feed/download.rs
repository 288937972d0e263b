//! Tracks restatements between files of bars that overlap.
//!
//! A vendor restates past prices after a dividend or a split, so two downloads may differ on a day
//! that both have. The one that ends sooner wins, since a daemon would have booked it first. The
//! other's next return is then taken from its own version of that day. `corrections.rs` deals with a
//! difference that is no restatement.

use std::collections::BTreeMap;

use crate::market::{Day, Symbol};
use crate::prices::{Bar, RestatedClose, is_within_rounding};

/// Where one file differs from what was booked.
#[derive(Clone, Default)]
pub(crate) struct Download {
    /// Both versions of the price, for each symbol whose latest bar in this file lost to a different one.
    restated: BTreeMap<Symbol, RestatedClose>,
    /// Each symbol's booked close over this file's, when they were last compared.
    scales: BTreeMap<Symbol, f64>,
}

impl Download {
    /// Adds to a bar of this file the file's version of the bar before it, if another was booked.
    pub fn attach_restatement(&self, bar: &mut Bar) {
        if self.has_restatements() {
            bar.restated = self.restated.get(&bar.symbol).copied().map(Box::new);
        }
    }

    /// Compares one of this file's bars with its day as that was booked.
    pub fn compare_with_booked(&mut self, bar: &Bar, booked: &Day) {
        let Some(close) = bar.positive_close() else {
            return;
        };
        let booked_bar = booked.bar_of(&bar.symbol);
        let booked_close = booked_bar.as_ref().and_then(Bar::positive_close);
        let Some((booked_bar, booked_close)) = booked_bar.zip(booked_close) else {
            self.restated.remove(&bar.symbol);
            return;
        };
        // A restatement reaches back to the first day. So once the closes have agreed, a difference is a
        // wrong close, and the next return must lead away from it.
        let has_agreed = is_within_rounding(self.scale_of(&bar.symbol), Some(1.0));
        let to_booked = if has_agreed {
            booked_close / close
        } else {
            1.0
        };
        let restated = RestatedClose {
            booked_close,
            booked_adj_close: booked_bar.adj_close,
            close: close * to_booked,
            adj_close: bar.adj_close.map(|adj_close| adj_close * to_booked),
        };
        self.scales
            .insert(bar.symbol.clone(), booked_close / restated.close);
        if restated.has_changed() {
            self.restated.insert(bar.symbol.clone(), restated);
        } else {
            self.restated.remove(&bar.symbol);
        }
    }

    pub(super) fn scale_of(&self, symbol: &Symbol) -> Option<f64> {
        self.scales.get(symbol).copied()
    }

    pub fn has_restatements(&self) -> bool {
        !self.restated.is_empty()
    }
}
