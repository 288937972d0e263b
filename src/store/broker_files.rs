//! Order files in the brokers' own formats, which keep each broker's rules.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::csv;
use super::summary::sha256;
use crate::engine::tables::{Cell, OrderRow};
use crate::engine::{Broker, BrokerFormat, Config, Record, TimeInForce, signed_quantity};
use crate::market::{MarketRules, SECOND_LEG_SUFFIX, Symbol, basket_tag};

const IBKR_HEADER: &str = "Action,Quantity,Symbol,SecType,Exchange,Currency,TimeInForce,OrderType,BasketTag,Account,OrderRef\n";
/// Alpaca takes 128 characters in `client_order_id`, and a second leg needs some for its suffix.
const ALPACA_MAX_ID_LENGTH: usize = 128 - SECOND_LEG_SUFFIX.len();
/// After a dot, only these letters are taken for a share class. Others name an exchange, as in `VOD.L`.
const DOTTED_SHARE_CLASSES: [&str; 3] = ["A", "B", "C"];

/// The body of Alpaca's `POST /v2/orders`. The fields are in the order of the file.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct AlpacaOrder {
    pub symbol: String,
    pub qty: String,
    pub side: String,
    pub r#type: String,
    pub time_in_force: TimeInForce,
    pub client_order_id: String,
}

impl AlpacaOrder {
    pub fn quantity(&self) -> f64 {
        self.qty.parse().unwrap_or(0.0)
    }

    pub fn is_buy(&self) -> bool {
        self.side == "buy"
    }

    /// Alpaca takes a fraction of a share only for the day.
    pub fn with_quantity(&self, quantity: f64) -> Self {
        let mut order = self.clone();
        order.qty = format_quantity(quantity);
        if order.qty.contains('.') {
            order.time_in_force = TimeInForce::Day;
        }
        order
    }
}

/// A file for Interactive Brokers' BasketTrader.
pub(super) fn ibkr_basket(orders: &[&OrderRow], broker: &Broker, config: &Config) -> String {
    let time_in_force = <&str>::from(broker.time_in_force).to_uppercase();
    let account = broker.account.as_deref().unwrap_or_default();
    let mut text = IBKR_HEADER.to_owned();
    for order in orders {
        let action = order.side.to_uppercase();
        let quantity = format_quantity(order.quantity);
        let symbol = broker_symbol(&order.symbol, BrokerFormat::Ibkr, &config.market);
        let exchange = match config.market.profile_of(&order.symbol).primary_exchange {
            Some(primary) if broker.exchange == "SMART" => format!("SMART/{primary}"),
            _ => broker.exchange.clone(),
        };
        let tag = basket_tag(&order.portfolio, order.date);
        let cells = [
            Cell::Text(&action),
            Cell::Text(&quantity),
            Cell::Text(&symbol),
            Cell::Text("STK"),
            Cell::Text(&exchange),
            Cell::Text(&broker.currency),
            Cell::Text(&time_in_force),
            Cell::Text("MKT"),
            Cell::Text(&tag),
            Cell::Text(account),
            Cell::Text(&order.order_id),
        ];
        csv::push_row(&mut text, &cells);
    }
    warn_of_doubtful_spellings(orders, BrokerFormat::Ibkr, &config.market);
    text
}

