//! The stand-in's trading API.

use jiff::Timestamp;
use serde_json::{Value, json};

use super::account::{Account, Order, uuid};
use super::server::Request;

/// An HTTP status and a body.
pub type Reply = (u16, Value);

pub fn refusal(status: u16, message: &str) -> Reply {
    (
        status,
        json!({"code": u32::from(status) * 100_000 + 10_000, "message": message}),
    )
}

pub fn answer(account: &mut Account, request: &Request, page_limit: usize) -> Reply {
    match (request.method.as_str(), request.path.as_str()) {
        ("GET", "/v2/clock") => (200, clock(account)),
        ("GET", "/v2/account") => (200, summary(account)),
        ("GET", "/v2/positions") => (200, positions(account)),
        ("GET", "/v2/assets") => (200, assets(account)),
        ("GET", "/v2/account/activities") => activities(account, request, page_limit),
        ("GET", "/v2/orders") => orders(account, request, page_limit),
        ("POST", "/v2/orders") => submit(account, request),
        ("GET", "/v2/orders:by_client_order_id") => {
            let id = request.parameter("client_order_id");
            match account
                .orders
                .iter()
                .find(|order| Some(order.client_id.as_str()) == id)
            {
                Some(order) => (200, order_json(order)),
                None => refusal(404, "order not found"),
            }
        }
        ("DELETE", path) => {
            let id = path.strip_prefix("/v2/orders/");
            match account
                .orders
                .iter_mut()
                .find(|order| Some(order.id.as_str()) == id)
            {
                Some(order) if order.is_open() => {
                    order.status = "canceled";
                    (204, Value::Null)
                }
                _ => refusal(422, "order is not cancelable"),
            }
        }
        _ => refusal(404, "no such route"),
    }
}

fn clock(account: &Account) -> Value {
    json!({
        "timestamp": account.now,
        "is_open": account.is_market_open(),
        "next_open": account.next_time(9, 30),
        "next_close": account.next_time(16, 0),
    })
}

fn summary(account: &Account) -> Value {
    json!({
        "id": account.id,
        "account_number": format!("PA{}", &account.id[32..]),
        "status": "ACTIVE",
        "currency": "USD",
        "cash": format!("{:.6}", account.cash),
        "buying_power": format!("{:.2}", account.buying_power()),
        "shorting_enabled": account.has_margin,
        "trading_blocked": false,
    })
}

fn positions(account: &Account) -> Value {
    let mut rows = Vec::new();
    for (symbol, shares) in &account.positions {
        let mut row = json!({
            "asset_id": uuid(0),
            "asset_class": "us_equity",
            "asset_marginable": true,
            "exchange": "NYSE",
            "symbol": symbol,
            "qty": shares.to_string(),
            "side": if *shares > 0.0 { "long" } else { "short" },
        });
        let unused = "avg_entry_price change_today cost_basis current_price lastday_price market_value \
            unrealized_intraday_pl unrealized_intraday_plpc unrealized_pl unrealized_plpc";
        for field in unused.split(' ') {
            row[field] = json!("0");
        }
        rows.push(row);
    }
    json!(rows)
}

fn assets(account: &Account) -> Value {
    let symbols = account.days.values().next_back().unwrap().keys();
    let rows = symbols.map(|symbol| {
        json!({
            "id": uuid(0), "class": "us_equity", "exchange": "NYSE", "symbol": symbol, "name": symbol,
            "status": "active", "tradable": true, "marginable": true, "shortable": !account.unshortable.contains(symbol),
            "fractionable": !account.unfractionable.contains(symbol),
        })
    });
    rows.collect()
}

fn order_json(order: &Order) -> Value {
    json!({
        "id": order.id,
        "client_order_id": order.client_id,
        "symbol": order.symbol,
        "asset_class": "us_equity",
        "side": order.side(),
        "qty": order.quantity.abs().to_string(),
        "notional": null,
        "filled_qty": order.filled.abs().to_string(),
        "type": "market",
        "time_in_force": order.time_in_force,
        "status": order.status,
        "submitted_at": order.submitted_at,
    })
}

fn submit(account: &mut Account, request: &Request) -> Reply {
    let body: Value = serde_json::from_str(&request.body).unwrap();
    let text = |field: &str| body[field].as_str().unwrap().to_owned();
    let sign = if text("side") == "buy" { 1.0 } else { -1.0 };
    let order = Order {
        id: uuid(account.orders.len()),
        client_id: text("client_order_id"),
        symbol: text("symbol"),
        quantity: sign * text("qty").parse::<f64>().unwrap(),
        filled: 0.0,
        time_in_force: text("time_in_force"),
        status: "accepted",
        submitted_at: account.now,
    };
    // The reply shows the order as it was taken, whatever the market does with it at once.
    let accepted = order_json(&order);
    match account.submit(order) {
        Ok(_) => (200, accepted),
        Err((status, message)) => refusal(status, message),
    }
}

fn orders(account: &Account, request: &Request, page_limit: usize) -> Reply {
    let after = time_in(request, "after");
    let after_id = request.parameter("after_order_id");
    let limit = number_in(request, "limit").unwrap_or(50);
    if after.is_some() && after_id.is_some() || limit > 500 {
        return refusal(422, "invalid parameters");
    }
    let wants_all = request.parameter("status") == Some("all");
    let mut listed: Vec<&Order> = account.orders.iter().collect();
    listed.retain(|order| {
        (wants_all || order.is_open())
            && Some(order.submitted_at) > after
            && Some(order.id.as_str()) > after_id
    });
    if request.parameter("direction") != Some("asc") {
        listed.reverse();
    }
    (
        200,
        listed
            .into_iter()
            .take(limit.min(page_limit))
            .map(order_json)
            .collect(),
    )
}

fn activities(account: &Account, request: &Request, page_limit: usize) -> Reply {
    let limit = number_in(request, "page_size").unwrap_or(100);
    if limit > 100 {
        return refusal(422, "page_size is at most 100");
    }
    let after = time_in(request, "after");
    let order_id = request.parameter("order_id");
    let mut listed = Vec::new();
    for (created_at, activity) in &account.activities {
        if Some(*created_at) > after && order_id.is_none_or(|id| activity["order_id"] == id) {
            listed.push(activity);
        }
    }
    if request.parameter("direction") != Some("asc") {
        listed.reverse();
    }
    let token = request.parameter("page_token");
    let start = listed
        .iter()
        .position(|activity| activity["id"].as_str() == token);
    let rest = listed.into_iter().skip(start.map_or(0, |index| index + 1));
    (200, rest.take(limit.min(page_limit)).cloned().collect())
}

pub fn time_in(request: &Request, name: &str) -> Option<Timestamp> {
    Some(request.parameter(name)?.parse().unwrap())
}

pub fn number_in(request: &Request, name: &str) -> Option<usize> {
    Some(request.parameter(name)?.parse().unwrap())
}
