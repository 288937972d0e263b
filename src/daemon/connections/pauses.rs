//! The pauses that are queued for the next day. A broker that we talk to is told of them at once.

use std::collections::BTreeMap;

use super::alpaca_link::AlpacaLink;
use crate::daemon::inbox::queued_instructions;
use crate::daemon::schedule::Schedule;
use crate::error::Result;
use crate::market::{Market, Request, Symbol, TradingMode};
use crate::remote::Network;
use crate::remote::alpaca::Order;
use crate::settings::Settings;
use crate::store::commands_folder;

pub(super) struct QueuedPauses<'a> {
    market: &'a Market,
    /// The mode of each asset that has one, by id, and under `None` that of the whole portfolio.
    modes: BTreeMap<Option<usize>, TradingMode>,
}

impl<'a> QueuedPauses<'a> {
    pub fn read(link: &AlpacaLink, market: &'a Market) -> Self {
        let mut modes = BTreeMap::new();
        for instruction in queued_instructions(&commands_folder(&link.settings.state_folder())) {
            let is_addressed = instruction
                .portfolio
                .is_none_or(|name| name == link.portfolio);
            let Request::Mode { symbol, mode } = instruction.request else {
                continue;
            };
            let id = symbol
                .as_ref()
                .and_then(|symbol| market.find_by_any_name(symbol));
            if is_addressed && id.is_some() == symbol.is_some() {
                modes.insert(id, mode);
            }
        }
        modes.retain(|_, mode| *mode != TradingMode::Trading);
        Self { market, modes }
    }

    pub fn is_empty(&self) -> bool {
        self.modes.is_empty()
    }

    /// Whether an order in the broker's `symbol` may not stand, with these `positions` held.
    pub fn forbid(&self, symbol: &str, is_buy: bool, positions: &BTreeMap<String, f64>) -> bool {
        let id = self.market.find_by_any_name(&Symbol::from(symbol));
        match self.modes.get(&None).max(self.modes.get(&id)) {
            Some(TradingMode::Paused) => true,
            Some(TradingMode::ReduceOnly) => enlarges_position(symbol, is_buy, positions),
            _ => false,
        }
    }

    /// Cancels those of the portfolio's open `orders` that may not stand, and gives their number.
    pub fn cancel_forbidden(&self, link: &AlpacaLink, orders: &[Order]) -> Result<usize> {
        if self.is_empty() {
            return Ok(0);
        }
        let positions = link.trading.positions()?;
        let mut cancelled = 0;
        for order in orders
            .iter()
            .filter(|order| order.is_open() && link.is_ours(order))
        {
            if order.status != "pending_cancel"
                && self.forbid(&order.symbol, order.side == "buy", &positions)
                && link.trading.cancel(order)?
            {
                cancelled += 1;
            }
        }
        Ok(cancelled)
    }
}

/// No order takes a position through zero, so each either enlarges one or reduces it.
pub(super) fn enlarges_position(
    symbol: &str,
    is_buy: bool,
    positions: &BTreeMap<String, f64>,
) -> bool {
    let held = positions.get(symbol).copied().unwrap_or(0.0);
    if is_buy { held >= 0.0 } else { held <= 0.0 }
}

/// Cancels the open orders that the queued pauses forbid. Gives their number, for each portfolio
/// that has such a pause and sends its own orders.
pub(crate) fn cancel_paused_orders(
    settings: &Settings,
    market: &Market,
) -> Result<Vec<(String, usize)>> {
    let schedule = Schedule::load(settings)?;
    let network = Network::of_command(&settings.values.daemon.network);
    let mut counts = Vec::new();
    for link in AlpacaLink::of_each_portfolio(settings, &schedule, network)? {
        let pauses = QueuedPauses::read(&link, market);
        if !pauses.is_empty() {
            let cancelled = pauses.cancel_forbidden(&link, &link.trading.open_orders()?)?;
            counts.push((link.portfolio.into(), cancelled));
        }
    }
    Ok(counts)
}
