//! Making a day's orders from what remains of the rebalance, and sending them.

use std::hint::select_unpredictable;

use super::{WorkingOrder, scale_to_budget};
use crate::book::Money;
use crate::event::{Events, Kind};
use crate::execution::trader::IdealFill;
use crate::execution::{Activity, ExecutionContext, FillModel, Trade, Trader};
use crate::market::TradingMode;

/// A trade below this fraction of NAV is the rounding error of floating point.
const NEGLIGIBLE_WEIGHT: f64 = 1e-13;
/// Today's orders fill this many trading days later, and so may spend the cash that settles by then.
const DAYS_TO_FILL: usize = 1;

/// A day's orders before the buys are fitted to the cash. Each side is in order of symbol.
struct DraftOrders {
    sales: Vec<Trade>,
    buys: Vec<Trade>,
}

impl Trader {
    /// Orders what remains of the rebalance: sales first, each side in order of symbol.
    pub fn make_orders(
        &mut self,
        modes: &[TradingMode],
        execution: &ExecutionContext,
        events: &mut Events,
    ) {
        let DraftOrders { sales, mut buys } = self.draft_orders(modes, execution, events);
        if self.is_cash_constrained(execution) {
            self.fit_buys_to_cash(&mut buys, &sales, execution, events);
        }
        // Scaling may have left nothing of a buy.
        let min_value = if execution.is_ideal() {
            0.0
        } else {
            NEGLIGIBLE_WEIGHT * self.book.nav
        };
        self.orders = sales;
        self.orders
            .extend(buys.into_iter().filter(|buy| buy.value() > min_value));
    }

    fn draft_orders(
        &mut self,
        modes: &[TradingMode],
        execution: &ExecutionContext,
        events: &mut Events,
    ) -> DraftOrders {
        let mut sales = Vec::with_capacity(self.outstanding.len());
        let mut buys = Vec::with_capacity(self.outstanding.len());
        for &id in &execution.market.assets.by_symbol {
            if self.outstanding[id] == 0.0 || execution.market.is_frozen(id) {
                continue;
            }
            let stricter_mode = modes[id].max(self.controls.mode);
            let trade = Trade {
                asset_id: id,
                quantity: self.permitted_quantity(id, stricter_mode),
                conditions: execution.expected_conditions(id),
            };
            if trade.quantity == 0.0 {
                continue;
            }
            match self.worthwhile_order(trade, execution, events) {
                None => self.outstanding[id] = 0.0,
                Some(order) => {
                    select_unpredictable(order.quantity < 0.0, &mut sales, &mut buys).push(order)
                }
            }
        }
        DraftOrders { sales, buys }
    }

    /// As much of what is outstanding as may be ordered today.
    fn permitted_quantity(&self, id: usize, mode: TradingMode) -> f64 {
        let wanted = self.outstanding[id];
        let position = self.position(id);
        // A buy that is not yet reported may never fill, so its shares cannot be sold.
        let sellable = self.book.shares[id].min(position).max(0.0);
        match mode {
            TradingMode::Paused => 0.0,
            TradingMode::ReduceOnly => {
                let coverable = (-self.book.shares[id].max(position)).max(0.0);
                wanted.max(-sellable).min(coverable)
            }
            TradingMode::Trading if self.may_borrow => wanted,
            TradingMode::Trading => wanted.max(-sellable),
        }
    }

    /// The trade in whole lots, unless it is not worth making.
    fn worthwhile_order(
        &self,
        trade: Trade,
        execution: &ExecutionContext,
        events: &mut Events,
    ) -> Option<Trade> {
        let id = trade.asset_id;
        // A trade that closes a position may be an odd lot, and may cost more than it brings in.
        if trade.quantity == -self.position(id) {
            return Some(trade);
        }
        let order = trade.with_quantity(execution.round_to_lots(id, trade.quantity));
        if order.value().abs() <= NEGLIGIBLE_WEIGHT * self.book.nav {
            return None;
        }
        if !execution.is_ideal() && order.quantity < 0.0 {
            let proceeds = -order.value();
            let cost = execution.cost(&order).total();
            if cost >= proceeds {
                let symbol = &execution.market.assets[id].symbol;
                let detail = format!("a sale worth {proceeds:.2} would cost {cost:.2}");
                events.about(symbol, Kind::OrderSkipped, detail);
                return None;
            }
        }
        Some(order)
    }

    fn fit_buys_to_cash(
        &mut self,
        buys: &mut [Trade],
        sales: &[Trade],
        execution: &ExecutionContext,
        events: &mut Events,
    ) {
        let budget = self.budget_for_buys(sales, execution);
        let were_cut = scale_to_budget(buys, budget, execution, "to be ordered", events);
        // With no sale left to pay for it, what was cut will never be bought.
        if were_cut && !self.expects_more_cash() {
            for buy in buys {
                self.outstanding[buy.asset_id] = buy.quantity;
            }
        }
    }

    /// The cash that can be spent when the orders fill, once `sales` and the pending orders have.
    fn budget_for_buys(&self, sales: &[Trade], execution: &ExecutionContext) -> Money {
        // Sales pay for buys on the same day only if their proceeds need not settle.
        let settles_at_once = self.unsettled_proceeds.is_empty();
        let mut budget = self.settled_cash(DAYS_TO_FILL) - self.cash_missing_at_broker();
        for trade in sales.iter().copied().chain(self.pending_orders()) {
            let outlay = execution.outlay(&trade);
            if settles_at_once || outlay > Money::ZERO {
                budget -= outlay;
            }
        }
        budget
    }

    /// Whether any sale has yet to be made, to be reported or to settle.
    fn expects_more_cash(&self) -> bool {
        let has_unsettled_proceeds = self.settled_cash(DAYS_TO_FILL) < *self.book.cash;
        let has_pending_sale = self.pending_orders().any(|order| order.quantity < 0.0);
        let only_buys_remain = self.outstanding.iter().all(|&quantity| quantity >= 0.0);
        has_unsettled_proceeds || has_pending_sale || !only_buys_remain
    }

    /// Fills today's orders at once, hands them to the broker, or leaves them for the next trading
    /// day, as the fill model says.
    pub fn send_orders(
        &mut self,
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        match execution.settings.fill {
            FillModel::Ideal => self.fill_at_this_close(execution, activity, events),
            FillModel::Reported => self.hand_to_broker(execution),
            FillModel::NextOpen | FillModel::NextClose => {}
        }
    }

    fn fill_at_this_close(
        &mut self,
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        self.simulate_fills(execution, activity, events);
        let fills = activity.fills.iter().map(|fill| IdealFill {
            id: fill.asset_id,
            value: fill.value(),
        });
        self.ideal_fills.extend(fills);
        self.mark_to_market(execution);
    }

    /// From here on today's orders are working at the broker, and are no longer outstanding.
    fn hand_to_broker(&mut self, execution: &ExecutionContext) {
        for trade in std::mem::take(&mut self.orders) {
            let symbol = execution.market.assets[trade.asset_id].symbol.clone();
            self.outstanding[trade.asset_id] -= trade.quantity;
            let order = WorkingOrder::new(execution.today(), symbol, trade);
            self.working_orders.push(order);
        }
    }
}
