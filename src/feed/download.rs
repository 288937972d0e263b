//! Tracks restatements between files of bars that overlap.
//!
//! A vendor restates past prices after a dividend or a split, so two downloads may differ on a day
//! that both have. The one that ends sooner wins, since a daemon would have booked it first. The
//! other's next return is then taken from its own version of that day.

use std::collections::BTreeMap;

use crate::market::{Bar, Day, RestatedClose, Symbol};

/// Where one file differs from what was booked.
#[derive(Default)]
pub(crate) struct Download {
    /// Both versions of the price, for each symbol whose latest bar in this file lost to a different one.
    restated: BTreeMap<Symbol, RestatedClose>,
}

impl Download {
    /// Adds to a bar of this file the file's version of the bar before it, if another was booked.
    pub fn attach_restatement(&self, mut bar: Bar) -> Bar {
        if self.has_restatements() {
            bar.restated = self.restated.get(&bar.symbol).copied().map(Box::new);
        }
        bar
    }

    /// Compares this file's bars for a day with the day as it was booked.
    pub fn compare_with_booked(&mut self, file_bars: &[Bar], booked: &Day) {
        for bar in file_bars {
            let Some(close) = bar.traded_close() else {
                continue;
            };
            if let Some(booked_bar) = booked.bars_of(&bar.symbol).last()
                && !booked_bar.has_prices_of(bar)
                && let Some(booked_close) = booked_bar.traded_close()
            {
                let restated = RestatedClose {
                    booked_close,
                    booked_adj_close: booked_bar.adj_close,
                    close,
                    adj_close: bar.adj_close,
                };
                self.restated.insert(bar.symbol.clone(), restated);
            } else {
                self.restated.remove(&bar.symbol);
            }
        }
    }

    pub fn has_restatements(&self) -> bool {
        !self.restated.is_empty()
    }
}
