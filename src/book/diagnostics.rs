//! What today's prices say about the last close's positions and trades: the hit ratio, and the gain
//! that only ideal fills could have had. Neither changes the accounts.

use super::Book;
use super::state::IdealFill;
use crate::market::Market;

impl Book {
    /// Of the positions whose price moved, the share that gained.
    pub(super) fn hit_ratio(&self, market: &Market) -> Option<f64> {
        let mut gainers = 0_u32;
        let mut movers = 0_u32;
        for (shares, asset) in self.shares.iter().zip(&market.assets) {
            let gain = shares * asset.today.observed_return.unwrap_or(0.0);
            // The counts take no branch, because the sign of a return cannot be predicted.
            gainers += u32::from(gain > 0.0);
            movers += u32::from(gain != 0.0);
        }
        (movers > 0).then(|| f64::from(gainers) / f64::from(movers))
    }

    /// The untradable gain of all of the last close's ideal fills, which are then forgotten.
    pub(super) fn take_untradable_gain(&mut self, market: &Market) -> f64 {
        let fills = self.ideal_fills.drain(..);
        fills.map(|fill| untradable_gain(fill, market)).sum()
    }
}

/// What an ideal fill gained by today's open, or without one by today's close: a real order would
/// have filled only then.
fn untradable_gain(fill: IdealFill, market: &Market) -> f64 {
    let asset = &market.assets[fill.id];
    let Some(observed) = asset.today.observed_return else {
        return 0.0;
    };
    let growth_since_open = asset.open.map_or(1.0, |open| asset.price() / open);
    let overnight_return = (1.0 + observed) / growth_since_open - 1.0;
    fill.value * overnight_return
}
