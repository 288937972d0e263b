//! What today's prices say about last night's positions and trades.

use super::{Book, ExecutionContext};

impl Book {
    /// Of the positions whose price moved, the share that it moved in favour of.
    pub(super) fn hit_ratio(&self, venue: &ExecutionContext) -> Option<f64> {
        let (mut hits, mut moves) = (0_u32, 0_u32);
        for (shares, asset) in self.shares.iter().zip(&venue.market.assets) {
            let gain = shares * asset.today.observed_return.unwrap_or(0.0);
            hits += u32::from(gain > 0.0);
            moves += u32::from(gain != 0.0);
        }
        (moves > 0).then(|| f64::from(hits) / f64::from(moves))
    }

    /// What last night's ideal fills gained by today's open, or without one by its close: a real
    /// order would have filled only then.
    pub(super) fn take_untradable_gain(&mut self, venue: &ExecutionContext) -> f64 {
        let gain = |(id, value): (usize, f64)| {
            let asset = &venue.market.assets[id];
            let since_open = asset.open.map_or(1.0, |open| asset.price() / open);
            asset.today.observed_return.map_or(0.0, |observed| {
                value * ((1.0 + observed) / since_open - 1.0)
            })
        };
        self.ideal_fills.drain(..).map(gain).sum()
    }
}
