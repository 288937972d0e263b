//! What holds trading back: an operator's pauses, and breaks against the broker's positions.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::market::{Market, Symbol, TradingMode};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct TradingControls {
    /// The mode of the whole portfolio.
    pub mode: TradingMode,
    /// The symbols that the operator has paused, or has limited to reducing.
    #[serde(rename = "symbols")]
    pub symbol_modes: BTreeMap<Symbol, TradingMode>,
    /// The book's shares and the broker's, where they differed. Such a symbol is not traded.
    pub breaks: BTreeMap<Symbol, [f64; 2]>,
}

impl TradingControls {
    /// Sets one asset's mode, under whichever of its symbols. Resuming it also clears its break.
    pub(super) fn set_symbol_mode(&mut self, symbol: &Symbol, mode: TradingMode, market: &Market) {
        self.symbol_modes
            .retain(|paused, _| !market.is_same_asset(paused, symbol));
        if mode == TradingMode::Trading {
            self.clear_break(symbol, market);
        } else {
            self.symbol_modes.insert(symbol.clone(), mode);
        }
    }

    pub(super) fn clear_break(&mut self, symbol: &Symbol, market: &Market) {
        self.breaks
            .retain(|broken, _| !market.is_same_asset(broken, symbol));
    }

    /// Each asset's mode, by id, leaving aside the portfolio's. A symbol that is restricted or has
    /// a break is paused.
    pub fn modes<'a>(
        &'a self,
        restricted: impl Iterator<Item = &'a Symbol>,
        market: &Market,
    ) -> Vec<TradingMode> {
        let mut modes = vec![TradingMode::Trading; market.assets.len()];
        for (symbol, &mode) in &self.symbol_modes {
            if let Some(id) = market.find_by_any_name(symbol) {
                modes[id] = modes[id].max(mode);
            }
        }
        for symbol in self.breaks.keys().chain(restricted) {
            if let Some(id) = market.find_by_any_name(symbol) {
                modes[id] = TradingMode::Paused;
            }
        }
        modes
    }
}
