//! The replies of Alpaca's trading API. Only the fields that are used are read.

use jiff::Timestamp;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};

use crate::brokers::{Account, BrokerOrder};

pub(super) const STOCK: &str = "us_equity";
/// An order of any other status may still fill.
const ENDED: [&str; 7] = [
    "filled",
    "canceled",
    "expired",
    "rejected",
    "replaced",
    "done_for_day",
    "calculated",
];

#[derive(Deserialize)]
pub(super) struct AccountReply {
    pub id: String,
    pub account_number: Option<String>,
    status: String,
    pub currency: Option<String>,
    #[serde(deserialize_with = "decimal")]
    pub cash: f64,
    #[serde(deserialize_with = "decimal")]
    pub buying_power: f64,
    #[serde(default)]
    pub shorting_enabled: bool,
    #[serde(default)]
    trading_blocked: bool,
    #[serde(default)]
    account_blocked: bool,
    #[serde(default)]
    trade_suspended_by_user: bool,
}

impl From<AccountReply> for Account {
    fn from(reply: AccountReply) -> Self {
        let name = reply.account_number.unwrap_or(reply.id.clone());
        let status = reply.status.as_str();
        let obstacle =
            if reply.trading_blocked || reply.account_blocked || reply.trade_suspended_by_user {
                Some(format!(
                    "trading is blocked or suspended in the account {name:?}"
                ))
            } else {
                let is_active = matches!(status, "ACTIVE" | "PAPER_ONLY" | "ACCOUNT_UPDATED");
                (!is_active).then(|| format!("the account {name:?} has the status {status:?}"))
            };
        Self {
            name,
            obstacle,
            id: reply.id,
            currency: reply.currency.unwrap_or("USD".into()),
            cash: reply.cash,
            buying_power: reply.buying_power,
            may_sell_short: reply.shorting_enabled,
        }
    }
}

#[derive(Deserialize)]
pub(super) struct Position {
    pub symbol: String,
    pub asset_class: String,
    #[serde(deserialize_with = "decimal")]
    pub qty: f64,
    pub side: String,
}

#[derive(Clone, Deserialize)]
pub(super) struct Order {
    pub id: String,
    pub client_order_id: String,
    // An order of several legs, as in options, has no symbol or side of its own.
    #[serde(default)]
    pub symbol: String,
    #[serde(default)]
    pub side: String,
    #[serde(default)]
    pub asset_class: String,
    pub status: String,
    #[serde(deserialize_with = "decimal")]
    pub filled_qty: f64,
    pub submitted_at: Option<Timestamp>,
}

impl From<Order> for BrokerOrder {
    fn from(order: Order) -> Self {
        Self {
            end: (!order.is_open()).then(|| order.status.clone()),
            is_being_cancelled: order.status == "pending_cancel",
            is_buy: order.side == "buy",
            id: order.id,
            client_order_id: order.client_order_id,
            symbol: order.symbol,
            submitted_at: order.submitted_at,
        }
    }
}

impl Order {
    pub fn is_open(&self) -> bool {
        !ENDED.contains(&self.status.as_str())
    }

    pub fn is_of_stock(&self) -> bool {
        self.asset_class == STOCK || self.asset_class.is_empty()
    }
}

/// A fill, or any other entry in the account. It is written to the inbox under Alpaca's own names.
#[derive(Deserialize, Serialize)]
pub(super) struct Activity {
    pub id: String,
    pub activity_type: String,
    pub symbol: Option<String>,
    side: Option<String>,
    qty: Option<String>,
    price: Option<String>,
    pub order_id: Option<String>,
    pub transaction_time: Option<Timestamp>,
    date: Option<String>,
    #[serde(skip_serializing)]
    created_at: Option<String>,
    net_amount: Option<String>,
    status: Option<String>,
    // These two are ours, from the fill's order.
    pub client_order_id: Option<String>,
    pub asset_class: Option<String>,
}

impl Activity {
    pub fn is_fill(&self) -> bool {
        self.activity_type == "FILL"
    }

    /// The day of an activity that is no fill. Alpaca writes it as its midnight in UTC.
    pub fn day(&self) -> Option<&str> {
        self.date.as_ref().or(self.created_at.as_ref())?.get(..10)
    }

    /// The shares that a fill has bought, which are negative for a sale.
    pub fn shares(&self) -> f64 {
        let quantity = number_in(&self.qty).abs();
        if self.side.as_deref() == Some("buy") {
            quantity
        } else {
            -quantity
        }
    }

    /// The change in the account's cash.
    pub fn cash(&self) -> f64 {
        if self.is_fill() {
            -self.shares() * number_in(&self.price)
        } else if self.status.as_deref() == Some("canceled") {
            0.0
        } else {
            number_in(&self.net_amount)
        }
    }
}

/// What is no number counts as zero here. The reader of the inbox refuses it, with the reason.
fn number_in(text: &Option<String>) -> f64 {
    text.as_deref()
        .and_then(|text| text.parse().ok())
        .unwrap_or(0.0)
}

/// Alpaca writes its numbers as text.
fn decimal<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
    let text = String::deserialize(deserializer)?;
    let number = text.parse().ok().filter(|number: &f64| number.is_finite());
    number.ok_or_else(|| D::Error::custom(format!("{text:?} is no number")))
}
