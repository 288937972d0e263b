//! The user's script that takes order files from the outbox to the broker, at any moment.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use jiff::civil::Date;
use serde::Deserialize;

use super::auditor::Checked;
use super::broker::Order;
use super::desk::Desk;
use super::machine::files_under;
use super::market::stock_of;

/// The files that lay in the outbox when the courier last looked, with their content.
#[derive(Default)]
pub(super) struct Courier {
    files: BTreeMap<PathBuf, String>,
    /// The last day of which an order has reached the broker.
    pub sent_through: Option<Date>,
}

#[derive(Deserialize)]
struct OrderRow {
    date: Date,
    order_id: String,
    symbol: String,
    side: String,
    quantity: f64,
    reference_price: f64,
}

/// Shows the auditor each file that is new in the outbox.
pub(super) fn look_at_outbox(desk: &mut Desk) -> Checked {
    let known = std::mem::take(&mut desk.courier.files);
    let paths = files_under(&desk.machine.path("outbox"));
    let booked_days = paths
        .iter()
        .filter_map(|path| date_of(path, ".targets.csv"));
    desk.auditor.booked_days.extend(booked_days);
    for path in paths {
        let text = fs::read_to_string(&path).unwrap();
        if known.get(&path) != Some(&text) {
            let orders = orders_in(&path, &text);
            desk.auditor
                .check_published(&orders, &desk.market, &desk.broker)?;
        }
        desk.courier.files.insert(path, text);
    }
    Ok(())
}

/// Empties the outbox, and sends its orders to the broker.
pub(super) fn send_orders(desk: &mut Desk) -> Checked {
    if desk.alpaca.is_some() {
        return Ok(());
    }
    let orders = take_orders(desk);
    if !orders.is_empty() {
        let terms = orders
            .iter()
            .map(|order| format!("{} {}", order.id, order.quantity));
        let terms = terms.collect::<Vec<_>>().join(", ");
        desk.chance.tell(format_args!("the broker gets {terms}"));
    }
    for order in orders {
        desk.auditor.check_sent(&order)?;
        desk.courier.sent_through = desk.courier.sent_through.max(Some(order.date));
        desk.broker.accept(order);
    }
    Ok(())
}

/// Empties the outbox, and gives its orders.
pub(super) fn take_orders(desk: &mut Desk) -> Vec<Order> {
    let mut orders = Vec::new();
    for (path, text) in std::mem::take(&mut desk.courier.files) {
        fs::remove_file(&path).unwrap();
        orders.extend(orders_in(&path, &text));
    }
    orders
}

impl Courier {
    /// The dates of the order files that lie in the outbox.
    pub fn waiting_dates(&self) -> Vec<Date> {
        let paths = self.files.keys();
        paths
            .filter_map(|path| date_of(path, ".orders.csv"))
            .collect()
    }
}

fn date_of(path: &Path, ending: &str) -> Option<Date> {
    path.file_name()?
        .to_str()?
        .strip_suffix(ending)?
        .parse()
        .ok()
}

fn orders_in(path: &Path, text: &str) -> Vec<Order> {
    if date_of(path, ".orders.csv").is_none() {
        return Vec::new();
    }
    let mut orders = Vec::new();
    for row in csv::Reader::from_reader(text.as_bytes()).deserialize() {
        let row: OrderRow = row.unwrap();
        let sign = if row.side == "buy" { 1.0 } else { -1.0 };
        orders.push(Order {
            id: row.order_id,
            date: row.date,
            stock: stock_of(&row.symbol).expect("an order is for a stranger's shares"),
            quantity: sign * row.quantity,
            reference_price: row.reference_price,
        });
    }
    orders
}
