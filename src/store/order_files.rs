//! The content of a day's target and order files.

use std::collections::BTreeSet;
use std::io;

use jiff::civil::Date;
use serde::Deserialize;

use super::broker_files::{alpaca_requests, ibkr_basket, without_alpaca_requests};
use super::csv;
use crate::engine::tables::{OrderRow, Table};
use crate::engine::{Broker, BrokerFormat, Config, Record, signed_quantity};
use crate::market::{Symbol, order_id_prefix};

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
                BrokerFormat::Alpaca => alpaca_requests(&orders, record, broker, config),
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

pub(super) fn broker_file_name(date: Date, format: &BrokerFormat) -> String {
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

/// The text of one of a day's files, in any format, without the orders in `symbols`.
pub(super) fn without_orders(
    text: &str,
    portfolio: &str,
    date: Date,
    symbols: &BTreeSet<Symbol>,
) -> io::Result<String> {
    if symbols.is_empty() {
        return Ok(text.into());
    }
    let prefix = order_id_prefix(portfolio, date);
    let ids = symbols.iter().map(|symbol| format!("{prefix}{symbol}"));
    if text.starts_with('[') {
        return Ok(without_alpaca_requests(text, ids)?);
    }
    let ids: BTreeSet<String> = ids.collect();
    let mut reader = ::csv::ReaderBuilder::new()
        .has_headers(false)
        .from_reader(text.as_bytes());
    let mut record = ::csv::StringRecord::new();
    let mut rest = String::new();
    let mut start = 0;
    while reader.read_record(&mut record)? {
        let end = reader.position().byte() as usize;
        if !record.iter().any(|cell| ids.contains(csv::unguarded(cell))) {
            rest += &text[start..end];
        }
        start = end;
    }
    Ok(rest)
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
