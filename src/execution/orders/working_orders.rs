//! Working orders: those that have been sent to a broker, and wait for its reports.
//!
//! While an order is open, its unfilled shares are pending, and count as held. It stays open until it
//! is known to have ended: filled, cancelled, retracted, or shown by the broker's positions not to have filled.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::execution::Trade;
use crate::market::{BrokerReport, BrokerReportKind};
use crate::symbol::Symbol;

/// A smaller part of a share than this is rounding.
pub(crate) const NEGLIGIBLE_SHARES: f64 = 1e-9;
/// Brokers round orders for fractions of a share, so a smaller rest than this will never be reported.
const LEAST_REPORTED_SHARES: f64 = 0.01;
/// An order is kept for this many trading days beyond `pending_days`, so that a late report still
/// finds it.
const DAYS_KEPT_IF_FILLED: u32 = 2;
const DAYS_KEPT_IF_UNFILLED: u32 = 20;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct WorkingOrder {
    /// The date of the decision, and the asset's symbol on that date. They make up the order's id.
    pub date: Date,
    pub symbol: Symbol,
    pub trade: Trade,
    /// The shares reported so far, signed as the order is.
    pub filled: f64,
    /// The shares of each fill, as it was reported. Earlier revisions kept none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    fill_sizes: Vec<f64>,
    is_open: bool,
    /// The trading days since the order was sent.
    pub age: u32,
}

impl WorkingOrder {
    pub fn new(date: Date, symbol: Symbol, trade: Trade) -> Self {
        Self {
            date,
            symbol,
            trade,
            filled: 0.0,
            fill_sizes: Vec::new(),
            is_open: true,
            age: 0,
        }
    }

    /// The shares left to fill, signed as the order is. They are zero once it is filled or overfilled.
    pub fn unfilled(&self) -> f64 {
        let left = self.trade.quantity - self.filled;
        if left * self.trade.quantity.signum() > NEGLIGIBLE_SHARES {
            left
        } else {
            0.0
        }
    }

    fn pending(&self) -> f64 {
        if self.is_open { self.unfilled() } else { 0.0 }
    }

    /// Whether the order is still open after `pending_days`, and nobody knows what became of its rest.
    pub fn is_unreported(&self, pending_days: u32) -> bool {
        self.is_open && self.age >= pending_days && self.unfilled().abs() >= LEAST_REPORTED_SHARES
    }

    /// Closes the order, and returns the shares that were pending.
    pub fn close(&mut self) -> f64 {
        let pending = self.pending();
        self.is_open = false;
        pending
    }

    /// Cancels so many shares, and returns those that were pending. Any others have filled, or may have, so the
    /// order stays open for them.
    pub fn cancel(&mut self, shares: f64) -> f64 {
        if shares > self.pending().abs() - LEAST_REPORTED_SHARES {
            return self.close();
        }
        let cancelled = shares.copysign(self.trade.quantity);
        self.trade.quantity -= cancelled;
        cancelled
    }

    /// Counts a fill or a bust that changes the book by `quantity`, and returns the change that it makes to
    /// the shares outstanding.
    ///
    /// What a closed order left unfilled went back to the rebalance, which must not order it again.
    pub fn count_report(&mut self, report: &BrokerReport, quantity: f64) -> f64 {
        if report.kind == BrokerReportKind::Fill {
            self.fill_sizes.push(report.quantity);
        } else if !self.is_open && self.lacks_fill_of(report) {
            // The bust has come before its fill, which is pending until it is reported too.
            self.trade.quantity = self.filled - quantity;
            self.is_open = true;
            return 0.0;
        }
        let unfilled_before = self.unfilled();
        self.filled += quantity;
        if self.is_open {
            0.0
        } else {
            self.unfilled() - unfilled_before
        }
    }

    fn lacks_fill_of(&self, bust: &BrokerReport) -> bool {
        let are_sizes_known = self.filled == 0.0 || !self.fill_sizes.is_empty();
        are_sizes_known && !self.fill_sizes.contains(&bust.quantity)
    }

