//! Fills, busts and cancellations that a broker reports, and orders that it never reports on.
//!
//! A reported fill is posted even if it is late, or if no order asked for it. Only one whose figures
//! cannot be right is held (`held_fills.rs`).

use jiff::civil::Date;

use super::late_fills::LateTrade;
use crate::book::{Money, Posting, PostingKind};
use crate::event::{Events, Kind};
use crate::execution::costs::TradingCosts;
use crate::execution::orders::{NEGLIGIBLE_SHARES, WorkingOrder};
use crate::execution::{Activity, ExecutionContext, Fill, Trader};
use crate::market::{BrokerReport, BrokerReportKind, Instruction, Request};

/// Late reports are posted before today's corporate actions, and today's reports after them.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ReportTiming {
    Late,
    Today,
}

impl ReportTiming {
    fn of(report: &BrokerReport, today: Date) -> Self {
        if report.date < today {
            Self::Late
        } else {
            Self::Today
        }
    }
}

/// A broker's fill or bust, carried forward to the shares that the book is in.
struct ReportedFill<'a> {
    id: usize,
    key: &'a str,
    report: &'a BrokerReport,
    /// This is 1 for a fill, and −1 for a bust, which is posted as the fill's opposite.
    sign: f64,
    /// The change in the book's shares.
    quantity: f64,
    /// The book's shares for each one of the report's day.
    split: f64,
}

/// How a report fits the order that it matches.
pub(crate) struct OrderFit {
    /// Whether the order has the shares for it: unfilled ones, or for a bust filled ones.
    pub has_room: bool,
    /// Whether it is a fill of exactly those.
    pub is_exact: bool,
}

impl Trader {
    /// How a report of `quantity` shares fits this book's orders, if it matches any.
    pub fn match_report(
        &self,
        id: usize,
        report: &BrokerReport,
        quantity: f64,
    ) -> Option<OrderFit> {
        let order = self.working_orders.find(id, report)?;
        let spare = match report.kind {
            BrokerReportKind::Fill => order.unfilled().abs() - quantity.abs(),
            BrokerReportKind::Bust => order.filled.abs() - quantity.abs(),
            BrokerReportKind::Cancel if order.unfilled() == 0.0 => -1.0,
            BrokerReportKind::Cancel => order.unfilled().abs(),
        };
        Some(OrderFit {
            has_room: spare >= -NEGLIGIBLE_SHARES,
            is_exact: report.kind == BrokerReportKind::Fill && spare.abs() <= NEGLIGIBLE_SHARES,
        })
    }

    /// Applies those of the day's reports that have the given timing.
    pub fn apply_reports(
        &mut self,
        instructions: &[&Instruction],
        timing: ReportTiming,
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        for instruction in instructions {
            match &instruction.request {
                Request::Report(report)
                    if ReportTiming::of(report, execution.today()) == timing =>
                {
                    self.apply_report(&instruction.key, report, execution, activity, events);
                }
                // A held fill is of an earlier day.
                Request::ApproveFill(key) if timing == ReportTiming::Late => {
                    self.approve_fill(key, execution, activity, events);
                }
                _ => {}
            }
        }
    }

    fn apply_report(
        &mut self,
        key: &str,
        report: &BrokerReport,
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        let Some(id) = execution.market.assets.find_by_any_name(&report.symbol) else {
            return;
        };
        let date = report.date;
        if date <= self.opened_on && self.working_orders.find(id, report).is_none() {
            let detail = format!("{key} is of {date}, so the opening holdings have it; not booked");
            events.about(&report.symbol, Kind::FillTooEarly, detail);
            return;
        }
        if self.is_fraction_paid_in_cash(id, report, execution) {
            let detail = format!(
                "{key} is the fraction of a share that an action left, which the book has had in cash; not booked"
            );
            return events.about(&report.symbol, Kind::ActionAtBroker, detail);
        }
        let was_held = self.drop_held_fill(key, report);
        let reported = self.carry_forward(id, key, report, execution);
        match report.kind {
            BrokerReportKind::Cancel => self.apply_cancellation(&reported, execution, events),
            BrokerReportKind::Bust if was_held => {
                events.about(
                    &report.symbol,
                    Kind::FillBusted,
                    format!("{key}: the held fill is dropped"),
                );
            }
            BrokerReportKind::Fill
                if self.hold_if_doubtful(id, key, report, reported.quantity, execution, events) => {
            }
            BrokerReportKind::Fill | BrokerReportKind::Bust => {
                self.apply_reported_fill(&reported, execution, activity, events)
            }
        }
    }

    fn approve_fill(
        &mut self,
        key: &str,
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        if let Some(held) = self.controls.held_fills.remove(key)
            && let Some(id) = execution
                .market
                .assets
                .find_by_any_name(&held.report.symbol)
        {
            let reported = self.carry_forward(id, key, &held.report, execution);
            self.apply_reported_fill(&reported, execution, activity, events);
        }
    }

