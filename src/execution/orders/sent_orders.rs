//! Orders that are not the book's own choice, and orders that wait for the operator.

use crate::event::{Events, Kind};
use crate::execution::{ExecutionContext, Trade, Trader};
use crate::symbol::Symbol;

impl Trader {
    /// Puts the orders that were sent for today, before the day was taken back, in place of the book's.
    /// What the book wants beyond them stays outstanding.
    pub fn adopt_sent_orders(
        &mut self,
        sent: &[(Symbol, f64)],
        execution: &ExecutionContext,
        events: &mut Events,
    ) {
        let mut orders = Vec::new();
        for (symbol, quantity) in sent {
            match execution.market.assets.find_by_any_name(symbol) {
                Some(id) => orders.push(Trade {
                    asset_id: id,
                    quantity: *quantity,
                    conditions: execution.expected_conditions(id),
                }),
                None => events.about(
                    symbol,
                    Kind::FillUnmatched,
                    format!("an order for {quantity} was sent, but it has no bars"),
                ),
            }
        }
        let terms = |order: &Trade| (order.asset_id, order.quantity);
        if !orders.iter().map(terms).eq(self.orders.iter().map(terms)) {
            let detail = format!(
                "{} orders were sent for this day when it was first booked, and stand in place of the {} that it gives now",
                orders.len(),
                self.orders.len()
            );
            events.general(Kind::OrdersAdopted, detail);
            self.orders = orders;
        }
    }

    /// Gives up the rebalance under way.
    pub fn abandon_rebalance(&mut self) {
        self.outstanding.fill(0.0);
    }
}
