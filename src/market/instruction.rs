//! Instructions: what a broker, an operator or a source of views tells the engine.
//!
//! Each is stored with the day that it is an input of, so that a replay sees it too.

use std::collections::BTreeSet;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::{
    AccountActivity, BrokerPositions, BrokerReport, DatedViews, PointInTimeTable, Symbol,
    SymbolHistory, Targets,
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Instruction {
    /// The idempotency key, by which an instruction counts once however often it is sent.
    pub key: String,
    /// Without a portfolio, a broker's report goes to the one that has its order, and a command
    /// goes to all.
    pub portfolio: Option<String>,
    pub request: Request,
    /// The operator's remark, which the event repeats.
    pub note: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Request {
    /// A fill, a bust or a cancellation.
    #[serde(rename = "report")]
    Report(BrokerReport),
    /// The broker's positions, to reconcile the book with.
    #[serde(rename = "positions")]
    Positions(BrokerPositions),
    /// What the broker has booked to the account, other than a fill or a transfer.
    Activity(AccountActivity),
    /// A deposit, or if negative a withdrawal.
    Flow(f64),
    /// A gain or loss that the book has missed, such as a fee.
    #[serde(rename = "cash")]
    CashCorrection(f64),
    /// Shares to add. With a price they are paid for, and without one they are a flow.
    #[serde(rename = "shares")]
    ShareCorrection {
        symbol: Symbol,
        quantity: f64,
        price: Option<f64>,
    },
    /// Pauses or resumes the trading of one symbol, or else of the whole portfolio.
    #[serde(rename = "mode")]
    Mode {
        symbol: Option<Symbol>,
        mode: TradingMode,
    },
    /// Retracts the orders of this date, which were never sent to the broker.
    #[serde(rename = "withdraw")]
    RetractOrders(Date),
    /// The orders of `date` that a pause has taken out of the outbox, or kept from it.
    WithdrawOrders {
        date: Date,
        symbols: BTreeSet<Symbol>,
    },
    /// An action that came too late to be booked, and that the portfolio would have had a part in.
    UnbookedAction(UnbookedAction),
    /// The orders that went out for `date` before that day was taken back. They stand in place of
    /// those that it gives now, each as a symbol and a quantity that is negative for a sale.
    SentOrders {
        date: Date,
        orders: Vec<(Symbol, f64)>,
    },
    /// Books the held fill that has this key.
    ApproveFill(String),
    /// The bars of booked days, for a symbol that has had none.
    History(SymbolHistory),
    /// Says what has changed in the settings, which are stored beside it.
    Settings(String),
    Views(DatedViews),
    /// Signals and characteristics: one date's values of any columns.
    Signals(PointInTimeTable),
    /// The weights that a portfolio under the policy `external` is to trade to.
    Targets(Targets),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct UnbookedAction {
    pub symbol: Symbol,
    pub date: Date,
    /// What the shares held on its eve are still owed, if it is a dividend.
    pub cash: Option<f64>,
}

impl std::fmt::Display for UnbookedAction {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Self { symbol, date, cash } = self;
        match cash {
            Some(cash) => write!(formatter, "{cash:.2} of {symbol}'s dividend of {date}"),
            None => write!(formatter, "{symbol}'s action of {date}"),
        }
    }
}

/// How far a portfolio or a symbol may be traded. The variants are in order of strictness.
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
pub(crate) enum TradingMode {
    #[default]
    Trading,
    /// Orders may only take a position toward zero.
    ReduceOnly,
    Paused,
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

    /// The first day that the instruction can be an input of.
    pub fn date(&self) -> Option<Date> {
        match &self.request {
            Request::Report(report) => Some(report.date),
            Request::Positions(positions) => positions.date,
            Request::Activity(activity) => Some(activity.date),
            Request::Views(views) => Some(views.date),
            Request::Signals(table) => table.date,
            Request::Targets(targets) => Some(targets.date),
            _ => None,
        }
    }
}

impl Targets {
    /// The instruction that stores a function's answer with its day, so that `verify` need not ask again.
    pub fn into_instruction(self, portfolio: &str) -> Instruction {
        let key = format!("answer of {portfolio} on {}", self.date);
        Instruction::new(key, Some(portfolio.into()), Request::Targets(self))
    }
}
