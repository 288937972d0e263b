//! From target weights to orders.

use super::Book;
use super::afford::fit_to_budget;
use super::execution::{ExecutionContext, Trade};
use super::money::Money;
use crate::event::{Events, Kind};
use crate::market::Mode;

/// A trade below this fraction of NAV is the rounding error of floating point.
const NOISE: f64 = 1e-13;

impl Book {
    /// What weights are fractions of: NAV less the cash buffer.
    pub fn investable(&self, venue: &ExecutionContext) -> f64 {
        if venue.is_ideal() {
            self.nav
        } else {
            self.nav * (1.0 - venue.execution.cash_buffer)
        }
    }

    /// The drifted weights, in which pending orders count as held.
    pub fn weights(&self, venue: &ExecutionContext) -> Vec<f64> {
        self.weights_of((0..self.shares.len()).map(|id| self.position(id)), venue)
    }

    /// The weights once the rebalance under way is complete.
    pub fn intended_weights(&self, venue: &ExecutionContext) -> Vec<f64> {
        self.weights_of(
            self.outstanding
                .iter()
                .enumerate()
                .map(|(id, more)| self.position(id) + more),
            venue,
        )
    }

    fn weights_of(&self, shares: impl Iterator<Item = f64>, venue: &ExecutionContext) -> Vec<f64> {
        let investable = self.investable(venue);
        shares
            .zip(&venue.market.assets)
            .map(|(shares, asset)| shares * asset.price() / investable)
            .collect()
    }

    /// Starts a rebalance from the drifted weights `held` to `target`, in place of any under way.
    pub fn aim(&mut self, held: &[f64], target: &[f64], venue: &ExecutionContext) {
        let investable = self.investable(venue);
        for (id, asset) in venue.market.assets.iter().enumerate() {
            self.outstanding[id] = if target[id] == held[id] || asset.is_frozen() {
                0.0
            } else if target[id] == 0.0 {
                -self.position(id)
            } else {
                let quantity =
                    venue.in_lots(id, (target[id] - held[id]) * investable / asset.price());
                // Rounding must not take a long position below zero.
                if target[id] > 0.0 {
                    quantity.max(-self.position(id))
                } else {
                    quantity
                }
            };
        }
    }

    /// Adds to the rebalance the sale of whatever has left the universe.
    pub fn drop_leavers(&mut self, venue: &ExecutionContext) {
        for (id, _) in venue
            .market
            .assets
            .iter()
            .enumerate()
            .filter(|(_, asset)| !asset.is_member)
        {
            self.outstanding[id] = -self.position(id);
        }
    }

    /// Orders what remains of the rebalance: sales first, each side in order of symbol.
    pub fn place_orders(&mut self, modes: &[Mode], venue: &ExecutionContext, events: &mut Events) {
        let (mut orders, mut buys) = (Vec::new(), Vec::new());
        for &id in &venue.market.by_symbol {
            if self.outstanding[id] == 0.0 || venue.market.assets[id].is_frozen() {
                continue;
            }
            let trade = Trade {
                asset: id,
                quantity: self.permitted(id, modes[id].max(self.controls.mode)),
                at: venue.expected(id),
            };
            if trade.quantity == 0.0 {
                continue;
            }
            match self.vet(trade, venue, events) {
                None => self.outstanding[id] = 0.0,
                Some(sale) if sale.quantity < 0.0 => orders.push(sale),
                Some(buy) => buys.push(buy),
            }
        }
        if self.is_cash_bound(venue) {
            // Sales pay for buys on the same day only if their proceeds need not settle.
            let spendable = |trade: Trade| {
                if self.unsettled.is_empty() {
                    venue.outlay(&trade)
                } else {
                    venue.outlay(&trade).max(Money::ZERO)
                }
            };
            let budget = self.settled_cash(1)
                - orders
                    .iter()
                    .copied()
                    .chain(self.pending_orders())
                    .map(spendable)
                    .sum::<Money>();
            let cut = fit_to_budget(&mut buys, budget, venue, "to be ordered", events);
            // With no sale left to pay for it, what was cut will never be bought.
            let awaits_cash = self.settled_cash(1) < self.cash
                || self.pending_orders().any(|order| order.quantity < 0.0);
            if cut && !awaits_cash && self.outstanding.iter().all(|&quantity| quantity >= 0.0) {
                buys.iter()
                    .for_each(|buy| self.outstanding[buy.asset] = buy.quantity);
            }
        }
        let floor = if venue.is_ideal() {
            0.0
        } else {
            NOISE * self.nav
        };
        orders.extend(buys.into_iter().filter(|buy| buy.value() > floor));
        self.orders = orders;
    }

    /// As much of what is outstanding as may be ordered today.
    fn permitted(&self, id: usize, mode: Mode) -> f64 {
        // A buy that is not yet reported may never fill, so its shares cannot be sold.
        let (wanted, position) = (self.outstanding[id], self.position(id));
        let certain = self.shares[id].min(position).max(0.0);
        match mode {
            Mode::Paused => 0.0,
            Mode::ReduceOnly => wanted
                .max(-certain)
                .min((-self.shares[id].max(position)).max(0.0)),
            Mode::Trading if self.may_borrow => wanted,
            Mode::Trading => wanted.max(-certain),
        }
    }

    /// The trade in whole lots, unless it is not worth making.
    fn vet(&self, trade: Trade, venue: &ExecutionContext, events: &mut Events) -> Option<Trade> {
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
                events.about(
                    &venue.market.assets[trade.asset].symbol,
                    Kind::OrderSkipped,
                    detail,
                );
                return None;
            }
        }
        Some(trade)
    }

    /// Such a trade may be an odd lot, and may cost more than it brings in.
    fn closes_position(&self, trade: &Trade) -> bool {
        trade.quantity == -self.position(trade.asset)
    }
}
