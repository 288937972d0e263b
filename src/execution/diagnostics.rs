//! What today's prices say about the last close's positions and trades: the hit ratio, and the gain
//! that only ideal fills could have had. Neither changes the accounts.

use super::Trader;
use super::trader::IdealFill;
use crate::market::Market;

impl Trader {
    /// Of the positions whose price moved, the share that gained.
    pub(super) fn hit_ratio(&self, market: &Market) -> Option<f64> {
        let mut gainers = 0_u32;
        let mut movers = 0_u32;
        for (shares, observed) in self
            .book
            .shares
            .iter()
            .zip(market.prices.observed_return.iter())
        {
            let gain = shares * observed;
            // The counts take no branch, because the sign of a return cannot be predicted.
            gainers += u32::from(gain > 0.0);
            movers += u32::from(gain.abs() > 0.0);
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
    let id = fill.id;
    let Some(observed) = market.prices.observed_return.at(id) else {
        return 0.0;
    };
    let growth_since_open = market
        .prices
        .open
        .at(id)
        .map_or(1.0, |open| market.price(id) / open);
    let overnight_return = (1.0 + observed) / growth_since_open - 1.0;
    fill.value * overnight_return
}
