//! The pauses that are queued for the next day. They also stop those of the last day's orders that have not
//! left the outbox. `connections/pauses.rs` stops the ones at a broker that we talk to.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use jiff::civil::Date;

use super::queued_instructions;
use crate::engine::State;
use crate::error::Result;
use crate::market::{Instruction, Market, Request, Symbol, TradingMode};
use crate::store::{Outbox, Withdrawal};

pub(super) struct QueuedPauses {
    /// The mode of each asset that has one, by id, and under `None` that of the whole portfolio.
    modes: BTreeMap<Option<usize>, TradingMode>,
}

impl QueuedPauses {
    pub fn new(queued: &[Instruction], portfolio: &str, market: &Market) -> Self {
        let mut modes = BTreeMap::new();
        for instruction in queued {
            let is_addressed =
                (instruction.portfolio.as_ref()).is_none_or(|name| name == portfolio);
            let Request::Mode { symbol, mode } = &instruction.request else {
                continue;
            };
            let id = (symbol.as_ref()).and_then(|symbol| market.assets.find_by_any_name(symbol));
            if is_addressed && id.is_some() == symbol.is_some() {
                modes.insert(id, *mode);
            }
        }
        modes.retain(|_, mode| *mode != TradingMode::Trading);
        Self { modes }
    }

    pub fn is_empty(&self) -> bool {
        self.modes.is_empty()
    }

    /// The stricter of the asset's mode and the portfolio's.
    pub fn mode_of(&self, id: Option<usize>) -> TradingMode {
        let mode = self.modes.get(&None).max(self.modes.get(&id));
        mode.copied().unwrap_or_default()
    }
}

/// The symbols of the portfolio's orders of `date` that the queued pauses forbid, and of the buys that
/// depend on those.
pub(super) fn paused_orders(
    queued: &[Instruction],
    name: &str,
    date: Date,
    state: &State,
) -> BTreeSet<Symbol> {
    let market = &state.market;
    let pauses = QueuedPauses::new(queued, name, market);
    let portfolio = state.portfolios.get(name);
    let Some(portfolio) = portfolio.filter(|_| !pauses.is_empty() && market.date == Some(date))
    else {
        return BTreeSet::new();
    };
    let trader = &portfolio.trader;
    let mut stopped = BTreeSet::new();
    for order in trader.orders_of(date) {
        if trader.is_forbidden(&order, pauses.mode_of(Some(order.asset_id))) {
            stopped.insert(order.asset_id);
        }
    }
    stopped.extend(trader.uncovered_buys(date, &stopped));
    let symbols = stopped.iter().map(|&id| market.assets[id].symbol.clone());
    symbols.collect()
}

/// Takes the paused orders out of the last day's files, and says what became of each portfolio's.
pub(crate) fn withdraw_paused_orders(
    state_folder: &Path,
    outbox: &Outbox,
    state: &State,
) -> Result<Vec<(String, Withdrawal)>> {
    let queued = queued_instructions(state_folder);
    // Even a `resume` must finish a withdrawal that a kill has cut short.
    let has_mode = (queued.iter()).any(|each| matches!(each.request, Request::Mode { .. }));
    let Some(date) = state.market.date.filter(|_| has_mode) else {
        return Ok(Vec::new());
    };
    outbox.withdraw_orders(date, |portfolio| {
        paused_orders(&queued, portfolio, date, state)
    })
}
