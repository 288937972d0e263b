//! The account's buying power, as a round of sending uses it up.

use std::collections::BTreeMap;

use crate::brokers::OrderRequest;
use crate::daemon::connections::pauses::enlarges_position;

/// A broker counts a market order at up to this multiple of the price, until it has filled. This is Alpaca's.
const PRICE_MARGIN: f64 = 1.04;

#[derive(Default)]
pub(super) struct Funds {
    buying_power: f64,
    /// The shares held, by the broker's symbol.
    pub positions: BTreeMap<String, f64>,
    /// Whether an order has ended since the buying power was read.
    pub is_out_of_date: bool,
}

impl Funds {
    pub fn renew(&mut self, buying_power: f64) {
        self.buying_power = buying_power;
        self.is_out_of_date = false;
    }

    pub fn affordable_shares(&self, price: f64) -> f64 {
        self.buying_power / (PRICE_MARGIN * price)
    }

    /// An order that reduces a position takes nothing, and brings nothing until it has filled.
    pub fn reserve(&mut self, order: &OrderRequest, price: f64) {
        if self.is_enlarged_by(order) {
            self.buying_power -= order.quantity * PRICE_MARGIN * price;
        }
    }

    pub fn is_enlarged_by(&self, order: &OrderRequest) -> bool {
        enlarges_position(&order.symbol, order.is_buy, &self.positions)
    }
}
