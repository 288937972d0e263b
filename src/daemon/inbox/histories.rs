//! Gathers the history of each symbol that is new, from the inbox's files and the ledger's inputs.

use std::collections::BTreeMap;

use jiff::civil::Date;

use super::BarDelivery;
use super::unknown_symbols::is_renamed;
use crate::actions::CorporateAction;
use crate::daemon::Bookkeeper;
use crate::daemon::drop_folder::DropFolder;
use crate::error::Result;
use crate::market::{Day, Symbol, SymbolHistory};
use crate::name::SymbolSet;
use crate::prices::Bar;
use crate::settings::restore_config;

type BarsBySymbol = BTreeMap<Symbol, BTreeMap<Date, Bar>>;

/// The histories that are inputs of `day`. `actions` are all the rows of the actions file.
pub(super) fn due_histories(
    day: &Day,
    files: &DropFolder<BarDelivery>,
    actions: &[CorporateAction],
    bookkeeper: &Bookkeeper,
) -> Result<Vec<SymbolHistory>> {
    let added = added_symbols(day, bookkeeper)?;
    let mut bars_by_symbol = stored_bars(&added, bookkeeper)?;
    for (date, bar) in files.contents().flat_map(|file| &file.history) {
        let bars = bars_by_symbol.entry(bar.symbol.clone()).or_default();
        bars.insert(*date, bar.clone());
    }

    let mut histories = Vec::new();
    for (symbol, bars) in bars_by_symbol {
        // A download has a renamed asset's past under its new symbol, and the market has that past.
        let latest = day.bar_of(&symbol).or(bars.values().next_back().cloned());
        if latest.is_some_and(|bar| is_renamed(&bar, bookkeeper.market(), actions)) {
            continue;
        }
        let past_actions = actions.iter().filter(|action| {
            action.date <= bookkeeper.last_date() && action.symbol.matches(&symbol)
        });
        histories.push(SymbolHistory {
            actions: past_actions.cloned().collect(),
            bars: bars.into_iter().collect(),
            symbol,
        });
    }
    Ok(histories)
}

/// The symbols that the settings have brought into the universe since the last day.
fn added_symbols(day: &Day, bookkeeper: &Bookkeeper) -> Result<SymbolSet> {
    let rules = &bookkeeper.config().market;
    let mut symbols: Vec<&Symbol> = match &rules.symbols {
        Some(universe) => universe.iter().collect(),
        None => day.bars.symbols().iter().collect(),
    };
    let assets = &bookkeeper.market().assets;
    symbols.retain(|symbol| assets.find_by_any_name(symbol).is_none());
    if symbols.is_empty() {
        return Ok(SymbolSet::default());
    }
    let (_, stored_settings) = bookkeeper.ledger().settings_on(Date::MAX)?;
    let former_rules = restore_config(stored_settings)?.market;
    symbols.retain(|symbol| !former_rules.admits(symbol));
    Ok(symbols.into_iter().cloned().collect())
}

/// The ledger keeps every bar of a booked day, even those of symbols outside the universe.
fn stored_bars(symbols: &SymbolSet, bookkeeper: &Bookkeeper) -> Result<BarsBySymbol> {
    let mut bars_by_symbol = BarsBySymbol::new();
    if symbols.is_empty() {
        return Ok(bars_by_symbol);
    }
    let mut last_read = None;
    while let Some(day) = bookkeeper.ledger().input_after(last_read)? {
        for bar in day.bars.iter() {
            if symbols.has_match(&bar.symbol) {
                let bars = bars_by_symbol.entry(bar.symbol.clone()).or_default();
                bars.insert(day.date, bar);
            }
        }
        last_read = Some(day.date);
    }
    Ok(bars_by_symbol)
}
