//! Collects from Alpaca all that the days up to a close need.
//!
//! It keeps no cursor. It asks for a few days more than are missing, and the keys of the fills make
//! each count once. So a ledger that has been restored or rewound gets what it lacks.

use std::collections::{BTreeMap, BTreeSet};

use jiff::SignedDuration;
use serde_json::{Value, json};

use super::order_file::client_order_id;
use super::types::Activity;
use super::{Order, Trading, in_new_york, is_ticker};
use crate::brokers::reports::{is_corporate_action, is_part_of_dividend, is_transfer};
use crate::brokers::{Account, OrderApi, Statement, StatementRequest};
use crate::error::Result;
use crate::market::SECOND_LEG_SUFFIX;

/// Activities are asked for from this long before the last booked close.
const OVERLAP: SignedDuration = SignedDuration::from_hours(24 * 5);
/// Orders are asked for from this much earlier again, since one may wait through a long weekend.
const ORDER_LEAD: SignedDuration = SignedDuration::from_hours(24 * 5);
const NEGLIGIBLE_SHARES: f64 = 1e-7;

struct Collector<'a> {
    trading: &'a Trading<'a>,
    request: &'a StatementRequest<'a>,
    activities: Vec<Activity>,
    /// The dividends that were paid before those, while the book modelled its cash.
    earlier_dividends: Vec<Activity>,
    /// A row for each pending order of which nothing more will fill.
    cancellations: Vec<Value>,
    /// The shares by symbol, and the cash, at the close.
    positions: BTreeMap<String, f64>,
    cash: f64,
    /// Whether a corporate action has changed the positions since, which cannot be taken back out.
    has_later_action: bool,
}

pub(super) fn collect(trading: &Trading, request: &StatementRequest) -> Result<Statement> {
    let start = request.linked_since.max(request.last_close - OVERLAP);
    let orders = trading.all_orders_since(start - ORDER_LEAD)?;
    let activities = trading.activities_since(start)?;
    let positions = trading.positions()?;
    let account = trading.account()?;
    let mut collector = Collector {
        trading,
        request,
        activities,
        earlier_dividends: Vec::new(),
        cancellations: Vec::new(),
        positions,
        cash: account.cash,
        has_later_action: false,
    };
    collector.close_pending_orders(orders)?;
    collector.go_back_to_close()?;
    collector
        .positions
        .retain(|name, _| is_ticker(name) || (request.is_in_book)(name));
    collector.add_earlier_dividends()?;
    Ok(collector.into_statement(account))
}

impl Collector<'_> {
    /// A book that begins to follow the account's cash must learn which of its recent dividends have
    /// been paid, so that it awaits only the others.
    fn add_earlier_dividends(&mut self) -> Result<()> {
        let Some(ex_date_close) = self.request.dividends_since else {
            return Ok(());
        };
        let start = ex_date_close - OVERLAP;
        let known: BTreeSet<&str> = self.activities.iter().map(|each| &*each.id).collect();
        let last_booked = self.request.last_booked.to_string();
        self.earlier_dividends = self.trading.activities_since(start)?;
        self.earlier_dividends.retain(|activity| {
            is_part_of_dividend(&activity.activity_type)
                && !known.contains(&*activity.id)
                && activity.day() <= Some(last_booked.as_str())
        });
        Ok(())
    }

    /// Joins the fills to their orders, and adds a cancellation for each pending order that is over.
    fn close_pending_orders(&mut self, orders: Vec<Order>) -> Result<()> {
        let mut by_client_id: BTreeMap<String, Order> = orders
            .into_iter()
            .map(|order| (order.client_order_id.clone(), order))
            .collect();
        for (order_id, trading_day) in &self.request.pending_orders {
            let first_leg = client_order_id(order_id);
            // A list may fail to show an order, so only the broker's word on its id proves it unsent.
            if !by_client_id.contains_key(&first_leg)
                && let Some(found) = self.trading.order_by_client_id(&first_leg)?
            {
                by_client_id.insert(first_leg.clone(), found);
            }
            let mut is_over = true;
            for leg in [format!("{first_leg}{SECOND_LEG_SUFFIX}"), first_leg] {
                if let Some(order) = by_client_id.get(&leg)
                    && order
                        .submitted_at
                        .is_none_or(|time| time >= self.request.start_of_book)
                {
                    is_over &= !order.is_open() && self.has_every_fill(order)?;
                }
            }
            if is_over {
                self.cancellations.push(json!({
                    "type": "cancel",
                    "id": order_id,
                    "order_id": order_id,
                    "date": trading_day,
                }));
            }
        }

        let by_id: BTreeMap<&str, &Order> = by_client_id
            .values()
            .map(|order| (order.id.as_str(), order))
            .collect();
        for activity in &mut self.activities {
            if let Some(order) = activity.order_id.as_deref().and_then(|id| by_id.get(id)) {
                activity.client_order_id = Some(order.client_order_id.clone());
                activity.asset_class = (!order.is_of_stock()).then(|| order.asset_class.clone());
            }
        }
        Ok(())
    }

    /// Whether the fills add up to what the order says has filled. If the list has left any out, they
    /// are asked for by the order's id.
    fn has_every_fill(&mut self, order: &Order) -> Result<bool> {
        if self.lacks_fills_of(order) {
            let known: BTreeSet<String> =
                self.activities.iter().map(|each| each.id.clone()).collect();
            let mut fills = self.trading.fills_of(order)?;
            fills.retain(|fill| !known.contains(&fill.id));
            self.activities.extend(fills);
        }
        Ok(!self.lacks_fills_of(order))
    }

    fn lacks_fills_of(&self, order: &Order) -> bool {
        let is_its_fill = |activity: &&Activity| {
            activity.is_fill() && activity.order_id.as_ref() == Some(&order.id)
        };
        let listed: f64 = self
            .activities
            .iter()
            .filter(is_its_fill)
            .map(|fill| fill.shares().abs())
            .sum();
        listed < order.filled_qty - NEGLIGIBLE_SHARES
    }

    /// Takes out of the positions and the cash what is dated after the close, and so is booked later.
    /// A transfer has no date in the book, and goes in at once.
    fn go_back_to_close(&mut self) -> Result<()> {
        for activity in &self.activities {
            let date = match (activity.transaction_time, activity.day()) {
                (Some(time), _) => Some(in_new_york(time)?.date()),
                (None, Some(day)) => day.parse().ok(),
                (None, None) => None,
            };
            if date <= Some(self.request.date) || is_transfer(&activity.activity_type) {
                continue;
            }
            self.cash -= activity.cash();
            self.has_later_action |= is_corporate_action(&activity.activity_type);
            if let Some(symbol) = &activity.symbol
                && activity.is_fill()
                && activity.asset_class.is_none()
            {
                *self.positions.entry(symbol.clone()).or_default() -= activity.shares();
            }
        }
        Ok(())
    }

    fn into_statement(self, account: Account) -> Statement {
        let mut reports = Vec::new();
        for activity in &self.earlier_dividends {
            let mut report = report_of(activity);
            report["before_sending"] = json!("yes");
            reports.push(report);
        }
        reports.extend(self.activities.iter().map(report_of));
        reports.extend(self.cancellations);
        let balances = (!self.has_later_action).then_some((self.cash, self.positions));
        Statement {
            account,
            reports,
            balances,
        }
    }
}

/// The activity as a row of the inbox's file.
fn report_of(activity: &Activity) -> Value {
    let mut report = json!(activity);
    report["date"] = json!(activity.day());
    report["has_every_page"] = json!(true);
    if activity.is_fill() {
        report["type"] = json!("fill");
    }
    report
}
