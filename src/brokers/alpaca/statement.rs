//! Collects from Alpaca all that the days up to a close need.
//!
//! It keeps no cursor. It asks for a few days more than are missing, and the keys of the fills make
//! each count once. So a ledger that has been restored or rewound gets what it lacks.

use std::collections::{BTreeMap, BTreeSet};

use jiff::SignedDuration;
use jiff::civil::Date;
use serde_json::{Value, json};

use super::client::in_new_york;
use super::market_data::is_ticker;
use super::order_file::client_order_id;
use super::trading::Trading;
use super::types::{Activity, Order};
use crate::brokers::reports::{activity_kind, is_transfer};
use crate::brokers::{OrderApi, Statement, StatementRequest};
use crate::error::Result;
use crate::market::{AccountActivityKind, SECOND_LEG_SUFFIX};

/// Activities are asked for from this long before the last booked close.
const OVERLAP: SignedDuration = SignedDuration::from_hours(24 * 5);
/// Orders are asked for from this much earlier again, since one may wait through a long weekend.
const ORDER_LEAD: SignedDuration = SignedDuration::from_hours(24 * 5);
const NEGLIGIBLE_SHARES: f64 = 1e-7;

pub(super) fn collect(trading: &Trading, request: &StatementRequest) -> Result<Statement> {
    let start = request.linked_since.max(request.last_close - OVERLAP);
    let orders = trading.list_orders("all", Some(start - ORDER_LEAD))?;
    let mut activities = trading.activities_since(start)?;
    let positions = trading.positions()?;
    let account = trading.account()?;
    let cancellations = close_pending_orders(trading, request, orders, &mut activities)?;
    let mut balances = balances_at_close(request.date, &activities, account.cash, positions)?;
    if let Some((_, positions)) = &mut balances {
        positions.retain(|name, _| is_ticker(name) || (request.is_in_book)(name));
    }
    let mut reports = earlier_dividends(trading, request, &activities)?;
    reports.extend(activities.iter().map(report_of));
    reports.extend(cancellations);
    Ok(Statement {
        account,
        reports,
        balances,
    })
}

/// The rows of the dividends that were paid before the `known` activities. A book that begins to follow the
/// account's cash must learn of those, so that it awaits only the others.
fn earlier_dividends(
    trading: &Trading,
    request: &StatementRequest,
    known: &[Activity],
) -> Result<Vec<Value>> {
    use AccountActivityKind::{Dividend, Withholding};

    let Some(ex_date_close) = request.dividends_since else {
        return Ok(Vec::new());
    };
    let known: BTreeSet<&str> = known.iter().map(|each| &*each.id).collect();
    let last_booked = request.last_booked.to_string();
    let mut reports = Vec::new();
    for activity in trading.activities_since(ex_date_close - OVERLAP)? {
        if let Some(Dividend | Withholding) = activity_kind(&activity.activity_type)
            && !known.contains(&*activity.id)
            && activity.day() <= Some(last_booked.as_str())
        {
            reports.push_mut(report_of(&activity))["before_sending"] = json!("yes");
        }
    }
    Ok(reports)
}

/// Joins the fills to their orders, and gives a row for each pending order of which nothing more will fill.
fn close_pending_orders(
    trading: &Trading,
    request: &StatementRequest,
    orders: Vec<Order>,
    activities: &mut Vec<Activity>,
) -> Result<Vec<Value>> {
    let mut by_client_id: BTreeMap<String, Order> = orders
        .into_iter()
        .map(|order| (order.client_order_id.clone(), order))
        .collect();
    let mut cancellations = Vec::new();
    for (order_id, trading_day) in &request.pending_orders {
        let first_leg = client_order_id(order_id);
        // A list may fail to show an order, so only the broker's word on its id proves it unsent.
        if !by_client_id.contains_key(&first_leg)
            && let Some(found) = trading.order_by_client_id(&first_leg)?
        {
            by_client_id.insert(first_leg.clone(), found);
        }
        let mut is_over = true;
        for leg in [format!("{first_leg}{SECOND_LEG_SUFFIX}"), first_leg] {
            if let Some(order) = by_client_id.get(&leg)
                && order
                    .submitted_at
                    .is_none_or(|time| time >= request.start_of_book)
            {
                is_over &= !order.is_open() && has_every_fill(trading, order, activities)?;
            }
        }
        if is_over {
            cancellations.push(json!({
                "type": "cancel",
                "id": order_id,
                "order_id": order_id,
                "date": trading_day,
            }));
        }
    }

    let by_id = BTreeMap::from_iter(by_client_id.values().map(|order| (&order.id, order)));
    for activity in activities {
        if let Some(order) = activity.order_id.as_ref().and_then(|id| by_id.get(id)) {
            activity.client_order_id = Some(order.client_order_id.clone());
            activity.asset_class = (!order.is_of_stock()).then(|| order.asset_class.clone());
        }
    }
    Ok(cancellations)
}

/// Whether the fills add up to what the order says has filled. If the list has left any out, they
/// are asked for by the order's id.
fn has_every_fill(
    trading: &Trading,
    order: &Order,
    activities: &mut Vec<Activity>,
) -> Result<bool> {
    let lacks_fills = |activities: &[Activity]| {
        let fills = activities.iter().filter(|each| each.is_fill());
        let own = fills.filter(|fill| fill.order_id.as_ref() == Some(&order.id));
        own.map(|fill| fill.shares().abs()).sum::<f64>() < order.filled_qty - NEGLIGIBLE_SHARES
    };
    if lacks_fills(activities) {
        let mut fills = trading.list_activities(("order_id", &order.id))?;
        fills.retain(|fill| activities.iter().all(|known| known.id != fill.id));
        activities.extend(fills);
    }
    Ok(!lacks_fills(activities))
}

/// Takes out of the cash and the positions what is dated after the close, and so is booked later. A transfer
/// has no date in the book, and goes in at once. A corporate action cannot be taken out, and gives `None`.
fn balances_at_close(
    close: Date,
    activities: &[Activity],
    mut cash: f64,
    mut positions: BTreeMap<String, f64>,
) -> Result<Option<(f64, BTreeMap<String, f64>)>> {
    for activity in activities {
        let date = match activity.transaction_time {
            Some(time) => Some(in_new_york(time)?.date()),
            None => activity.day().and_then(|day| day.parse().ok()),
        };
        if date <= Some(close) || is_transfer(&activity.activity_type) {
            continue;
        }
        if activity_kind(&activity.activity_type).is_some_and(|kind| kind.is_corporate_action()) {
            return Ok(None);
        }
        cash -= activity.cash();
        if let Some(symbol) = &activity.symbol
            && activity.is_fill()
            && activity.asset_class.is_none()
        {
            *positions.entry(symbol.clone()).or_default() -= activity.shares();
        }
    }
    Ok(Some((cash, positions)))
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
