//! A day's orders as the requests that Alpaca takes.

use std::collections::{BTreeMap, BTreeSet};
use std::io;

use serde::{Deserialize, Serialize};

use crate::brokers::spelling::format_quantity;
use crate::brokers::{DayOrders, OrderRequest};
use crate::digest::sha256;
use crate::engine::{OrderRow, TimeInForce, signed_quantity};
use crate::market::SECOND_LEG_SUFFIX;

pub(super) const CLASS_MARK: char = '.';
/// Alpaca takes 128 characters in `client_order_id`, and a second leg needs some for its suffix.
const MAX_ID_LENGTH: usize = 128 - SECOND_LEG_SUFFIX.len();

/// The body of Alpaca's `POST /v2/orders`. The fields are in the order of the file.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct OrderBody {
    symbol: String,
    qty: String,
    side: String,
    r#type: String,
    time_in_force: TimeInForce,
    client_order_id: String,
}

impl From<&OrderRequest> for OrderBody {
    fn from(order: &OrderRequest) -> Self {
        let qty = format_quantity(order.quantity);
        Self {
            symbol: order.symbol.clone(),
            side: if order.is_buy { "buy" } else { "sell" }.into(),
            r#type: "market".into(),
            // Alpaca takes a fraction of a share only for the day.
            time_in_force: if qty.contains('.') {
                TimeInForce::Day
            } else {
                order.time_in_force
            },
            client_order_id: order.client_order_id.clone(),
            qty,
        }
    }
}

pub(super) fn write_requests(orders: &[OrderRequest]) -> String {
    let bodies = Vec::from_iter(orders.iter().map(OrderBody::from));
    serde_json::to_string_pretty(&bodies).unwrap_or_default() + "\n"
}

pub(super) fn read_requests(text: &str) -> io::Result<Vec<OrderRequest>> {
    let bodies: Vec<OrderBody> = serde_json::from_str(text)?;
    let request = |body: OrderBody| OrderRequest {
        quantity: body.qty.parse().unwrap_or(0.0),
        is_buy: body.side == "buy",
        symbol: body.symbol,
        time_in_force: body.time_in_force,
        client_order_id: body.client_order_id,
    };
    Ok(bodies.into_iter().map(request).collect())
}

/// No order may take a position through zero, so such a trade becomes two. The second legs come last.
pub(super) fn requests(day: &DayOrders) -> Vec<OrderRequest> {
    let weights = day.record.rows.weights.iter();
    let positions =
        BTreeMap::from_iter(weights.map(|row| ((&row.portfolio, &row.symbol), row.shares)));
    let mut requests = Vec::new();
    let mut second_legs = Vec::new();
    for order in day.orders {
        let mut request = OrderRequest {
            client_order_id: client_order_id(&order.order_id),
            ..day.request(order, CLASS_MARK)
        };
        let position = positions.get(&(&order.portfolio, &order.symbol));
        let position = position.copied().unwrap_or(0.0);
        let is_against_position = position * signed_quantity(order.side, order.quantity) < 0.0;
        let mut opening = order.quantity;
        if is_against_position {
            let closing = order.quantity.min(position.abs());
            requests.push(request.with_quantity(closing));
            opening -= closing;
            request.client_order_id += SECOND_LEG_SUFFIX;
        }
        if !request.is_buy {
            opening = whole_short_sale(opening, order);
        }
        let opening_leg = request.with_quantity(opening);
        match (format_quantity(opening) != "0", is_against_position) {
            (true, true) => second_legs.push(opening_leg),
            (true, false) => requests.push(opening_leg),
            (false, _) => {}
        }
    }
    requests.extend(second_legs);
    requests
}

/// The file without either leg of the orders that have these ids of ours.
pub(super) fn without_requests(text: &str, order_ids: &BTreeSet<String>) -> io::Result<String> {
    let ids = BTreeSet::from_iter(order_ids.iter().map(|id| client_order_id(id)));
    let mut requests = read_requests(text)?;
    requests.retain(|request| {
        !ids.contains(request.client_order_id.trim_end_matches(SECOND_LEG_SUFFIX))
    });
    Ok(write_requests(&requests))
}

/// Alpaca sells no fraction of a share short.
fn whole_short_sale(quantity: f64, order: &OrderRow) -> f64 {
    let whole = (quantity + 1e-9).floor();
    if quantity - whole > 1e-9 {
        tracing::warn!(
            "{}: Alpaca sells no fraction short, so its file has {whole} of the {} shares; execution.lot = 1 avoids this",
            order.order_id,
            format_quantity(quantity)
        );
    }
    whole
}

/// An id that is too long for Alpaca is replaced by its digest.
pub(super) fn client_order_id(order_id: &str) -> String {
    if order_id.len() <= MAX_ID_LENGTH {
        order_id.to_owned()
    } else {
        sha256(order_id)
    }
}
