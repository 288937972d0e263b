//! Files that overlap.
//!
//! A vendor restates past prices after a dividend or a split, so two downloads may differ on a day
//! that both have. The one that ends sooner wins, since a daemon would have booked it first. The
//! other's next return is then taken from its own version of that day.

use std::collections::BTreeMap;

use crate::market::{Bar, Day, Restated, Symbol};

/// The symbols whose latest bar in one file lost to a different one.
#[derive(Default)]
pub(crate) struct Download(BTreeMap<Symbol, Restated>);

impl Download {
    /// The file's bar, with its own version of the one before.
    pub fn link(&self, mut bar: Bar) -> Bar {
        if !self.0.is_empty() {
            bar.restated = self.0.get(&bar.symbol).copied().map(Box::new);
        }
        bar
    }

    /// Notes how the file's bars for a day fared in the day as it was booked.
    pub fn settle(&mut self, own: &[Bar], booked: &Day) {
        for bar in own {
            let Some(close) = bar.traded_close() else {
                continue;
            };
            let winner = booked
                .bars_of(&bar.symbol)
                .last()
                .filter(|winner| !winner.has_prices_of(bar));
            match winner.and_then(|winner| Some((winner.traded_close()?, winner.adj_close))) {
                Some((booked_close, booked_adj_close)) => self.0.insert(
                    bar.symbol.clone(),
                    Restated {
                        booked_close,
                        booked_adj_close,
                        close,
                        adj_close: bar.adj_close,
                    },
                ),
                None => self.0.remove(&bar.symbol),
            };
        }
    }

    pub fn is_clean(&self) -> bool {
        self.0.is_empty()
    }
}
