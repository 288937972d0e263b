//! Between weights and shares: the weights that the book holds, and the shares that a rebalance to
//! target weights has to trade.
//!
//! A rebalance may take several days. What it has yet to trade is `Book::outstanding`, from which
//! `orders.rs` makes each day's orders.

use super::LotLimits;
use crate::event::Events;
use crate::execution::{ExecutionContext, Trader};

impl Trader {
    /// NAV less the cash buffer, and less the dividends that cannot be spent yet. Weights are fractions of this.
    pub fn investable_nav(&self, execution: &ExecutionContext) -> f64 {
        if execution.is_ideal() {
            self.book.nav
        } else {
            let receivable = self.book.dividends_receivable().value().max(0.0);
            (self.book.nav - receivable) * (1.0 - execution.settings.cash_buffer)
        }
    }

    /// The drifted weights, in which pending orders count as held.
    pub fn weights(&self, execution: &ExecutionContext) -> Vec<f64> {
        let positions = (0..self.book.shares.len()).map(|id| self.position(id));
        self.weights_of(positions, execution)
    }

    /// The weights once the rebalance under way is complete.
    pub fn intended_weights(&self, execution: &ExecutionContext) -> Vec<f64> {
        let outstanding = self.outstanding.iter().enumerate();
        let positions = outstanding.map(|(id, quantity)| self.position(id) + quantity);
        self.weights_of(positions, execution)
    }

    fn weights_of(
        &self,
        positions: impl Iterator<Item = f64>,
        execution: &ExecutionContext,
    ) -> Vec<f64> {
        let investable = self.investable_nav(execution);
        positions
            .zip(execution.market.prices.close.iter())
            .map(|(shares, price)| shares * price / investable)
            .collect()
    }

    /// Starts a rebalance from the drifted weights `current` to `target`. It replaces any under way.
    pub fn start_rebalance(
        &mut self,
        current: &[f64],
        target: &[f64],
        limits: &LotLimits,
        execution: &ExecutionContext,
        events: &mut Events,
    ) {
        self.round_each_trade(current, target, execution);
        self.round_together(current, target, limits, execution, events);
    }

    /// Sets each asset's outstanding shares to its trade, rounded toward zero to whole lots.
    fn round_each_trade(&mut self, current: &[f64], target: &[f64], execution: &ExecutionContext) {
        let investable = self.investable_nav(execution);
        let market = execution.market;
        for id in 0..market.assets.len() {
            self.outstanding[id] = if target[id] == current[id] || market.is_frozen(id) {
                0.0
            } else if target[id] == 0.0 {
                -self.position(id)
            } else {
                let exact = (target[id] - current[id]) * investable / market.price(id);
                let quantity = execution.round_to_lots(id, exact);
                // Rounding must not take a long position below zero.
                if target[id] > 0.0 {
                    quantity.max(-self.position(id))
                } else {
                    quantity
                }
            };
        }
    }

    /// Adds to the rebalance the closing of every position whose asset has left the universe.
    pub fn close_non_members(&mut self, execution: &ExecutionContext) {
        for (id, asset) in execution.market.assets.iter().enumerate() {
            if !asset.may_be_named() {
                self.outstanding[id] = -self.position(id);
            }
        }
    }
}
