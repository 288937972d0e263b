//! The history of a symbol that is new to a running daemon.
//!
//! Its bars of booked days are screened as if it had been there, so that it can be fitted at once.
//! Nothing that was booked changes: the market's past returns stay without it.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::Symbol;
use crate::actions::CorporateAction;
use crate::prices::Bar;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SymbolHistory {
    pub symbol: Symbol,
    /// The bars in order of date. Those after the last booked day, or of a closed day, are not used.
    pub bars: Vec<(Date, Bar)>,
    /// The symbol's rows of the actions file over that time.
    pub actions: Vec<CorporateAction>,
}

/// The returns of an asset that has been added with its history.
pub(crate) struct PastReturns {
    pub id: usize,
    /// The returns that the models may see, in order of date.
    pub returns: Vec<(Date, f64)>,
}
