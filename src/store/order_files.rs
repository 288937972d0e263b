//! The content of a day's target and order files.

use std::collections::BTreeSet;
use std::io;

use jiff::civil::Date;
use serde::Deserialize;

use crate::brokers::{BROKERS, DayOrders, kind_of, order_file_name, warn_of_doubtful_spellings};
use crate::csv_row;
use crate::csv_row::without_rows;
use crate::engine::tables::{OrderRow, Table};
use crate::engine::{Broker, Config, Record, signed_quantity};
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

        let mut orders = Vec::from_iter(&record.rows.orders);
        orders.retain(|order| order.portfolio == daily.portfolio);
        files.push((portfolio, orders_file_name(date), orders_csv(&orders)));

        let broker = &config.portfolios[portfolio].mandate.broker;
        if let Some(kind) = kind_of(broker) {
            let day = DayOrders {
                orders: &orders,
                record,
                broker,
                rules: &config.market,
            };
            files.push((
                portfolio,
                order_file_name(kind, date),
                kind.write_orders(&day),
            ));
            warn_of_doubtful_spellings(&orders, kind.title(), &config.market);
        }
    }
    files
}

/// The names of a portfolio's files for a day that offers orders.
pub(crate) fn day_file_names(date: Date, broker: &Broker) -> BTreeSet<String> {
    let mut names = BTreeSet::from([targets_file_name(date), orders_file_name(date)]);
    names.extend(kind_of(broker).map(|kind| order_file_name(kind, date)));
    names
}

fn targets_file_name(date: Date) -> String {
    format!("{date}.targets.csv")
}

pub(super) fn orders_file_name(date: Date) -> String {
    format!("{date}.orders.csv")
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
        orders.push((csv_row::unguarded(&row.symbol).into(), quantity));
    }
    Ok(orders)
}

/// The `text` of a day's file of this `name`, without the orders in `symbols`.
pub(super) fn without_orders(
    name: &str,
    text: &str,
    portfolio: &str,
    date: Date,
    symbols: &BTreeSet<Symbol>,
) -> io::Result<String> {
    if symbols.is_empty() {
        return Ok(text.into());
    }
    let prefix = order_id_prefix(portfolio, date);
    let ids = symbols
        .iter()
        .map(|symbol| format!("{prefix}{symbol}"))
        .collect();
    match BROKERS
        .iter()
        .find(|&&kind| order_file_name(kind, date) == name)
    {
        Some(kind) => kind.without_orders(text, &ids),
        None => without_rows(text, &ids),
    }
}

fn targets_csv(record: &Record, portfolio: &str) -> String {
    let mut text = csv_row::header(Table::Weights.columns());
    for row in &record.rows.weights {
        if &*row.portfolio == portfolio {
            row.with_cells(|cells| csv_row::push_row(&mut text, cells));
        }
    }
    text
}

fn orders_csv(orders: &[&OrderRow]) -> String {
    let mut text = csv_row::header(Table::Orders.columns());
    for order in orders {
        order.with_cells(|cells| csv_row::push_row(&mut text, cells));
    }
    text
}
