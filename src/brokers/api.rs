//! What the daemon's sender needs of a broker that takes orders over the network.

use std::collections::BTreeMap;

use jiff::Timestamp;
use jiff::civil::Date;
use serde_json::Value;

use crate::engine::TimeInForce;
use crate::error::Result;

/// An error from any method means that nothing is known, and the next round asks again.
pub(crate) trait OrderApi {
    /// Where the requests go, for messages.
    fn address(&self) -> String;

    fn clock(&self) -> Result<Clock>;

    fn account(&self) -> Result<Account>;

    /// The shares by the broker's symbol, which are negative for a short position.
    fn positions(&self) -> Result<BTreeMap<String, f64>>;

    /// The stocks that are listed, by the broker's symbol.
    fn listings(&self) -> Result<BTreeMap<String, Listing>>;

    fn open_orders(&self) -> Result<Vec<BrokerOrder>>;

    /// The orders of any status that were submitted after `moment`. The list may leave some out.
    fn orders_since(&self, moment: Timestamp) -> Result<Vec<BrokerOrder>>;

    /// `None` must prove that the broker has never had an order with this id, for the sender then sends it again.
    fn find_order(&self, client_order_id: &str) -> Result<Option<BrokerOrder>>;

    /// It may repeat the request only if it knows that the broker lacks the order, and `may_repeat` allows.
    fn place(&self, order: &OrderRequest, may_repeat: &dyn Fn() -> bool) -> Result<Placement>;

    /// Gives false if the order has ended meanwhile.
    fn cancel(&self, order: &BrokerOrder) -> Result<bool>;

    /// Whether an order for the opening auction of `trading_day` is taken at the moment `now`.
    fn auction_window(&self, _trading_day: Date, _now: Timestamp) -> Result<OrderWindow> {
        Ok(OrderWindow::Open)
    }

    fn statement(&self, request: &StatementRequest) -> Result<Statement>;
}

#[derive(Clone, Copy, serde::Deserialize)]
pub(crate) struct Clock {
    pub timestamp: Timestamp,
    pub is_open: bool,
    pub next_close: Timestamp,
    /// The date of that close, at the exchange.
    #[serde(skip)]
    pub next_closing_day: Date,
}

pub(crate) struct Account {
    pub id: String,
    /// What the setting `broker.account` names.
    pub name: String,
    pub currency: String,
    pub cash: f64,
    pub buying_power: f64,
    pub may_sell_short: bool,
    /// Why the account takes no orders, if it takes none.
    pub obstacle: Option<String>,
}

#[derive(serde::Deserialize)]
pub(crate) struct Listing {
    pub symbol: String,
    pub tradable: bool,
    pub fractionable: bool,
    pub shortable: bool,
}

/// A market order that is to be sent. Whoever writes the order file sees to it that none takes a position
/// through zero.
#[derive(Clone, Debug)]
pub(crate) struct OrderRequest {
    /// The broker is sent at most one order with this id.
    pub client_order_id: String,
    pub symbol: String,
    pub is_buy: bool,
    pub quantity: f64,
    pub time_in_force: TimeInForce,
}

impl OrderRequest {
    pub fn with_quantity(&self, quantity: f64) -> Self {
        Self {
            quantity,
            ..self.clone()
        }
    }
}

/// An order that the broker has.
#[derive(Clone)]
pub(crate) struct BrokerOrder {
    pub id: String,
    pub client_order_id: String,
    pub symbol: String,
    pub is_buy: bool,
    /// How it has ended, if it has: `filled`, `canceled`, `rejected`, or another word of the broker's.
    pub end: Option<String>,
    pub is_being_cancelled: bool,
    pub submitted_at: Option<Timestamp>,
}

/// What is known to have become of a request for an order.
pub(crate) enum Placement {
    Accepted(BrokerOrder),
    /// These two have the broker's words.
    LacksBuyingPower(String),
    Refused(String),
    /// The request failed, and the order may no longer be sent.
    NotRepeated,
}

#[derive(PartialEq)]
pub(crate) enum OrderWindow {
    Open,
    /// The words say what the order waits for.
    Later(&'static str),
    Passed,
}

/// What a book needs to hear of its account, to book the days up to `date`.
pub(crate) struct StatementRequest<'a> {
    pub date: Date,
    pub last_booked: Date,
    /// The moment of that day's close.
    pub last_close: Timestamp,
    /// The book has all that happened before this moment.
    pub linked_since: Timestamp,
    /// An order that was submitted before this is an earlier desk's, though it may have one of our ids.
    pub start_of_book: Timestamp,
    /// If the book has modelled its cash until now, the close of its first recent ex-date.
    pub dividends_since: Option<Timestamp>,
    /// The id of each order that is not wholly reported, and the day on which it was to trade.
    pub pending_orders: Vec<(String, Option<Date>)>,
    /// Whether a name at the broker is one of the book's assets.
    pub is_in_book: &'a dyn Fn(&str) -> bool,
}

pub(crate) struct Statement {
    pub account: Account,
    /// The fills, cancellations and other activities, as rows of a file in `inbox/fills`. Repeats do no harm.
    pub reports: Vec<Value>,
    /// The cash and the shares at the close, if they are known.
    pub balances: Option<(f64, BTreeMap<String, f64>)>,
}
