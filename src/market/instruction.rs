//! What a broker, an operator or a source of views tells the engine. Each is stored with the day that it is an input of.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::{PointInTimeTable, Symbol, Views};

/// How the key of a bust ends.
pub(crate) const BUST: &str = "/bust";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Instruction {
    /// Tells it from every other, so that it counts once however often it is sent.
    pub key: String,
    /// Without one, a broker's report finds its portfolio by its order, and a command is for all.
    pub portfolio: Option<String>,
    pub request: Request,
    pub note: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Request {
    Report(Report),
    Positions(Positions),
    /// A deposit, or if negative a withdrawal.
    Flow(f64),
    /// A gain or loss that the book has missed, such as a fee.
    Cash(f64),
    /// Shares to add. With a price they are paid for, and without one they are a flow.
    Shares {
        symbol: Symbol,
        quantity: f64,
        price: Option<f64>,
    },
    /// For one symbol, or else for the whole portfolio.
    Mode {
        symbol: Option<Symbol>,
        mode: Mode,
    },
    /// The orders of this date are not offered for trading.
    Withdraw(Date),
    /// Says what has changed in the settings, which are stored beside it.
    Settings(String),
    Views(Views),
    /// Signals and characteristics: one date's values of any columns.
    Signals(PointInTimeTable),
}

/// In order of strictness.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    strum::IntoStaticStr,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub(crate) enum Mode {
    #[default]
    Trading,
    ReduceOnly,
    Paused,
}

/// A broker's word on an order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Report {
    pub kind: ReportKind,
    pub date: Date,
    /// The date in our order id, if the broker passed that back.
    pub ordered_on: Option<Date>,
    pub symbol: Symbol,
    /// Negative for a sale. A bust has the quantity and the costs of the fill that it undoes.
    pub quantity: f64,
    pub price: f64,
    pub commission: f64,
    pub tax: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ReportKind {
    Fill,
    Bust,
    /// What is left of the order will not fill.
    Cancel,
}

/// All that a broker holds for one portfolio.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Positions {
    pub date: Option<Date>,
    pub shares: Vec<(Symbol, f64)>,
    pub cash: Option<f64>,
}

impl Instruction {
    pub fn new(key: impl Into<String>, portfolio: Option<String>, request: Request) -> Self {
        Self {
            key: key.into(),
            portfolio,
            request,
            note: None,
        }
    }

    /// The first day that it can be an input of.
    pub fn date(&self) -> Option<Date> {
        match &self.request {
            Request::Report(report) => Some(report.date),
            Request::Positions(positions) => positions.date,
            Request::Views(views) => Some(views.date),
            Request::Signals(sheet) => sheet.date,
            _ => None,
        }
    }
}

/// A portfolio places one order a day for a symbol, so `PORTFOLIO-YYYYMMDD-SYMBOL` identifies it.
pub(crate) fn order_id_prefix(portfolio: &str, date: Date) -> String {
    format!("{portfolio}-{}-", date.strftime("%Y%m%d"))
}

/// The portfolio, date and symbol of one of our order ids.
pub(crate) fn split_order_id(id: &str) -> Option<(&str, Date, &str)> {
    id.rmatch_indices('-').find_map(|(end, _)| {
        let (portfolio, digits) = id[..end]
            .rsplit_once('-')
            .filter(|(_, digits)| digits.len() == 8)?;
        Some((portfolio, digits.parse().ok()?, &id[end + 1..]))
    })
}
