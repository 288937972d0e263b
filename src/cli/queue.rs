//! What the commands that queue instructions for the daemon share.

use super::output::print;
use crate::engine::State;
use crate::error::{Error, Result};
use crate::market::{Instruction, Symbol};
use crate::settings::Settings;
use crate::store::{self, Ledger};

/// Reads the engine's state at the last close.
pub(super) fn read_engine_state(settings: &Settings) -> Result<State> {
    Ledger::open_to_read(&settings.state_folder())?.engine_state()
}

/// Finds the ledger's spelling of a symbol, so that a typing slip cannot pass for an instruction.
pub(super) fn known_symbol(engine_state: &State, text: &str) -> Result<Symbol> {
    let symbol = Symbol::from(text);
    let market = &engine_state.market;
    if let Some(id) = market.assets.find_by_any_name(&symbol) {
        return Ok(market.assets[id].symbol.clone());
    }
    // A broker may hold a symbol that has never had a bar, and its break must be able to be lifted.
    let has_break = engine_state
        .portfolios
        .values()
        .any(|portfolio| portfolio.trader.controls.breaks.contains_key(&symbol));
    if has_break {
        return Ok(symbol);
    }
    Err(Error::input(format!(
        "{text:?} has had no bar in this ledger; check the symbol"
    )))
}

/// Queues the instructions, which gives them their keys, and says when they will take effect.
pub(super) fn queue_instructions(
    settings: &Settings,
    engine_state: &State,
    instructions: Vec<Instruction>,
) -> Result<()> {
    store::queue_command(&settings.state_folder(), instructions)?;
    let after = match engine_state.market.date {
        Some(date) => format!(" after {date}"),
        None => String::new(),
    };
    print(format_args!(
        "Queued. It is an input of the first day booked{after}."
    ))
}
