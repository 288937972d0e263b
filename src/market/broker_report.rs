//! What a broker reports: executions, positions, and the account's other activities.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::Symbol;

/// The key of a bust ends with this.
pub(crate) const BUST_KEY_SUFFIX: &str = "/bust";

/// A broker's execution report on an order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct BrokerReport {
    pub kind: BrokerReportKind,
    pub date: Date,
    /// The date in our order id, if the broker passed that back.
    pub ordered_on: Option<Date>,
    pub symbol: Symbol,
    /// The quantity is negative for a sale. A bust has the quantity and the costs of the fill that
    /// it undoes.
    pub quantity: f64,
    pub price: f64,
    pub commission: f64,
    pub tax: f64,
    #[serde(default, skip_serializing_if = "ReportOrigin::is_unknown")]
    pub origin: Box<ReportOrigin>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum BrokerReportKind {
    Fill,
    /// An earlier fill is undone.
    Bust,
    /// What is left of the order will not fill.
    Cancel,
}

/// What a broker's file says of where a report belongs.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct ReportOrigin {
    pub account: Option<String>,
    /// The broker's own id for the order, which all of its fills share.
    pub broker_order_id: Option<String>,
    /// Interactive Brokers' id of the execution, whose last part counts its corrections.
    pub execution_id: Option<String>,
    /// The key of the fill that this one corrects.
    pub corrects: Option<String>,
    /// The key of a bust that comes before this fill in its file, without the fill that it undoes.
    /// This fill may then be the rebooking, under the first one's id.
    pub follows_bust: Option<String>,
    /// The shares that a cancellation names, if it does.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cancelled_shares: Option<f64>,
}

impl ReportOrigin {
    fn is_unknown(&self) -> bool {
        *self == Self::default()
    }
}

impl BrokerReport {
    /// Whether this is a bust with the figures of `fill`.
    pub fn undoes(&self, fill: &Self) -> bool {
        self.kind == BrokerReportKind::Bust
            && fill.kind == BrokerReportKind::Fill
            && self.symbol == fill.symbol
            && self.quantity == fill.quantity
            && self.price == fill.price
    }
}

/// All that a broker holds for one portfolio.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct BrokerPositions {
    pub date: Option<Date>,
    pub shares: Vec<(Symbol, f64)>,
    pub cash: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct AccountActivity {
    pub date: Date,
    pub kind: AccountActivityKind,
    pub symbol: Option<Symbol>,
    /// The change in the account's cash.
    pub amount: f64,
    /// Whether it dates from while the book modelled its cash. It then only settles a dividend that the
    /// book knows of, and is otherwise taken to be in the cash already.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_from_before_sending: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::IntoStaticStr)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "lowercase")]
pub(crate) enum AccountActivityKind {
    Fee,
    Interest,
    Dividend,
    /// A tax or a fee that is taken from a dividend.
    Withholding,
    Split,
    Spinoff,
    /// A merger, or another event that ends a stock.
    Merger,
    Rename,
    /// Cash in place of a fraction of a share.
    CashInLieu,
}

impl AccountActivityKind {
    /// A book has these from its own corporate actions, so the broker's are only compared with them.
    pub fn is_corporate_action(self) -> bool {
        matches!(
            self,
            Self::Split | Self::Spinoff | Self::Merger | Self::Rename
        )
    }
}
