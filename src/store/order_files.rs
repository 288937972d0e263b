//! The content of a day's target and order files, in our format and in the brokers' formats.

use std::collections::BTreeSet;

use jiff::civil::Date;
use serde::Deserialize;
use serde_json::{Value, json};

use super::csv;
use super::summary::sha256;
use crate::engine::tables::{Cell, OrderRow, Table};
use crate::engine::{Broker, BrokerFormat, Config, Record, signed_quantity};
use crate::market::Symbol;

const IBKR_HEADER: &str = "Action,Quantity,Symbol,SecType,Exchange,Currency,TimeInForce,OrderType,BasketTag,Account,OrderRef\n";
/// Alpaca's limit on the length of `client_order_id`.
const ALPACA_MAX_ID_LENGTH: usize = 48;
/// The endings of a symbol that name a share class, as in `BRK.B`.
const SHARE_CLASSES: [&str; 3] = ["A", "B", "C"];

/// The portfolio, name and content of each of a day's files.
///
/// Targets come first, so they are there by the time that orders are. A day without orders still
/// has its order files, unless its orders are retracted.
pub(super) fn day_files<'a>(record: &'a Record, config: &Config) -> Vec<(&'a str, String, String)> {
    let date = record.date;
    let mut files = Vec::new();
    for daily in &record.rows.daily {
        let portfolio: &str = &daily.portfolio;
        let targets = targets_csv(record, portfolio);
        files.push((portfolio, targets_file_name(date), targets));
        if record.are_orders_retracted {
            continue;
        }

        let orders: Vec<&OrderRow> = record
            .rows
            .orders
            .iter()
            .filter(|order| order.portfolio == daily.portfolio)
            .collect();
        files.push((portfolio, orders_file_name(date), orders_csv(&orders)));

        let broker = &config.portfolios[portfolio].mandate.broker;
        if let Some(format) = &broker.format {
            let content = match format {
                BrokerFormat::Ibkr => ibkr_basket(&orders, broker, config),
                BrokerFormat::Alpaca => alpaca_requests(&orders, broker, config),
            };
            files.push((portfolio, broker_file_name(date, format), content));
        }
    }
    files
}

/// The names of a portfolio's files for a day that offers orders.
pub(crate) fn day_file_names(date: Date, broker: &Broker) -> BTreeSet<String> {
    let mut names = BTreeSet::from([targets_file_name(date), orders_file_name(date)]);
    if let Some(format) = &broker.format {
        names.insert(broker_file_name(date, format));
    }
    names
}

fn targets_file_name(date: Date) -> String {
    format!("{date}.targets.csv")
}

pub(super) fn orders_file_name(date: Date) -> String {
    format!("{date}.orders.csv")
}

fn broker_file_name(date: Date, format: &BrokerFormat) -> String {
    match format {
        BrokerFormat::Ibkr => format!("{date}.ibkr.csv"),
        BrokerFormat::Alpaca => format!("{date}.alpaca.json"),
    }
}

/// Whether the file has orders, in our format or in a broker's.
pub(super) fn is_order_file(name: &str) -> bool {
    !name.ends_with(".targets.csv")
}

/// The symbol and quantity, negative for a sale, of each order in a file of our format.
pub(super) fn parse_orders(text: &str) -> Result<Vec<(Symbol, f64)>, ::csv::Error> {
    #[derive(Deserialize)]
    struct Row {
        symbol: String,
        side: String,
        quantity: f64,
    }

    let mut orders = Vec::new();
    for row in ::csv::Reader::from_reader(text.as_bytes()).deserialize() {
        let row: Row = row?;
        let quantity = signed_quantity(&row.side, row.quantity);
        orders.push((csv::unguarded(&row.symbol).into(), quantity));
    }
    Ok(orders)
}

fn targets_csv(record: &Record, portfolio: &str) -> String {
    let mut text = csv::header(Table::Weights.columns());
    for row in &record.rows.weights {
        if &*row.portfolio == portfolio {
            row.with_cells(|cells| csv::push_row(&mut text, cells));
        }
    }
    text
}

fn orders_csv(orders: &[&OrderRow]) -> String {
    let mut text = csv::header(Table::Orders.columns());
    for order in orders {
        order.with_cells(|cells| csv::push_row(&mut text, cells));
    }
    text
}

/// A file for Interactive Brokers' BasketTrader.
fn ibkr_basket(orders: &[&OrderRow], broker: &Broker, config: &Config) -> String {
    let time_in_force = <&str>::from(broker.time_in_force).to_uppercase();
    let account = broker.account.as_deref().unwrap_or_default();
    let mut text = IBKR_HEADER.to_owned();
    for order in orders {
        let action = order.side.to_uppercase();
        let quantity = format_quantity(order.quantity);
        let symbol = broker_symbol(order, ' ', config);
        let mut basket_tag = format!("{}{}", order.portfolio, order.date);
        basket_tag.retain(|character| character.is_ascii_alphanumeric());
        let cells = [
            Cell::Text(&action),
            Cell::Text(&quantity),
            Cell::Text(&symbol),
            Cell::Text("STK"),
            Cell::Text(&broker.exchange),
            Cell::Text(&broker.currency),
            Cell::Text(&time_in_force),
            Cell::Text("MKT"),
            Cell::Text(&basket_tag),
            Cell::Text(account),
            Cell::Text(&order.order_id),
        ];
        csv::push_row(&mut text, &cells);
    }
    text
}

/// A JSON list of bodies for Alpaca's `POST /v2/orders`.
fn alpaca_requests(orders: &[&OrderRow], broker: &Broker, config: &Config) -> String {
    let mut requests = Vec::new();
    for order in orders {
        requests.push(json!({
            "symbol": broker_symbol(order, '.', config),
            "qty": format_quantity(order.quantity),
            "side": order.side,
            "type": "market",
            "time_in_force": broker.time_in_force,
            "client_order_id": alpaca_order_id(&order.order_id),
        }));
    }
    format!("{:#}\n", Value::Array(requests))
}

/// An id that is too long for Alpaca is replaced by the start of its digest.
fn alpaca_order_id(order_id: &str) -> String {
    if order_id.len() <= ALPACA_MAX_ID_LENGTH {
        order_id.to_owned()
    } else {
        sha256(order_id)[..ALPACA_MAX_ID_LENGTH].to_owned()
    }
}

/// The `broker_symbol` of the assets file if there is one. Otherwise it is our symbol, with any
/// share class set off by `class_separator`.
fn broker_symbol(order: &OrderRow, class_separator: char, config: &Config) -> String {
    if let Some(symbol) = config.market.profile_of(&order.symbol).broker_symbol {
        return symbol.to_string();
    }
    match order.symbol.normalised().as_str().rsplit_once('.') {
        Some((root, class)) if SHARE_CLASSES.contains(&class) => {
            format!("{root}{class_separator}{class}")
        }
        _ => order.symbol.to_string(),
    }
}

/// Brokers take at most nine decimals.
fn format_quantity(quantity: f64) -> String {
    let text = format!("{quantity:.9}");
    text.trim_end_matches('0').trim_end_matches('.').to_owned()
}
