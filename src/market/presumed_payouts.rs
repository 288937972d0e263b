//! What a holder was paid for assets that were only presumed delisted, so that it can be reversed.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::Market;

/// One holder's payouts that may yet be reversed, by asset id.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct PresumedPayouts(BTreeMap<usize, PresumedPayout>);

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct PresumedPayout {
    pub date: Date,
    pub shares: f64,
    pub cash_per_share: f64,
}

impl PresumedPayouts {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Notes that `shares` of the asset `id` are paid out today, if that is on a presumption.
    pub fn note(&mut self, id: usize, shares: f64, market: &Market) {
        let asset = &market.assets[id];
        self.0.remove(&id);
        if let (Some(date), Some(payout)) = (asset.presumed_gone_on, market.todays_payout(id))
            && shares != 0.0
        {
            let presumed = PresumedPayout {
                date,
                shares,
                cash_per_share: payout.cash,
            };
            self.0.insert(id, presumed);
        }
    }

    /// Removes and gives the payouts that are reversed today, each with its asset's id.
    pub fn take_reversed(&mut self, market: &Market) -> Vec<(usize, PresumedPayout)> {
        let is_reversed = |id: &usize, _: &mut _| {
            market
                .todays_actions
                .get(id)
                .is_some_and(|today| today.is_payout_reversed)
        };
        self.0.extract_if(.., is_reversed).collect()
    }
}
