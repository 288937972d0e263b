//! The buys that must wait when some of the last close's orders do not reach the market.

use std::collections::BTreeSet;

use jiff::civil::Date;

use crate::execution::{Trade, Trader};
use crate::market::TradingMode;

impl Trader {
    /// The orders of the last close, `date`, whether they are for the broker or for the simulation.
    pub fn orders_of(&self, date: Date) -> Vec<Trade> {
        let at_broker = self.working_orders.pending_trades_of(date);
        at_broker.chain(self.orders.iter().copied()).collect()
    }

    /// Whether the order may not stand under `mode`.
    pub fn is_forbidden(&self, order: &Trade, mode: TradingMode) -> bool {
        let held = self.book.shares[order.asset_id];
        match mode {
            TradingMode::Trading => false,
            TradingMode::ReduceOnly => {
                held * order.quantity >= 0.0 || order.quantity.abs() > held.abs()
            }
            TradingMode::Paused => true,
        }
    }

    /// The assets of the buys of `date` that the sales which are `stopped` would have paid for, or hedged.
    pub fn uncovered_buys(&self, date: Date, stopped: &BTreeSet<usize>) -> BTreeSet<usize> {
        let (stopped_orders, mut buys): (Vec<Trade>, Vec<Trade>) =
            (self.orders_of(date).iter()).partition(|order| stopped.contains(&order.asset_id));
        let lost_proceeds = -stopped_orders.iter().map(Trade::value).sum::<f64>();
        let mut shortfall = lost_proceeds - self.cash_left_by_orders();
        buys.retain(|order| order.quantity > 0.0);
        buys.sort_by(|one, other| one.value().total_cmp(&other.value()));

        let mut uncovered = BTreeSet::new();
        while shortfall > 0.0 && !buys.is_empty() {
            let smallest_enough = buys.partition_point(|buy| buy.value() < shortfall);
            let buy = buys.remove(smallest_enough.min(buys.len() - 1));
            shortfall -= buy.value();
            uncovered.insert(buy.asset_id);
        }
        uncovered
    }

    /// What would be left to spend once every order had filled. The cash of a book that may borrow is part of
    /// its plan, so it has none to spare.
    fn cash_left_by_orders(&self) -> f64 {
        if self.may_borrow {
            return 0.0;
        }
        let orders = self.pending_orders().chain(self.orders.iter().copied());
        let outlay: f64 = orders.map(|order| order.value()).sum();
        ((*self.book.cash - self.cash_missing_at_broker()).value() - outlay).max(0.0)
    }
}
