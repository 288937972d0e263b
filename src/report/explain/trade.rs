//! The end of the story: the order, its fills, and what they cost.

use jiff::ToSpan;

use super::rows::{DayRows, event_sentence};
use crate::engine::tables::Table;
use crate::error::Result;
use crate::event::Kind;
use crate::report::figures::{money, percent};
use crate::report::quantities::{amount, basis_points, price, shares};
use crate::store::LedgerRow;

/// An order's fills are looked for up to this many calendar days after it.
const DAYS_SEARCHED: usize = 62;
/// The events of the next trading day that say why an order did not fill in full.
const FILL_EVENTS: [Kind; 5] = [
    Kind::VolumeCapped,
    Kind::Unfilled,
    Kind::BuysScaled,
    Kind::FillHeld,
    Kind::OrdersWithdrawn,
];

pub(super) fn story(
    order: Option<&LedgerRow>,
    portfolio: &str,
    rows: &DayRows,
) -> Result<Vec<String>> {
    let Some(order) = order else {
        return Ok(vec!["It placed no order for the symbol.".into()]);
    };
    let mut lines = vec![order_sentence(order)];
    let fills = fills_of(order, rows)?;
    if fills.is_empty() {
        lines.push("No fill of it is booked.".into());
    } else {
        lines.extend(fills.iter().map(|fill| fill_sentence(fill, order)));
        lines.push(cost_sentence(&fills));
    }
    for event in next_day_events(rows)? {
        let is_about_fills = FILL_EVENTS.map(Kind::name).contains(&event.text("kind"));
        if is_about_fills && event.text("portfolio") == portfolio {
            lines.push(format!(
                "{}: {}",
                event.text("date"),
                event_sentence(&event)
            ));
        }
    }
    Ok(lines)
}

fn order_sentence(order: &LedgerRow) -> String {
    let value = value_of(order);
    let expected_cost = order.number("expected_cost");
    format!(
        "The order {} was to {} {} shares, worth {} at {}. It was expected to cost {} ({}).",
        order.text("order_id"),
        order.text("side"),
        shares(order.number("quantity")),
        amount(value),
        price(order.number("reference_price")),
        amount(expected_cost),
        basis_points(expected_cost / value)
    )
}

fn value_of(order: &LedgerRow) -> f64 {
    order.number("quantity") * order.number("reference_price")
}

/// An ideal fill is of the order's own day, and a broker may report weeks late.
fn fills_of(order: &LedgerRow, rows: &DayRows) -> Result<Vec<LedgerRow>> {
    let mut fills = Vec::new();
    for date in rows.date.series(1.day()).take(DAYS_SEARCHED) {
        let mut of_the_day = rows.on(Table::Fills, date)?;
        of_the_day.retain(|fill| fill.text("order_id") == order.text("order_id"));
        fills.extend(of_the_day);
    }
    Ok(fills)
}

fn next_day_events(rows: &DayRows) -> Result<Vec<LedgerRow>> {
    match rows.ledger.input_after(Some(rows.date))? {
        Some(next_day) => rows.on(Table::Events, next_day.date),
        None => Ok(Vec::new()),
    }
}

/// A bust is a fill on the other side from its order.
fn fill_sentence(fill: &LedgerRow, order: &LedgerRow) -> String {
    let outcome = if fill.text("side") == order.text("side") {
        "were filled"
    } else {
        "were busted"
    };
    format!(
        "On {}, {} shares {outcome} at {}.",
        fill.text("date"),
        shares(fill.number("quantity")),
        price(fill.number("price"))
    )
}

fn cost_sentence(fills: &[LedgerRow]) -> String {
    let mut paid = 0.0;
    let mut slippage = 0.0;
    let mut expected = 0.0;
    for fill in fills {
        let reference = fill
            .optional("reference_price")
            .unwrap_or(fill.number("price"));
        slippage += fill.signed_quantity() * (fill.number("price") - reference);
        paid += fill.number("cost");
        expected += fill.optional("expected_cost").unwrap_or(0.0);
    }
    let direction = if slippage < 0.0 { "saved" } else { "added" };
    format!(
        "Costs were {}, and the price's move since the decision {direction} {}: {} in all, against {} expected.",
        amount(paid),
        amount(slippage.abs()),
        amount(paid + slippage),
        amount(expected)
    )
}

/// The day's trading as a whole. `daily` is the portfolio's row of that table.
pub(super) fn totals(orders: &[LedgerRow], daily: &LedgerRow) -> Vec<String> {
    let mut lines = Vec::new();
    if daily.number("turnover") > 0.0 {
        lines.push(format!(
            "The day's fills came to {} of NAV. Costs were {} and slippage {}, against {} expected.",
            percent(daily.number("turnover")),
            amount(daily.number("cost_total") - daily.number("cost_holding")),
            amount(daily.number("slippage")),
            amount(daily.number("cost_expected"))
        ));
    }
    if orders.is_empty() {
        lines.push("It placed no orders.".into());
    } else {
        let noun = if orders.len() == 1 { "order" } else { "orders" };
        lines.push(format!(
            "It placed {} {noun}, to buy {} and sell {} in value.",
            orders.len(),
            money(value_on_side(orders, "buy")),
            money(value_on_side(orders, "sell"))
        ));
    }
    lines
}

fn value_on_side(orders: &[LedgerRow], side: &str) -> f64 {
    let on_side = orders.iter().filter(|order| order.text("side") == side);
    on_side.map(value_of).sum()
}
