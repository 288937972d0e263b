//! The pauses that are queued for the next day. They also stop those of the last day's orders that have not
//! left the outbox. `connections/pauses.rs` stops the ones at a broker that we talk to.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use jiff::civil::Date;

use crate::engine::State;
use crate::error::Result;
use crate::market::{Instruction, Request, Symbol, TradingMode};
use crate::settings::Settings;
use crate::store::Withdrawal;
use crate::{feed, store};

/// The operator's commands that wait for the next day. A file that cannot be read has none. The daemon rejects it, and says why.
pub(crate) fn queued_instructions(state_folder: &Path) -> Vec<Instruction> {
    let files = feed::list_data_files(&store::commands_folder(state_folder)).unwrap_or_default();
    files
        .iter()
        .flat_map(|file| store::read_command(file).unwrap_or_default())
        .collect()
}

/// The queued pauses of one portfolio.
pub(super) struct QueuedPauses<'a> {
    portfolio: &'a str,
    pub state: &'a State,
    /// The mode of each asset that has one, by id, and under `None` that of the whole portfolio.
    pub modes: BTreeMap<Option<usize>, TradingMode>,
}

impl<'a> QueuedPauses<'a> {
    pub fn read(state_folder: &Path, portfolio: &'a str, state: &'a State) -> Self {
        let assets = &state.market.assets;
        let mut modes = BTreeMap::new();
        for instruction in queued_instructions(state_folder) {
            if let Request::Mode { symbol, mode } = instruction.request
                && instruction.portfolio.is_none_or(|name| name == portfolio)
                && let id = symbol
                    .as_ref()
                    .and_then(|symbol| assets.find_by_any_name(symbol))
                && id.is_some() == symbol.is_some()
            {
                modes.insert(id, mode);
            }
        }
        modes.retain(|_, mode| *mode != TradingMode::Trading);
        Self {
            portfolio,
            state,
            modes,
        }
    }

    /// The stricter of the asset's mode and the portfolio's.
    pub fn mode_of(&self, id: Option<usize>) -> TradingMode {
        let mode = self.modes.get(&None).max(self.modes.get(&id));
        mode.copied().unwrap_or_default()
    }

    /// The symbols of the orders of `date` that the pauses forbid, and of the buys that depend on those.
    pub fn stopped_orders(&self, date: Date) -> BTreeSet<Symbol> {
        let market = &self.state.market;
        let mut stopped = BTreeSet::new();
        if let Some(portfolio) = self.state.portfolios.get(self.portfolio)
            && market.date == Some(date)
        {
            let trader = &portfolio.trader;
            for order in trader.orders_of(date) {
                if trader.is_forbidden(&order, self.mode_of(Some(order.asset_id))) {
                    stopped.insert(order.asset_id);
                }
            }
        }
        stopped.extend(self.uncovered_buys(&stopped));
        let symbols = stopped.iter().map(|&id| market.assets[id].symbol.clone());
        symbols.collect()
    }

    /// The assets of the last day's buys that the orders in the `stopped` assets would have paid for, or hedged.
    pub fn uncovered_buys(&self, stopped: &BTreeSet<usize>) -> BTreeSet<usize> {
        let portfolio = self.state.portfolios.get(self.portfolio);
        match portfolio.zip(self.state.market.date) {
            Some((portfolio, date)) if !stopped.is_empty() => {
                portfolio.trader.uncovered_buys(date, stopped)
            }
            _ => BTreeSet::new(),
        }
    }
}

/// Takes the paused orders out of the last day's files, and says what became of each portfolio's.
pub(crate) fn withdraw_paused_orders(
    settings: &Settings,
    state: &State,
) -> Result<Vec<(String, Withdrawal)>> {
    let state_folder = &settings.state_folder();
    let queued = queued_instructions(state_folder);
    // Even a `resume` must finish a withdrawal that a kill has cut short.
    let has_mode = (queued.iter()).any(|each| matches!(each.request, Request::Mode { .. }));
    let Some(date) = state.market.date.filter(|_| has_mode) else {
        return Ok(Vec::new());
    };
    settings.outbox().withdraw_orders(date, |portfolio| {
        QueuedPauses::read(state_folder, portfolio, state).stopped_orders(date)
    })
}