    /// Whether the report is on this order's side, and of a date that suits it.
    fn could_match(&self, report: &BrokerReport) -> bool {
        let suits_date = match report.ordered_on {
            Some(date) => self.date == date,
            None => self.date <= report.date,
        };
        suits_date && self.trade.quantity * report.quantity >= 0.0
    }

    /// Whether there are shares left for the report to fill or cancel, or for a bust to undo.
    fn has_room_for(&self, report: &BrokerReport) -> bool {
        match report.kind {
            BrokerReportKind::Bust => self.filled != 0.0,
            BrokerReportKind::Fill | BrokerReportKind::Cancel => self.unfilled() != 0.0,
        }
    }

    fn is_worth_keeping(&self, pending_days: u32) -> bool {
        let days_kept = if self.unfilled() == 0.0 {
            DAYS_KEPT_IF_FILLED
        } else {
            DAYS_KEPT_IF_UNFILLED
        };
        self.is_open && self.unfilled() != 0.0 || self.age < pending_days + days_kept
    }
}

/// A book's working orders, by their asset's id, and for each asset oldest first.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct WorkingOrders(BTreeMap<usize, Vec<WorkingOrder>>);

impl WorkingOrders {
    pub fn push(&mut self, order: WorkingOrder) {
        self.0.entry(order.trade.asset_id).or_default().push(order);
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut WorkingOrder> {
        self.0.values_mut().flatten()
    }

    pub fn of_asset_mut(&mut self, id: usize) -> &mut [WorkingOrder] {
        match self.0.get_mut(&id) {
            Some(orders) => orders,
            None => &mut [],
        }
    }

    pub fn pending_shares(&self, id: usize) -> f64 {
        match self.0.get(&id) {
            Some(orders) => orders.iter().map(WorkingOrder::pending).sum(),
            None => 0.0,
        }
    }

    /// The pending part of each order that has one.
    pub fn pending_trades(&self) -> impl Iterator<Item = Trade> {
        let orders = self.0.values().flatten();
        orders
            .map(|order| order.trade.with_quantity(order.pending()))
            .filter(|trade| trade.quantity != 0.0)
    }

    pub fn pending_trades_of(&self, date: Date) -> impl Iterator<Item = Trade> {
        let orders = self.0.values().flatten();
        orders
            .filter(move |order| order.date == date && order.pending() != 0.0)
            .map(|order| order.trade.with_quantity(order.pending()))
    }

    pub fn pending_by_order(&self) -> impl Iterator<Item = (Date, &Symbol, f64)> {
        let orders = self.0.values().flatten();
        orders
            .filter(|order| order.pending() != 0.0)
            .map(|order| (order.date, &order.symbol, order.pending()))
    }

    /// The order that a report on the asset `id` is about.
    pub fn find(&self, id: usize, report: &BrokerReport) -> Option<&WorkingOrder> {
        let orders = self.0.get(&id)?;
        Some(&orders[best_match(orders, report)?])
    }

    pub fn find_mut(&mut self, id: usize, report: &BrokerReport) -> Option<&mut WorkingOrder> {
        let orders = self.0.get_mut(&id)?;
        let index = best_match(orders, report)?;
        Some(&mut orders[index])
    }

    /// Forgets the orders that are too old for any report to be expected.
    pub fn forget_old(&mut self, pending_days: u32) {
        self.0.retain(|_, orders| {
            orders.retain(|order| order.is_worth_keeping(pending_days));
            !orders.is_empty()
        });
    }
}

/// The index of the order that the report matches best. One with room for it comes first, then one
/// from before the report's date, and then the latest.
fn best_match(orders: &[WorkingOrder], report: &BrokerReport) -> Option<usize> {
    let (index, _) = orders
        .iter()
        .enumerate()
        .filter(|(_, order)| order.could_match(report))
        .max_by_key(|(_, order)| (order.has_room_for(report), order.date < report.date))?;
    Some(index)
}
