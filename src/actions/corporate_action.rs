//! Corporate actions that come apart from the bars: renames, delistings, mergers, splits,
//! dividends, rights and spin-offs. `apply_actions.rs` applies them to the market.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::symbol::Symbol;

/// One row of a corporate actions file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct CorporateAction {
    pub date: Date,
    pub symbol: Symbol,
    pub change: CorporateActionKind,
    /// The day on which a dividend is paid.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pay_date: Option<Date>,
}

impl CorporateAction {
    /// The date, the symbol and the type. Rows that share them are versions or parts of one action.
    pub fn key(&self) -> (Date, &Symbol, &'static str) {
        (self.date, &self.symbol, (&self.change).into())
    }
}

/// The kind of a corporate action, with its terms.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, strum::IntoStaticStr)]
pub(crate) enum CorporateActionKind {
    /// New shares per old share.
    Split(f64),
    /// Cash per share.
    Dividend(f64),
    /// Each share gets `shares` of the company `child`.
    Spinoff { child: Symbol, shares: f64 },
    /// Each share gets the right to buy `shares` new ones, at `price` each.
    Rights { shares: f64, price: f64 },
    /// The new symbol.
    Rename(Symbol),
    /// A delisting or a merger. Each share becomes cash, and perhaps a number of the acquirer's
    /// shares.
    Exit {
        cash: f64,
        stock: Option<(Symbol, f64)>,
    },
    /// A delisting whose payout is not known. The asset leaves the universe, and so is sold.
    #[serde(rename = "Withdrawal")]
    LeaveUniverse,
}

/// A change of symbol that has been carried out.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Rename {
    pub old: Symbol,
    pub new: Symbol,
}

impl CorporateActionKind {
    /// Whether holders get something, and the asset goes on under its symbol.
    pub(crate) fn is_entitlement(&self) -> bool {
        matches!(
            self,
            Self::Split(_) | Self::Dividend(_) | Self::Spinoff { .. } | Self::Rights { .. }
        )
    }
}

/// What each share of a delisted asset becomes.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Payout {
    pub cash: f64,
    pub stock: Option<StockPayout>,
}

impl Payout {
    pub fn in_cash(cash: f64) -> Self {
        Self { cash, stock: None }
    }
}

/// The part of a merger's payout that is made in the acquirer's shares. Formats 1 to 3 store it as a pair.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct StockPayout {
    pub acquirer_id: usize,
    /// The acquirer's shares for each share of the target.
    pub ratio: f64,
}