/// A JSON list of bodies for Alpaca's `POST /v2/orders`.
///
/// No order may take a position through zero, so such a trade becomes two. The second legs come last.
pub(super) fn alpaca_requests(
    orders: &[&OrderRow],
    record: &Record,
    broker: &Broker,
    config: &Config,
) -> String {
    let weights = record.rows.weights.iter();
    let positions: BTreeMap<_, _> = weights
        .map(|row| ((&row.portfolio, &row.symbol), row.shares))
        .collect();
    let mut requests = Vec::new();
    let mut second_legs = Vec::new();
    for order in orders {
        let mut request = AlpacaOrder {
            symbol: broker_symbol(&order.symbol, BrokerFormat::Alpaca, &config.market),
            qty: String::new(),
            side: order.side.into(),
            r#type: "market".into(),
            time_in_force: broker.time_in_force,
            client_order_id: alpaca_order_id(&order.order_id),
        };
        let held = positions.get(&(&order.portfolio, &order.symbol));
        let held = held.copied().unwrap_or(0.0);
        let is_against_position = held * signed_quantity(order.side, order.quantity) < 0.0;
        let mut opening = order.quantity;
        if is_against_position {
            let closing = order.quantity.min(held.abs());
            requests.push(request.with_quantity(closing));
            opening -= closing;
            request.client_order_id += SECOND_LEG_SUFFIX;
        }
        if !request.is_buy() {
            opening = whole_short_sale(opening, order);
        }
        let opening_leg = request.with_quantity(opening);
        match (opening_leg.quantity() > 0.0, is_against_position) {
            (true, true) => second_legs.push(opening_leg),
            (true, false) => requests.push(opening_leg),
            (false, _) => {}
        }
    }
    requests.extend(second_legs);
    warn_of_doubtful_spellings(orders, BrokerFormat::Alpaca, &config.market);
    serde_json::to_string_pretty(&requests).unwrap_or_default() + "\n"
}

/// A list from [`alpaca_requests`], without either leg of the orders that have these ids of ours.
pub(super) fn without_alpaca_requests(
    text: &str,
    order_ids: impl Iterator<Item = String>,
) -> serde_json::Result<String> {
    let ids: BTreeSet<String> = order_ids.map(|id| alpaca_order_id(&id)).collect();
    let mut requests: Vec<AlpacaOrder> = serde_json::from_str(text)?;
    requests.retain(|request| {
        !ids.contains(request.client_order_id.trim_end_matches(SECOND_LEG_SUFFIX))
    });
    Ok(serde_json::to_string_pretty(&requests)? + "\n")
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
pub(crate) fn alpaca_order_id(order_id: &str) -> String {
    if order_id.len() <= ALPACA_MAX_ID_LENGTH {
        order_id.to_owned()
    } else {
        sha256(order_id)
    }
}

/// The `broker_symbol` of the assets file if there is one. Otherwise it is our symbol, with any
/// share class set off as the broker does.
pub(crate) fn broker_symbol(symbol: &Symbol, format: BrokerFormat, rules: &MarketRules) -> String {
    if let Some(chosen) = rules.profile_of(symbol).broker_symbol {
        return chosen.to_string();
    }
    match (split_share_class(symbol), format) {
        (Some((root, class)), BrokerFormat::Ibkr) => format!("{root} {class}"),
        (Some((root, class)), BrokerFormat::Alpaca) => format!("{root}.{class}"),
        (None, _) => symbol.to_string(),
    }
}

/// The root and the class of a symbol such as `BRK-B`.
fn split_share_class(symbol: &Symbol) -> Option<(&str, &str)> {
    let text = symbol.as_str();
    let (root, class) = text.split_once(|character: char| ".-_/ ".contains(character))?;
    let is_class = if text[root.len()..].starts_with('.') {
        DOTTED_SHARE_CLASSES.contains(&class)
    } else {
        matches!(class.as_bytes(), [b'A'..=b'Z'])
    };
    is_class.then_some((root, class))
}

/// Names the symbols that have a vendor's marks, such as `AAPL.US`, and no `broker_symbol`.
fn warn_of_doubtful_spellings(orders: &[&OrderRow], format: BrokerFormat, rules: &MarketRules) {
    let mut doubtful = Vec::new();
    for OrderRow { symbol, .. } in orders {
        let mut bytes = symbol.as_str().bytes();
        let is_plain = bytes.all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit());
        if !is_plain
            && split_share_class(symbol).is_none()
            && rules.profile_of(symbol).broker_symbol.is_none()
        {
            doubtful.push(symbol.as_str());
        }
    }
    if !doubtful.is_empty() {
        let broker = match format {
            BrokerFormat::Ibkr => "Interactive Brokers",
            BrokerFormat::Alpaca => "Alpaca",
        };
        tracing::warn!(
            "{broker} may spell these symbols otherwise; give each its broker_symbol in data.assets: {}",
            doubtful.join(", ")
        );
    }
}

/// Brokers take at most nine decimals.
fn format_quantity(quantity: f64) -> String {
    let text = format!("{quantity:.9}");
    text.trim_end_matches('0').trim_end_matches('.').to_owned()
}
