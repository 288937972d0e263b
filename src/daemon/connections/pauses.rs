//! Tells a broker that we talk to of the queued pauses at once.

use std::collections::BTreeMap;

use super::OrderLink;
use crate::brokers::BrokerOrder;
use crate::daemon::pauses::QueuedPauses;
use crate::daemon::schedule::Schedule;
use crate::engine::State;
use crate::error::Result;
use crate::market::{Market, Symbol, TradingMode};
use crate::remote::Network;
use crate::settings::Settings;

impl QueuedPauses<'_> {
    /// Whether an order in the broker's `symbol` may not stand, with these `positions` held.
    pub fn forbid(&self, symbol: &str, is_buy: bool, positions: &BTreeMap<String, f64>) -> bool {
        match self.mode_of(id_of(symbol, &self.state.market)) {
            TradingMode::Paused => true,
            TradingMode::ReduceOnly => enlarges_position(symbol, is_buy, positions),
            TradingMode::Trading => false,
        }
    }
}

impl<'a> OrderLink<'a> {
    pub(super) fn read_pauses(&self, state: &'a State) -> QueuedPauses<'a> {
        QueuedPauses::read(&self.settings.state_folder(), self.portfolio, state)
    }

    /// Cancels those of the portfolio's open `orders` that may not stand, and the buys that depend on
    /// them. Gives their number.
    pub(super) fn cancel_forbidden(
        &self,
        pauses: &QueuedPauses,
        orders: &[BrokerOrder],
    ) -> Result<usize> {
        if pauses.modes.is_empty() {
            return Ok(0);
        }
        let positions = self.api.positions()?;
        let is_forbidden =
            |order: &BrokerOrder| pauses.forbid(&order.symbol, order.is_buy, &positions);
        let asset_of = |order: &BrokerOrder| id_of(&order.symbol, &pauses.state.market);
        let mut open: Vec<&BrokerOrder> = orders.iter().collect();
        open.retain(|order| order.end.is_none() && self.is_ours(order));
        let forbidden = open.iter().copied().filter(|order| is_forbidden(order));
        let uncovered = pauses.uncovered_buys(&forbidden.filter_map(asset_of).collect());

        let mut cancelled = 0;
        for order in open {
            let is_uncovered = asset_of(order).is_some_and(|id| uncovered.contains(&id));
            if !order.is_being_cancelled
                && (is_forbidden(order) || is_uncovered)
                && self.api.cancel(order)?
            {
                cancelled += 1;
            }
        }
        Ok(cancelled)
    }
}

/// The asset that has this symbol at the broker.
pub(crate) fn id_of(symbol: &str, market: &Market) -> Option<usize> {
    market.assets.find_by_any_name(&Symbol::from(symbol))
}

/// No order takes a position through zero, so each either enlarges one or reduces it.
pub(super) fn enlarges_position(
    symbol: &str,
    is_buy: bool,
    positions: &BTreeMap<String, f64>,
) -> bool {
    let shares = positions.get(symbol).copied().unwrap_or(0.0);
    if is_buy { shares >= 0.0 } else { shares <= 0.0 }
}

/// Cancels the open orders that the queued pauses forbid. Gives their number, for each portfolio
/// that has such a pause and sends its own orders.
pub(crate) fn cancel_paused_orders(
    settings: &Settings,
    state: &State,
) -> Result<Vec<(String, usize)>> {
    let schedule = Schedule::load(settings)?;
    let network = Network::of_command(&settings.values.daemon.network);
    let mut counts = Vec::new();
    for link in OrderLink::of_each_portfolio(settings, &schedule, network)? {
        let pauses = link.read_pauses(state);
        if !pauses.modes.is_empty() {
            let cancelled = link.cancel_forbidden(&pauses, &link.api.open_orders()?)?;
            counts.push((link.portfolio.into(), cancelled));
        }
    }
    Ok(counts)
}
