//! Fills that cannot be right, and orders whose end the broker does not report.
//!
//! Either locks its symbol, since any further order would rest on a guess about the position.

use super::HeldFill;
use crate::event::{Events, Kind};
use crate::execution::statements::SHARE_TOLERANCE;
use crate::execution::{ExecutionContext, Trader};
use crate::market::{BrokerReport, BrokerReportKind};
use crate::symbol::Symbol;

impl Trader {
    /// Holds the fill if it cannot be right, and gives whether it did. `quantity` is in today's shares.
    pub fn hold_if_doubtful(
        &mut self,
        id: usize,
        key: &str,
        report: &BrokerReport,
        quantity: f64,
        execution: &ExecutionContext,
        events: &mut Events,
    ) -> bool {
        let Some(reason) = self.doubt_about_fill(id, report, quantity, execution) else {
            return false;
        };
        let detail = format!("{key}: {reason}; it is not booked, and the symbol is not traded");
        events.about(&execution.market.assets[id].symbol, Kind::FillHeld, detail);
        let held = HeldFill {
            report: report.clone(),
            held_on: execution.today(),
            reason,
        };
        self.controls.held_fills.insert(key.into(), held);
        true
    }

    fn doubt_about_fill(
        &self,
        id: usize,
        report: &BrokerReport,
        quantity: f64,
        execution: &ExecutionContext,
    ) -> Option<String> {
        let settings = execution.settings;
        let price = report.price;
        if settings.max_fill_deviation > 0.0
            && let Some(range) = execution.market.histories[id]
                .screen
                .price_range_on(report.date)
        {
            let margin = 1.0 + settings.max_fill_deviation;
            if price > range.end() * margin || price < range.start() / margin {
                let (low, high) = range.into_inner();
                return Some(format!(
                    "its price of {price} is far outside the day's range of about {low:.4} to {high:.4}"
                ));
            }
        }
        let ordered = self.working_orders.find(id, report)?.trade.quantity.abs();
        let is_too_large = settings.max_fill_multiple > 0.0
            && quantity.abs() > settings.max_fill_multiple * ordered;
        is_too_large.then(|| {
            format!(
                "its {} shares are far more than the {ordered} of its order",
                report.quantity.abs()
            )
        })
    }

    /// Drops the held fill that `report` corrects or busts. Gives whether there was one.
    pub fn drop_held_fill(&mut self, key: &str, report: &BrokerReport) -> bool {
        let held_fills = &mut self.controls.held_fills;
        let mut superseded = held_fills.extract_if(.., |held_key, held| {
            supersedes(key, report, held_key, &held.report)
        });
        superseded.next().is_some()
    }

    /// Notes the orders that have gone unreported for too long, and so lock their symbols.
    pub fn note_unreported_orders(&mut self, execution: &ExecutionContext, events: &mut Events) {
        let known = std::mem::take(&mut self.controls.unreported_orders);
        let pending_days = execution.settings.pending_days;
        for order in self
            .working_orders
            .iter_mut()
            .filter(|order| order.is_unreported(pending_days))
        {
            let symbol = &execution.market.assets[order.trade.asset_id].symbol;
            if !known.contains_key(symbol) {
                let detail = format!(
                    "{} shares of the order of {} are unreported after {pending_days} trading days; the symbol is not traded until a fill, a cancellation or the broker's positions say what happened",
                    order.unfilled().abs(),
                    order.date
                );
                events.about(symbol, Kind::OrderUnreported, detail);
            }
            self.controls
                .unreported_orders
                .entry(symbol.clone())
                .or_insert(order.date);
        }
    }

    /// Closes each unreported order that the broker's positions show not to have filled. One that has
    /// filled stays pending, so that its cash is not spent twice, until that fill is reported.
    pub fn close_orders_decided_by(&mut self, at_broker: &[f64], execution: &ExecutionContext) {
        let pending_days = execution.settings.pending_days;
        for order in self
            .working_orders
            .iter_mut()
            .filter(|order| order.is_unreported(pending_days))
        {
            let id = order.trade.asset_id;
            if (at_broker[id] - self.book.shares[id]).abs() <= SHARE_TOLERANCE {
                self.outstanding[id] += order.close();
            }
        }
    }

    /// An operator's correction of the shares stands for the fill of any unreported order.
    pub fn close_unreported_orders(&mut self, id: usize, execution: &ExecutionContext) {
        for order in self.working_orders.of_asset_mut(id) {
            if order.is_unreported(execution.settings.pending_days) {
                order.close();
            }
        }
    }

    /// On the operator's word, forgets a symbol's held fills, and takes its unreported orders as dead.
    pub fn give_up_on_broker(&mut self, symbol: &Symbol, execution: &ExecutionContext) {
        let market = execution.market;
        self.controls
            .held_fills
            .retain(|_, held| !market.assets.is_same_asset(&held.report.symbol, symbol));
        let Some(id) = market.assets.find_by_any_name(symbol) else {
            return;
        };
        for order in self.working_orders.of_asset_mut(id) {
            if order.is_unreported(execution.settings.pending_days) {
                self.outstanding[id] += order.close();
            }
        }
    }
}

/// Whether `report` takes the place of the `held` fill.
///
/// A bust has the figures of the fill that it undoes. A correction has the same id from the broker.
/// Where there are no ids, it is of the same day and side, and has the same quantity or price.
fn supersedes(key: &str, report: &BrokerReport, held_key: &str, held: &BrokerReport) -> bool {
    let is_same_side = held.symbol == report.symbol && held.quantity * report.quantity > 0.0;
    let same_quantity = held.quantity == report.quantity;
    let same_price = held.price == report.price;
    match report.kind {
        BrokerReportKind::Bust => is_same_side && same_quantity && same_price,
        BrokerReportKind::Fill if has_no_id(held_key, held) && has_no_id(key, report) => {
            is_same_side && held.date == report.date && same_quantity != same_price
        }
        BrokerReportKind::Fill => key == held_key,
        BrokerReportKind::Cancel => false,
    }
}

/// The key of a fill without an id is made from its figures.
fn has_no_id(key: &str, report: &BrokerReport) -> bool {
    key.contains(&format!(
        "{} {} at {}",
        report.symbol, report.quantity, report.price
    ))
}
