//! Between weights and shares: the weights that the book holds, and the shares that a rebalance to
//! target weights has to trade.
//!
//! A rebalance may take several days. What it has yet to trade is `Book::outstanding`, from which
//! `orders.rs` makes each day's orders.

use super::{Book, ExecutionContext, LotLimits};
use crate::event::Events;

impl Book {
    /// NAV less the cash buffer, and less the dividends that cannot be spent yet. Weights are fractions of this.
    pub fn investable_nav(&self, execution: &ExecutionContext) -> f64 {
        if execution.is_ideal() {
            self.nav
        } else {
            let receivable = self.dividends_receivable().value().max(0.0);
            (self.nav - receivable) * (1.0 - execution.settings.cash_buffer)
        }
    }

    /// The drifted weights, in which pending orders count as held.
    pub fn weights(&self, execution: &ExecutionContext) -> Vec<f64> {
        let positions = (0..self.shares.len()).map(|id| self.position(id));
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
            .zip(&execution.market.assets)
            .map(|(shares, asset)| shares * asset.price() / investable)
            .collect()
    }

    /// Starts a rebalance from the drifted weights `held` to `target`. It replaces any under way.
    pub fn start_rebalance(
        &mut self,
        held: &[f64],
        target: &[f64],
        limits: &LotLimits,
        execution: &ExecutionContext,
        events: &mut Events,
    ) {
        self.round_each_trade(held, target, execution);
        self.round_together(held, target, limits, execution, events);
    }

    /// Sets each asset's outstanding shares to its trade, rounded toward zero to whole lots.
    fn round_each_trade(&mut self, held: &[f64], target: &[f64], execution: &ExecutionContext) {
        let investable = self.investable_nav(execution);
        for (id, asset) in execution.market.assets.iter().enumerate() {
            self.outstanding[id] = if target[id] == held[id] || asset.is_frozen() {
                0.0
            } else if target[id] == 0.0 {
                -self.position(id)
            } else {
                let exact = (target[id] - held[id]) * investable / asset.price();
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
