//! What holds trading back: an operator's pauses, breaks against the broker's positions, and splits
//! that nobody has confirmed.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::{CashDifference, HeldFill};
use crate::market::{Market, TradingMode, UnbookedAction};
use crate::symbol::Symbol;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct TradingControls {
    /// The mode of the whole portfolio.
    pub mode: TradingMode,
    /// The symbols that the operator has paused, or has limited to reducing.
    #[serde(rename = "symbols")]
    pub symbol_modes: BTreeMap<Symbol, TradingMode>,
    /// The book's shares and the broker's, where they differed. Such a symbol is not traded.
    pub breaks: BTreeMap<Symbol, [f64; 2]>,
    /// The splits that only the prices point to. Such a symbol is not traded.
    #[serde(default)]
    pub unconfirmed_splits: BTreeMap<Symbol, UnconfirmedSplit>,
    /// The fills that cannot be right, by their key. Their symbols are not traded.
    #[serde(default)]
    pub held_fills: BTreeMap<String, HeldFill>,
    /// The date of each symbol's order that has gone unreported. Such a symbol is not traded.
    #[serde(default)]
    pub unreported_orders: BTreeMap<Symbol, Date>,
    /// Cash that the broker lacks is not spent.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cash_difference: Option<CashDifference>,
    /// The actions that came too late to be booked, until the operator corrects the book.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unbooked_actions: Vec<UnbookedAction>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct UnconfirmedSplit {
    pub date: Date,
    /// New shares per old share.
    pub ratio: f64,
}

impl TradingControls {
    /// Sets one asset's mode, under whichever of its symbols. Resuming it also lifts its locks.
    pub(super) fn set_symbol_mode(&mut self, symbol: &Symbol, mode: TradingMode, market: &Market) {
        self.symbol_modes
            .retain(|paused, _| !market.assets.is_same_asset(paused, symbol));
        if mode == TradingMode::Trading {
            self.clear_break(symbol, market);
            self.confirm_split(symbol, market);
        } else {
            self.symbol_modes.insert(symbol.clone(), mode);
        }
    }

    pub(super) fn confirm_split(&mut self, symbol: &Symbol, market: &Market) {
        self.unconfirmed_splits
            .retain(|locked, _| !market.assets.is_same_asset(locked, symbol));
    }

    pub(super) fn clear_break(&mut self, symbol: &Symbol, market: &Market) {
        self.breaks
            .retain(|broken, _| !market.assets.is_same_asset(broken, symbol));
    }

    /// The symbols that are not traded until something is cleared up. One may come several times.
    pub fn locked_symbols(&self) -> impl Iterator<Item = &Symbol> {
        let of_held_fills = self.held_fills.values().map(|held| &held.report.symbol);
        self.breaks
            .keys()
            .chain(self.unconfirmed_splits.keys())
            .chain(self.unreported_orders.keys())
            .chain(of_held_fills)
    }

    /// Each asset's mode, by id, leaving aside the portfolio's. A symbol that is restricted or
    /// locked is paused.
    pub fn modes<'a>(
        &'a self,
        restricted: impl Iterator<Item = &'a Symbol>,
        market: &Market,
    ) -> Vec<TradingMode> {
        let mut modes = vec![TradingMode::Trading; market.assets.len()];
        for (symbol, &mode) in &self.symbol_modes {
            if let Some(id) = market.assets.find_by_any_name(symbol) {
                modes[id] = modes[id].max(mode);
            }
        }
        for symbol in self.locked_symbols().chain(restricted) {
            if let Some(id) = market.assets.find_by_any_name(symbol) {
                modes[id] = TradingMode::Paused;
            }
        }
        modes
    }
}
