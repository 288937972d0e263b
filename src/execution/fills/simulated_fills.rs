//! Simulated fills: how much of each order today's market takes, at what price and at what cost.

use crate::book::Money;
use crate::event::{Events, Kind};
use crate::execution::costs::MarketConditions;
use crate::execution::orders::scale_to_budget;
use crate::execution::{
    Activity, ExecutionContext, Fill, FillModel, ImpactVolatility, Trade, Trader,
};

/// A sale whose costs are within this share of its proceeds surely brings cash in.
const SAFE_COST_SHARE: f64 = 0.5;

impl Trader {
    /// Fills the book's orders, sales first so that they pay for the buys. What is unfilled expires,
    /// but stays outstanding.
    pub fn simulate_fills(
        &mut self,
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        let orders = std::mem::take(&mut self.orders);
        if orders.is_empty() {
            return;
        }
        let nav_before_fills = self
            .book
            .nav_at((0..self.book.shares.len()).map(|id| fill_price(id, execution)));
        let mut trades: Vec<Trade> = orders
            .iter()
            .map(|order| fillable_trade(order, execution, events))
            .collect();
        activity.fills.reserve(orders.len());

        let sale_count = orders.partition_point(|order| order.quantity < 0.0);
        let (sell_orders, buy_orders) = orders.split_at(sale_count);
        let (sales, buys) = trades.split_at_mut(sale_count);
        self.fill_sales(sell_orders, sales, execution, activity, events);
        self.fill_buys(buy_orders, buys, execution, activity, events);

        activity.measure_turnover(nav_before_fills);
        report_missing_opens(&activity.fills, execution, events);
    }

    fn fill_sales(
        &mut self,
        orders: &[Trade],
        sales: &[Trade],
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        for (order, sale) in orders.iter().zip(sales) {
            if self.is_cash_constrained(execution) && self.would_overdraw(sale, execution) {
                let symbol = &execution.market.assets[order.asset_id].symbol;
                let detail = "the sale costs more than its proceeds and the cash together";
                events.about(symbol, Kind::Unfilled, detail);
            } else {
                self.fill_order(order, sale, execution, activity);
            }
        }
    }

    /// A small sale can take cash out, because of a minimum commission.
    fn would_overdraw(&self, sale: &Trade, execution: &ExecutionContext) -> bool {
        // The first test is in floating point, and spares most sales the slower one in `Money`.
        let is_costly = execution.cost(sale).total() > -SAFE_COST_SHARE * sale.value();
        is_costly && execution.outlay(sale) > (*self.book.cash).max(Money::ZERO)
    }

    fn fill_buys(
        &mut self,
        orders: &[Trade],
        buys: &mut [Trade],
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        if self.is_cash_constrained(execution) {
            let budget = self.settled_cash(0);
            scale_to_budget(buys, budget, execution, "to be filled", events);
        }
        for (order, buy) in orders.iter().zip(buys) {
            self.fill_order(order, buy, execution, activity);
        }
    }

    /// Costs and posts `trade`, which is what the market made of `order`.
    fn fill_order(
        &mut self,
        order: &Trade,
        trade: &Trade,
        execution: &ExecutionContext,
        activity: &mut Activity,
    ) {
        if trade.quantity == 0.0 {
            return;
        }
        let cost = execution.cost(trade);
        let filled_part = order.with_quantity(trade.quantity);
        let fill = Fill {
            asset_id: trade.asset_id,
            quantity: trade.quantity,
            price: trade.conditions.price,
            cost: cost.total(),
            order: Some(filled_part),
            expected_cost: Some(execution.cost(&filled_part).total()),
            broker_order: None,
            key: None,
        };
        self.post_fill(fill, Money::new(trade.value()), cost.in_money(), activity);
        self.outstanding[trade.asset_id] -= trade.quantity;
    }
}

/// Today's open under `next_open`, if it is known, and otherwise today's close.
#[inline]
fn fill_price(id: usize, execution: &ExecutionContext) -> f64 {
    match execution.market.prices.open.at(id) {
        Some(open) if execution.settings.fill == FillModel::NextOpen => open,
        _ => execution.market.price(id),
    }
}

/// As much of the order as today's market takes, on today's terms.
fn fillable_trade(order: &Trade, execution: &ExecutionContext, events: &mut Events) -> Trade {
    if let Some(reason) = why_untradable(order, execution) {
        let detail = format!("{reason}; the order for {} expires", order.quantity.abs());
        events.about(
            &execution.market.assets[order.asset_id].symbol,
            Kind::Unfilled,
            detail,
        );
        return order.with_quantity(0.0);
    }
    Trade {
        asset_id: order.asset_id,
        quantity: cap_participation(order, execution, events),
        conditions: fill_conditions(order, execution),
    }
}

fn why_untradable(order: &Trade, execution: &ExecutionContext) -> Option<&'static str> {
    if execution.market.prices.is_frozen(order.asset_id) {
        Some("frozen")
    } else if execution.market.prices.is_locked_against(
        order.asset_id,
        order.quantity,
        execution.settings.locked_move,
    ) && !execution.is_ideal()
    {
        Some("locked at its price limit")
    } else {
        None
    }
}

/// The order's quantity, cut to `max_participation` of today's volume.
fn cap_participation(order: &Trade, execution: &ExecutionContext, events: &mut Events) -> f64 {
    let Some(volume) = execution.market.prices.volume.at(order.asset_id) else {
        return order.quantity;
    };
    let wanted = order.quantity.abs();
    let limit = volume * execution.settings.max_participation;
    let is_capped = wanted > limit && !execution.is_ideal();
    if !is_capped {
        return order.quantity;
    }
    let allowed = execution.round_to_lots(order.asset_id, limit).min(wanted);
    let detail = format!("max_participation allows {allowed} of {wanted} shares");
    events.about(
        &execution.market.assets[order.asset_id].symbol,
        Kind::VolumeCapped,
        detail,
    );
    allowed.copysign(order.quantity)
}

/// Today's price and traded value. The volatility is the decision's, unless it is `open_close`.
fn fill_conditions(order: &Trade, execution: &ExecutionContext) -> MarketConditions {
    let (id, prices) = (order.asset_id, &execution.market.prices);
    let price = fill_price(id, execution);
    let volatility = match prices.open.at(id) {
        Some(open) if execution.costs.volatility == ImpactVolatility::OpenClose => {
            libm::log(open / prices.close[id]).abs()
        }
        // An order on an asset's first bar knew no volatility, and its impact is not therefore nothing.
        _ if order.conditions.volatility == 0.0 => prices.trailing_volatility[id],
        _ => order.conditions.volatility,
    };
    MarketConditions {
        price,
        volatility,
        traded_value: prices.volume.at(id).map(|volume| volume * price),
    }
}

/// Counts in one event the fills whose price or cost needed an open that was not known.
fn report_missing_opens(fills: &[Fill], execution: &ExecutionContext, events: &mut Events) {
    let consequence = if execution.settings.fill == FillModel::NextOpen {
        "are made at the close"
    } else if execution.costs.volatility == ImpactVolatility::OpenClose {
        "are costed at the trailing volatility"
    } else {
        return;
    };
    let count = fills
        .iter()
        .filter(|fill| execution.market.prices.open.at(fill.asset_id).is_none())
        .count();
    if count > 0 {
        let detail = format!("without an open price, {count} fills {consequence}");
        events.general(Kind::NoOpen, detail);
    }
}
