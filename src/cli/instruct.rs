//! What the commands that instruct the engine share.

use super::print;
use crate::engine::State;
use crate::error::{Error, Result};
use crate::market::{Instruction, Symbol};
use crate::settings::Settings;
use crate::store::{self, ENGINE, Ledger};

/// The engine's state at the last close.
pub(super) fn state(settings: &Settings) -> Result<State> {
    Ledger::open_to_read(&settings.state())?.checkpoint(ENGINE)
}

/// The ledger's own spelling of a symbol, so that a slip cannot pass for an instruction.
pub(super) fn known_symbol(state: &State, text: &str) -> Result<Symbol> {
    let symbol = Symbol::from(text);
    let is_broken = state
        .portfolios
        .values()
        .any(|portfolio| portfolio.book.controls.breaks.contains_key(&symbol));
    let found = state
        .market
        .find_by_any_name(&symbol)
        .map(|id| state.market.assets[id].symbol.clone());
    found.or(is_broken.then_some(symbol)).ok_or_else(|| {
        Error::input(format!(
            "{text:?} has had no bar in this ledger; check the symbol"
        ))
    })
}

pub(super) fn queue(
    settings: &Settings,
    state: &State,
    instructions: Vec<Instruction>,
) -> Result<()> {
    store::queue_command(&settings.state(), instructions)?;
    let after = state
        .market
        .date
        .map(|date| format!(" after {date}"))
        .unwrap_or_default();
    print(format_args!(
        "Queued. It is an input of the first day booked{after}. Orders that are published already stand."
    ))
}
