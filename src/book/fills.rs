//! Simulated fills of the open orders.

use super::afford::fit_to_budget;
use super::costs::{Conditions, Volatility};
use super::execution::{ExecutionContext, FillModel, Trade};
use super::money::Money;
use super::{Activity, Book, Fill};
use crate::event::{Events, Kind};
use crate::market::Asset;

impl Book {
    /// Fills the open orders, sales first, and charges their costs. What is unfilled expires.
    pub(super) fn fill_orders(
        &mut self,
        venue: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        let orders = std::mem::take(&mut self.orders);
        if orders.is_empty() {
            return;
        }
        let nav_before = self.value_at(venue, |asset| fill_price(asset, venue));
        let mut trades: Vec<Trade> = orders
            .iter()
            .map(|order| meet_market(order, venue, events))
            .collect();
        let sales = orders.partition_point(|order| order.quantity < 0.0);
        activity.fills.reserve(orders.len());
        for (order, sale) in orders.iter().zip(&trades).take(sales) {
            let is_dear = || venue.cost(sale).total() > -0.5 * sale.value();
            if self.is_cash_bound(venue)
                && is_dear()
                && venue.outlay(sale) > self.cash.max(Money::ZERO)
            {
                let symbol = &venue.market.assets[order.asset].symbol;
                events.about(
                    symbol,
                    Kind::Unfilled,
                    "the sale costs more than its proceeds and the cash together",
                );
            } else {
                self.execute(order, sale, venue, activity);
            }
        }
        if self.is_cash_bound(venue) {
            fit_to_budget(
                &mut trades[sales..],
                self.settled_cash(0),
                venue,
                "to be filled",
                events,
            );
        }
        for (order, buy) in orders.iter().zip(&trades).skip(sales) {
            self.execute(order, buy, venue, activity);
        }
        activity.measure_turnover(nav_before);
        report_missing_opens(activity, venue, events);
    }

    fn execute(
        &mut self,
        order: &Trade,
        trade: &Trade,
        venue: &ExecutionContext,
        activity: &mut Activity,
    ) {
        let Trade {
            asset,
            quantity,
            at,
        } = *trade;
        if quantity == 0.0 {
            return;
        }
        let cost = venue.cost(trade);
        let charges = cost.charges();
        self.pay(charges.into_iter().sum::<Money>() + Money::new(trade.value()));
        activity
            .trading_costs
            .iter_mut()
            .zip(charges)
            .for_each(|(total, charge)| *total += charge);
        self.shares[asset] += quantity;
        self.outstanding[asset] -= quantity;
        let (order, expected_cost) = (
            Some(order.of(quantity)),
            Some(venue.cost(&order.of(quantity)).total()),
        );
        activity.add_fill(Fill {
            asset,
            quantity,
            price: at.price,
            cost: cost.total(),
            order,
            expected_cost,
            ordered: None,
            key: None,
        });
    }
}

fn fill_price(asset: &Asset, venue: &ExecutionContext) -> f64 {
    asset
        .open
        .filter(|_| venue.execution.fill == FillModel::NextOpen)
        .unwrap_or(asset.price())
}

/// As much of the order as today's market takes, on today's terms.
fn meet_market(order: &Trade, venue: &ExecutionContext, events: &mut Events) -> Trade {
    let asset = &venue.market.assets[order.asset];
    let wanted = order.quantity.abs();
    if asset.is_frozen() || (asset.is_locked(venue.execution.locked_move) && !venue.is_ideal()) {
        let reason = if asset.is_frozen() {
            "frozen"
        } else {
            "locked at its price limit"
        };
        events.about(
            &asset.symbol,
            Kind::Unfilled,
            format!("{reason}; the order for {wanted} expires"),
        );
        return order.of(0.0);
    }
    let mut quantity = order.quantity;
    let limit = asset
        .volume
        .map(|volume| volume * venue.execution.max_participation);
    if let Some(limit) = limit.filter(|&limit| wanted > limit && !venue.is_ideal()) {
        quantity = venue
            .in_lots(order.asset, limit)
            .min(wanted)
            .copysign(quantity);
        let detail = format!(
            "max_participation allows {} of {wanted} shares",
            quantity.abs()
        );
        events.about(&asset.symbol, Kind::VolumeCapped, detail);
    }
    let price = fill_price(asset, venue);
    let volatility = match (venue.costs.volatility, asset.open) {
        (Volatility::OpenClose, Some(open)) => libm::log(open / asset.price()).abs(),
        _ => order.at.volatility,
    };
    let at = Conditions {
        price,
        volatility,
        traded_value: asset.volume.map(|volume| volume * price),
    };
    Trade {
        asset: order.asset,
        quantity,
        at,
    }
}

fn report_missing_opens(activity: &Activity, venue: &ExecutionContext, events: &mut Events) {
    let consequence = match (venue.execution.fill, venue.costs.volatility) {
        (FillModel::NextOpen, _) => "are made at the close",
        (_, Volatility::OpenClose) => "are costed at the trailing volatility",
        _ => return,
    };
    let count = activity
        .fills
        .iter()
        .filter(|fill| venue.market.assets[fill.asset].open.is_none())
        .count();
    if count > 0 {
        events.general(
            Kind::NoOpen,
            format!("without an open price, {count} fills {consequence}"),
        );
    }
}
