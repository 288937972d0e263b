//! From target weights to orders.

use super::Book;
use super::afford::fit_to_budget;
use super::money::Money;
use super::venue::{Trade, Venue};
use crate::event::{Events, Kind};

/// A trade below this fraction of NAV is the rounding error of floating point.
const NOISE: f64 = 1e-13;

impl Book {
    /// What weights are fractions of: NAV less the cash buffer.
    pub fn investable(&self, venue: &Venue) -> f64 {
        if venue.is_ideal() { self.nav } else { self.nav * (1.0 - venue.execution.cash_buffer) }
    }

    /// The drifted weights.
    pub fn weights(&self, venue: &Venue) -> Vec<f64> {
        self.weights_of(self.shares.iter().copied(), venue)
    }

    /// The weights once the rebalance under way is complete.
    pub fn intended_weights(&self, venue: &Venue) -> Vec<f64> {
        self.weights_of(self.shares.iter().zip(&self.outstanding).map(|(held, more)| held + more), venue)
    }

    fn weights_of(&self, shares: impl Iterator<Item = f64>, venue: &Venue) -> Vec<f64> {
        let investable = self.investable(venue);
        shares.zip(&venue.market.assets).map(|(shares, asset)| shares * asset.price() / investable).collect()
    }

    /// Starts a rebalance from the drifted weights `held` to `target`, in place of any under way.
    pub fn aim(&mut self, held: &[f64], target: &[f64], venue: &Venue) {
        let investable = self.investable(venue);
        for (id, asset) in venue.market.assets.iter().enumerate() {
            self.outstanding[id] = if target[id] == held[id] || asset.is_frozen() {
                0.0
            } else if target[id] == 0.0 {
                -self.shares[id]
            } else {
                let quantity = venue.in_lots(id, (target[id] - held[id]) * investable / asset.price());
                // Rounding must not take a long position below zero.
                if target[id] > 0.0 { quantity.max(-self.shares[id]) } else { quantity }
            };
        }
    }

    /// Adds to the rebalance the sale of whatever has left the universe.
    pub fn drop_leavers(&mut self, venue: &Venue) {
        for (id, _) in venue.market.assets.iter().enumerate().filter(|(_, asset)| !asset.is_member) {
            self.outstanding[id] = -self.shares[id];
        }
    }

    /// Orders what remains of the rebalance: sales first, each side in order of symbol.
    pub fn place_orders(&mut self, venue: &Venue, events: &mut Events) {
        let (mut orders, mut buys) = (Vec::new(), Vec::new());
        for &id in &venue.market.by_symbol {
            if self.outstanding[id] == 0.0 || venue.market.assets[id].is_frozen() {
                continue;
            }
            let trade = Trade { asset: id, quantity: self.outstanding[id], at: venue.expected(id) };
            match self.vet(trade, venue, events) {
                None => self.outstanding[id] = 0.0,
                Some(sale) if sale.quantity < 0.0 => orders.push(sale),
                Some(buy) => buys.push(buy),
            }
        }
        if self.is_cash_bound(venue) {
            let budget = self.cash - orders.iter().map(|sale| venue.outlay(sale)).sum::<Money>();
            let cut = fit_to_budget(&mut buys, budget, venue, "to be ordered", events);
            // With no sale left to pay for it, what was cut will never be bought.
            if cut && self.outstanding.iter().all(|&quantity| quantity >= 0.0) {
                buys.iter().for_each(|buy| self.outstanding[buy.asset] = buy.quantity);
            }
        }
        let floor = if venue.is_ideal() { 0.0 } else { NOISE * self.nav };
        orders.extend(buys.into_iter().filter(|buy| buy.value() > floor));
        self.orders = orders;
    }

    /// The trade in whole lots, unless it is not worth making.
    fn vet(&self, trade: Trade, venue: &Venue, events: &mut Events) -> Option<Trade> {
        if self.closes_position(&trade) {
            return Some(trade);
        }
        let trade = trade.of(venue.in_lots(trade.asset, trade.quantity));
        if trade.value().abs() <= NOISE * self.nav {
            return None;
        }
        if trade.quantity < 0.0 && !venue.is_ideal() {
            let (proceeds, cost) = (-trade.value(), venue.cost(&trade).total());
            if cost >= proceeds {
                let detail = format!("a sale worth {proceeds:.2} would cost {cost:.2}");
                events.about(&venue.market.assets[trade.asset].symbol, Kind::OrderSkipped, detail);
                return None;
            }
        }
        Some(trade)
    }

    /// Such a trade may be an odd lot, and may cost more than it brings in.
    fn closes_position(&self, trade: &Trade) -> bool {
        let held = self.shares[trade.asset];
        trade.quantity == -held
    }
}