    /// Gives the cancelled shares back to the rebalance.
    fn apply_cancellation(
        &mut self,
        reported: &ReportedFill,
        execution: &ExecutionContext,
        events: &mut Events,
    ) {
        let ReportedFill {
            id, report, split, ..
        } = *reported;
        let shares = report.origin.cancelled_shares.unwrap_or(f64::INFINITY) * split;
        let order = self.working_orders.find_mut(id, report);
        let has_filled = order.as_ref().is_some_and(|order| order.unfilled() == 0.0);
        let pending = order.map_or(0.0, |order| order.cancel(shares));
        if has_filled {
            return;
        }
        self.outstanding[id] += pending;
        let detail = format!(
            "the broker cancelled the order, with {} shares pending",
            pending.abs()
        );
        events.about(&execution.market.assets[id].symbol, Kind::Unfilled, detail);
    }

    fn apply_reported_fill(
        &mut self,
        reported: &ReportedFill,
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        let id = reported.id;
        let mut order = self.working_orders.find_mut(id, reported.report);
        let mut on_order = 0.0;
        if let Some(order) = &mut order {
            on_order = order.unfilled().abs();
            self.outstanding[id] += order.count_report(reported.report, reported.quantity);
        }
        reported.report_irregularity(on_order, execution, events);

        let fill = reported.to_fill(order.as_deref(), execution);
        self.post_fill(fill, reported.value(), reported.costs(), activity);
        if reported.report.date < execution.today() {
            let trade = LateTrade {
                id,
                date: reported.report.date,
                traded: reported.sign * reported.report.quantity,
                posted: reported.quantity,
            };
            self.catch_up_on_entitlements(&trade, execution, activity, events);
        }

        // Fractional fills that close a position may not add up to it exactly.
        if self.book.shares[id].abs() < NEGLIGIBLE_SHARES {
            self.book.post(Posting::replacing(
                PostingKind::Fill,
                id,
                self.book.shares[id],
                0.0,
            ));
        }
    }

    /// A late fill is in the shares of its day, so it is taken through the splits since.
    fn carry_forward<'a>(
        &self,
        id: usize,
        key: &'a str,
        report: &'a BrokerReport,
        execution: &ExecutionContext,
    ) -> ReportedFill<'a> {
        let is_bust = report.kind == BrokerReportKind::Bust;
        let sign = if is_bust { -1.0 } else { 1.0 };
        let mut split = 1.0;
        for (_, entitlement) in self.entitlements_since(id, report.date, execution) {
            split *= entitlement.split_for_trade_on(report.date);
        }
        ReportedFill {
            id,
            key,
            report,
            sign,
            quantity: sign * report.quantity * split,
            split,
        }
    }

    /// Counts a trading day for every working order. After `pending_days`, one that has filled is closed.
    pub fn age_working_orders(&mut self, execution: &ExecutionContext) {
        let pending_days = execution.settings.pending_days;
        for order in self.working_orders.iter_mut() {
            order.age += 1;
            if order.age >= pending_days && !order.is_unreported(pending_days) {
                self.outstanding[order.trade.asset_id] += order.close();
            }
        }
        self.working_orders.forget_old(pending_days);
    }
}

impl ReportedFill<'_> {
    fn value(&self) -> Money {
        Money::new(self.sign * self.report.quantity * self.report.price)
    }

    /// Spread and impact are not charged, because a real fill has them in its price.
    fn costs(&self) -> TradingCosts {
        TradingCosts {
            spread: Money::ZERO,
            impact: Money::ZERO,
            commission: Money::new(self.sign * self.report.commission),
            tax: Money::new(self.sign * self.report.tax),
        }
    }

    fn to_fill(&self, order: Option<&WorkingOrder>, execution: &ExecutionContext) -> Fill {
        let report = self.report;
        // A bust takes back the expected cost of the fill that it undoes, on that fill's side.
        let filled_part = order.map(|order| order.trade.with_quantity(self.sign * self.quantity));
        let expected_cost = filled_part.map(|part| self.sign * execution.cost(&part).total());
        let old_shares_per_new = (report.quantity / self.quantity).abs();
        Fill {
            asset_id: self.id,
            quantity: self.quantity,
            price: report.price * old_shares_per_new,
            cost: self.sign * (report.commission + report.tax),
            order: filled_part,
            expected_cost,
            broker_order: order.map(|order| (order.date, order.symbol.clone())),
            key: Some(self.key.into()),
        }
    }

    /// Leaves an event for a bust, for a fill of more than the shares `on_order`, or for a late one.
    fn report_irregularity(
        &self,
        on_order: f64,
        execution: &ExecutionContext,
        events: &mut Events,
    ) {
        let symbol = &execution.market.assets[self.id].symbol;
        let key = self.key;
        let report = self.report;
        let terms = format!(
            "{} shares at {} on {}",
            report.quantity, report.price, report.date
        );
        if report.kind == BrokerReportKind::Bust {
            let detail = format!("{key}: the fill of {terms} is undone");
            events.about(symbol, Kind::FillBusted, detail);
        } else if self.quantity.abs() > on_order + NEGLIGIBLE_SHARES {
            let detail = format!("{key}: {terms} are booked, but {on_order} were on order");
            events.about(symbol, Kind::FillUnordered, detail);
        } else if report.date < execution.today() {
            let detail = format!("{key}: {terms} are booked today");
            events.about(symbol, Kind::FillLate, detail);
        }
    }
}
