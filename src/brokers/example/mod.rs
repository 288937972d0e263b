//! A broker for the tests alone, and the example in docs/development.md. Its account is in memory.

mod tests;

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io;
use std::path::Path;

use jiff::Timestamp;
use jiff::civil::Date;
use serde_json::{Value, json};

use super::api::{
    Account, BrokerOrder, Clock, Listing, OrderApi, OrderRequest, Placement, Statement,
    StatementRequest,
};
use super::kind::{BrokerKind, Connector, DayOrders};
use crate::engine::TimeInForce;
use crate::error::{Error, Result};
use crate::remote::Network;

pub(super) struct Example;

impl BrokerKind for Example {
    fn name(&self) -> &'static str {
        "example"
    }

    fn title(&self) -> &'static str {
        "the example broker"
    }

    fn extension(&self) -> &'static str {
        "csv"
    }

    fn class_mark(&self) -> char {
        '/'
    }

    fn write_orders(&self, day: &DayOrders) -> String {
        let mut file = csv::Writer::from_writer(Vec::new());
        for order in day.orders {
            let order = day.request(order, self.class_mark());
            file.serialize((
                order.client_order_id,
                order.symbol,
                order.is_buy,
                order.quantity,
            ))
            .unwrap();
        }
        String::from_utf8(file.into_inner().unwrap()).unwrap()
    }

    fn connector(&self) -> Option<&dyn Connector> {
        Some(self)
    }
}

impl Connector for Example {
    fn read_orders(&self, text: &str) -> io::Result<Vec<OrderRequest>> {
        let mut file = csv::ReaderBuilder::new()
            .has_headers(false)
            .from_reader(text.as_bytes());
        let mut orders = Vec::new();
        for row in file.deserialize() {
            let (client_order_id, symbol, is_buy, quantity) = row?;
            orders.push(OrderRequest {
                client_order_id,
                symbol,
                is_buy,
                quantity,
                time_in_force: TimeInForce::Day,
            });
        }
        Ok(orders)
    }

    fn connect<'a>(
        &self,
        _: Option<&str>,
        _: Option<&Path>,
        _: Network<'a>,
    ) -> Result<Box<dyn OrderApi + 'a>> {
        Ok(Box::new(Self))
    }
}

/// Every order fills at once, at this price.
const PRICE: f64 = 10.0;
const OPENING_CASH: f64 = 10_000.0;

/// This broker takes an id as often as it is sent, so only the sender keeps an order from being repeated.
#[derive(Default)]
struct Exchange {
    /// The clock shows the morning of this day.
    today: Date,
    orders: Vec<(Date, OrderRequest)>,
    /// So many of the next replies to an order are lost.
    replies_to_lose: usize,
}

thread_local! {
    static EXCHANGE: RefCell<Exchange> = RefCell::default();
}

fn orders() -> Vec<(Date, OrderRequest)> {
    EXCHANGE.with_borrow(|exchange| exchange.orders.clone())
}

fn signed_shares(order: &OrderRequest) -> f64 {
    if order.is_buy {
        order.quantity
    } else {
        -order.quantity
    }
}

fn filled(order: &OrderRequest) -> BrokerOrder {
    BrokerOrder {
        id: order.client_order_id.clone(),
        client_order_id: order.client_order_id.clone(),
        symbol: order.symbol.clone(),
        is_buy: order.is_buy,
        end: Some("filled".into()),
        is_being_cancelled: false,
        submitted_at: None,
    }
}

impl OrderApi for Example {
    fn address(&self) -> String {
        "memory".into()
    }

    fn clock(&self) -> Result<Clock> {
        let today = EXCHANGE.with_borrow(|exchange| exchange.today);
        let at = |hour: u8| format!("{today}T{hour}:00Z").parse().unwrap();
        Ok(Clock {
            timestamp: at(15),
            is_open: true,
            next_close: at(21),
            next_closing_day: today,
        })
    }

    fn account(&self) -> Result<Account> {
        let cash = OPENING_CASH - PRICE * self.positions()?.values().sum::<f64>();
        Ok(Account {
            id: "1".into(),
            name: "1".into(),
            currency: "USD".into(),
            cash,
            buying_power: 2.0 * cash + OPENING_CASH,
            may_sell_short: false,
            obstacle: None,
        })
    }

    fn positions(&self) -> Result<BTreeMap<String, f64>> {
        let mut positions = BTreeMap::new();
        for (_, order) in orders() {
            *positions.entry(order.symbol.clone()).or_default() += signed_shares(&order);
        }
        Ok(positions)
    }

    fn listings(&self) -> Result<BTreeMap<String, Listing>> {
        Ok(BTreeMap::new())
    }

    fn open_orders(&self) -> Result<Vec<BrokerOrder>> {
        Ok(Vec::new())
    }

    fn orders_since(&self, _: Timestamp) -> Result<Vec<BrokerOrder>> {
        // A list may leave orders out, and this one leaves out all.
        Ok(Vec::new())
    }

    fn find_order(&self, client_order_id: &str) -> Result<Option<BrokerOrder>> {
        let found = orders()
            .into_iter()
            .find(|(_, order)| order.client_order_id == client_order_id);
        Ok(found.map(|(_, order)| filled(&order)))
    }

    fn place(&self, order: &OrderRequest, _: &dyn Fn() -> bool) -> Result<Placement> {
        EXCHANGE.with_borrow_mut(|exchange| {
            exchange.orders.push((exchange.today, order.clone()));
            if exchange.replies_to_lose > 0 {
                exchange.replies_to_lose -= 1;
                return Err(Error::failure("the reply was lost"));
            }
            Ok(Placement::Accepted(filled(order)))
        })
    }

    fn cancel(&self, _: &BrokerOrder) -> Result<bool> {
        Ok(false)
    }

    fn statement(&self, _: &StatementRequest) -> Result<Statement> {
        let report = |(date, order): (Date, OrderRequest)| -> Value {
            let (id, side) = (
                &order.client_order_id,
                if order.is_buy { "buy" } else { "sell" },
            );
            json!({"type": "fill", "id": id, "order_id": id, "date": date, "symbol": order.symbol, "side": side, "qty": order.quantity, "price": PRICE})
        };
        let account = self.account()?;
        Ok(Statement {
            balances: Some((account.cash, self.positions()?)),
            account,
            reports: orders().into_iter().map(report).collect(),
        })
    }
}
