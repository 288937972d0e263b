//! How large a day's orders are, as shares of the book.

use serde::{Deserialize, Serialize};

use crate::execution::{ExecutionContext, Trader};

/// What a day's orders sell. Covering a short position counts as a sale.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Sales {
    pub gross: f64,
    /// The part that the rebalance does not invest again.
    pub to_cash: f64,
}

impl Trader {
    /// Today's sales, beyond those that pay for a withdrawal or another overdraft.
    pub fn sales(&self, execution: &ExecutionContext) -> Sales {
        let overdraft = if self.may_borrow {
            0.0
        } else {
            (-self.book.cash.value()).max(0.0)
        };
        let sold = self.value_sold(|_| true) - overdraft;
        if sold <= 0.0 {
            return Sales::default();
        }
        let size = self.size(execution);
        Sales {
            gross: sold / size,
            to_cash: (sold - self.value_to_invest(execution)).max(0.0) / size,
        }
    }

    /// The share of the book that today's orders sell in the assets that are `counted`.
    pub fn share_sold(&self, counted: impl Fn(usize) -> bool, execution: &ExecutionContext) -> f64 {
        self.value_sold(counted) / self.size(execution)
    }

    /// NAV or, if that is more, the long and short positions together.
    fn size(&self, execution: &ExecutionContext) -> f64 {
        if self.may_borrow {
            self.book.nav * self.book.leverage(&execution.market.prices.close).max(1.0)
        } else {
            self.book.nav
        }
    }

    fn value_sold(&self, counted: impl Fn(usize) -> bool) -> f64 {
        let mut sold = 0.0;
        for order in self.orders.iter().filter(|order| counted(order.asset_id)) {
            let position = self.position(order.asset_id);
            sold += shares_closed(position, order.quantity) * order.conditions.price;
        }
        sold
    }

    /// By how much the rebalance under way will enlarge positions. Its buys may wait for cash to settle.
    fn value_to_invest(&self, execution: &ExecutionContext) -> f64 {
        let mut invested = 0.0;
        for (id, &quantity) in self.outstanding.iter().enumerate() {
            if quantity != 0.0 {
                let opened = quantity.abs() - shares_closed(self.position(id), quantity);
                invested += opened * execution.market.price(id);
            }
        }
        invested
    }

    /// The most of today's orders that an error of the factor `growth` in one asset's price can account
    /// for: the order in that asset, or the error in NAV.
    pub fn share_resting_on(&self, id: usize, growth: f64, execution: &ExecutionContext) -> f64 {
        let mut traded = 0.0;
        let mut own_order = 0.0;
        for order in &self.orders {
            traded += order.value().abs();
            if order.asset_id == id {
                own_order = order.value().abs();
            }
        }
        let position_value = self.position(id) * execution.market.price(id);
        let error_in_nav = (position_value - position_value / growth).abs();
        own_order.max(error_in_nav).min(traded) / self.book.nav
    }
}

/// The part of a trade of `quantity` shares that takes `position` toward zero.
fn shares_closed(position: f64, quantity: f64) -> f64 {
    let closed = quantity.abs().min(position.abs());
    std::hint::select_unpredictable(position * quantity < 0.0, closed, 0.0)
}
