//! The actions that have given an asset's holders new shares: its splits, and the spin-offs and mergers that
//! were paid in it.

use jiff::civil::Date;

use super::Market;

impl Market {
    /// The date of each such action that is remembered, with the asset's price on it.
    pub fn share_changes(&self, id: usize) -> Vec<(Date, f64)> {
        let mut changes = Vec::new();
        for (other_id, other) in self.assets.iter().enumerate() {
            for (date, entitlement) in
                self.histories[other_id].entitlements_between(Date::MIN, Date::MAX)
            {
                if other_id == id && entitlement.split != 1.0 {
                    changes.push((date, entitlement.price));
                }
                let spinoffs = entitlement.spinoffs.iter();
                let own = spinoffs.filter(|spinoff| spinoff.child_id == id);
                changes.extend(own.map(|spinoff| (date, spinoff.price)));
            }
            let stock = other.payout.and_then(|payout| payout.stock);
            if let Some(date) = other.merged_on
                && stock.is_some_and(|stock| stock.acquirer_id == id)
            {
                changes.extend(
                    self.histories[id]
                        .close_as_of(date)
                        .map(|price| (date, price)),
                );
            }
        }
        changes
    }

    /// The asset's price at the last such action before `date`.
    pub fn price_at_share_change(&self, id: usize, before: Date) -> Option<f64> {
        let earlier = (self.share_changes(id).into_iter()).filter(|(date, _)| *date < before);
        let (_, price) = earlier.max_by_key(|(date, _)| *date)?;
        Some(price)
    }
}
