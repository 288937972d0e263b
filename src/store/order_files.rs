//! The content of a day's target and order files: our own, and the broker's.

use serde_json::json;
use sha2::{Digest, Sha256};

use super::csv;
use crate::engine::tables::{Cell, OrderRow, Table};
use crate::engine::{Broker, BrokerFormat, Config, Record};

/// Alpaca's limit on `client_order_id`.
const ALPACA_ID_LENGTH: usize = 48;

/// The portfolio, name and content of each file. Targets come first, so they are there by the
/// time that orders are. A day without orders still has its files, unless they are withdrawn.
pub(super) fn of<'a>(record: &'a Record, config: &Config) -> Vec<(&'a str, String, String)> {
    let mut files = Vec::new();
    for portfolio in record.rows.daily.iter().map(|daily| &daily.portfolio) {
        let mut add = |kind: &str, content| {
            files.push((&**portfolio, format!("{}.{kind}", record.date), content))
        };
        let (mut targets, mut own) = (
            csv::header(Table::Weights.columns()),
            csv::header(Table::Orders.columns()),
        );
        for row in record
            .rows
            .weights
            .iter()
            .filter(|row| row.portfolio == *portfolio)
        {
            row.with_cells(|cells| csv::push_row(&mut targets, cells));
        }
        add("targets.csv", targets);
        if record.is_withdrawn {
            continue;
        }
        let orders: Vec<&OrderRow> = record
            .rows
            .orders
            .iter()
            .filter(|row| row.portfolio == *portfolio)
            .collect();
        orders
            .iter()
            .for_each(|row| row.with_cells(|cells| csv::push_row(&mut own, cells)));
        add("orders.csv", own);
        let broker = &config.portfolios[&**portfolio].mandate.broker;
        match broker.format {
            Some(BrokerFormat::Ibkr) => add("ibkr.csv", basket(&orders, broker, config)),
            Some(BrokerFormat::Alpaca) => add("alpaca.json", requests(&orders, broker, config)),
            None => {}
        }
    }
    files
}

/// The assets file's `broker_symbol`; or else ours, with a share class set off by `mark`.
fn spelling(order: &OrderRow, mark: char, config: &Config) -> String {
    let loose = order.symbol.loose();
    let class = loose
        .as_str()
        .rsplit_once('.')
        .filter(|(_, class)| ["A", "B", "C"].contains(class));
    let own = config
        .market
        .profile_of(&order.symbol)
        .broker_symbol
        .map(|symbol| symbol.to_string());
    own.or(class.map(|(root, class)| format!("{root}{mark}{class}")))
        .unwrap_or_else(|| order.symbol.to_string())
}

/// A file for Interactive Brokers' BasketTrader.
fn basket(orders: &[&OrderRow], broker: &Broker, config: &Config) -> String {
    let mut text =
        "Action,Quantity,Symbol,SecType,Exchange,Currency,TimeInForce,OrderType,BasketTag,Account,OrderRef\n"
            .to_owned();
    for order in orders {
        let tag: String = format!("{}{}", order.portfolio, order.date)
            .chars()
            .filter(char::is_ascii_alphanumeric)
            .collect();
        let (action, quantity, symbol) = (
            order.side.to_uppercase(),
            shares(order),
            spelling(order, ' ', config),
        );
        let (in_force, account) = (
            <&str>::from(broker.time_in_force).to_uppercase(),
            broker.account.as_deref().unwrap_or_default(),
        );
        let cells = [
            &action,
            &quantity,
            &symbol,
            "STK",
            &broker.exchange,
            &broker.currency,
            &in_force,
            "MKT",
            &tag,
            account,
            &order.order_id,
        ];
        csv::push_row(&mut text, &cells.map(Cell::Text));
    }
    text
}

/// A list of bodies for Alpaca's `POST /v2/orders`.
fn requests(orders: &[&OrderRow], broker: &Broker, config: &Config) -> String {
    let request = |order: &&OrderRow| {
        let digest = || {
            Sha256::digest(&order.order_id)
                .iter()
                .take(ALPACA_ID_LENGTH / 2)
                .map(|byte| format!("{byte:02x}"))
                .collect()
        };
        json!({
            "symbol": spelling(order, '.', config),
            "qty": shares(order),
            "side": order.side,
            "type": "market",
            "time_in_force": broker.time_in_force,
            "client_order_id": if order.order_id.len() <= ALPACA_ID_LENGTH { order.order_id.clone() } else { digest() },
        })
    };
    format!(
        "{:#}\n",
        serde_json::Value::from_iter(orders.iter().map(request))
    )
}

/// Brokers take at most nine decimals.
fn shares(order: &OrderRow) -> String {
    format!("{:.9}", order.quantity)
        .trim_end_matches('0')
        .trim_end_matches('.')
        .into()
}
