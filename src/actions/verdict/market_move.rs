//! How the typical asset has moved today.

use crate::algebra::upper_median;
use crate::prices::Bar;

/// The market's move is that of the median of at most so many assets, and needs at least so many.
const MARKET_SAMPLE: usize = 101;

const LEAST_MARKET_SAMPLE: usize = 5;

/// The median asset's growth from the last close to today's open, and to today's close.
#[derive(Clone, Copy)]
pub(crate) struct MarketMove {
    pub to_open: f64,
    pub to_close: f64,
}

impl MarketMove {
    pub const NONE: Self = Self {
        to_open: 1.0,
        to_close: 1.0,
    };

    /// From the last price and today's bar of each of `count` assets, where both are there.
    pub fn measure(count: usize, asset: impl Fn(usize) -> Option<(f64, Bar)>) -> Self {
        let mut to_open = Vec::new();
        let mut to_close = Vec::new();
        for (last_price, bar) in (0..count)
            .step_by(count.div_ceil(MARKET_SAMPLE).max(1))
            .filter_map(asset)
        {
            if let Some(close) = bar.traded_close() {
                to_open.push(bar.positive_open().unwrap_or(close) / last_price);
                to_close.push(close / last_price);
            }
        }
        if to_close.len() < LEAST_MARKET_SAMPLE {
            return Self::NONE;
        }
        Self {
            to_open: upper_median(&mut to_open),
            to_close: upper_median(&mut to_close),
        }
    }
}
