//! Tells a broker that we talk to of the queued pauses at once.

use std::collections::{BTreeMap, BTreeSet};

use super::OrderLink;
use crate::brokers::BrokerOrder;
use crate::daemon::pauses::QueuedPauses;
use crate::daemon::queued_instructions;
use crate::daemon::schedule::Schedule;
use crate::engine::State;
use crate::error::Result;
use crate::market::{Market, Symbol, TradingMode};
use crate::remote::Network;
use crate::settings::Settings;

/// The queued pauses of one linked portfolio.
pub(super) struct LinkPauses<'a> {
    state: &'a State,
    pauses: QueuedPauses,
}

impl<'a> LinkPauses<'a> {
    pub fn read(link: &OrderLink, state: &'a State) -> Self {
        let queued = queued_instructions(&link.settings.state_folder());
        let pauses = QueuedPauses::new(&queued, link.portfolio, &state.market);
        Self { state, pauses }
    }

    pub fn is_empty(&self) -> bool {
        self.pauses.is_empty()
    }

    /// Whether an order in the broker's `symbol` may not stand, with these `positions` held.
    pub fn forbid(&self, symbol: &str, is_buy: bool, positions: &BTreeMap<String, f64>) -> bool {
        match self.pauses.mode_of(id_of(symbol, &self.state.market)) {
            TradingMode::Paused => true,
            TradingMode::ReduceOnly => enlarges_position(symbol, is_buy, positions),
            TradingMode::Trading => false,
        }
    }

    /// Cancels those of the portfolio's open `orders` that may not stand, and the buys that depend on
    /// them. Gives their number.
    pub fn cancel_forbidden(&self, link: &OrderLink, orders: &[BrokerOrder]) -> Result<usize> {
        if self.is_empty() {
            return Ok(0);
        }
        let positions = link.api.positions()?;
        let is_forbidden =
            |order: &BrokerOrder| self.forbid(&order.symbol, order.is_buy, &positions);
        let mut open: Vec<&BrokerOrder> = orders.iter().collect();
        open.retain(|order| order.end.is_none() && link.is_ours(order));
        let forbidden = open.iter().filter(|order| is_forbidden(order));
        let uncovered = UncoveredBuys::of(forbidden.map(|order| &*order.symbol), link, self.state);

        let mut cancelled = 0;
        for order in open {
            if !order.is_being_cancelled
                && (is_forbidden(order) || uncovered.contains(&order.symbol))
                && link.api.cancel(order)?
            {
                cancelled += 1;
            }
        }
        Ok(cancelled)
    }
}

/// The last day's buys that some sales would have paid for, or hedged.
pub(super) struct UncoveredBuys<'a> {
    market: &'a Market,
    ids: BTreeSet<usize>,
}

impl<'a> UncoveredBuys<'a> {
    /// `stopped` has the broker's symbol of each order that will not fill.
    pub fn of<'b>(
        stopped: impl Iterator<Item = &'b str>,
        link: &OrderLink,
        state: &'a State,
    ) -> Self {
        let market = &state.market;
        let stopped: BTreeSet<usize> = stopped.filter_map(|symbol| id_of(symbol, market)).collect();
        let ids = match (state.portfolios.get(link.portfolio), market.date) {
            (Some(portfolio), Some(date)) if !stopped.is_empty() => {
                portfolio.trader.uncovered_buys(date, &stopped)
            }
            _ => BTreeSet::new(),
        };
        Self { market, ids }
    }

    pub fn contains(&self, symbol: &str) -> bool {
        id_of(symbol, self.market).is_some_and(|id| self.ids.contains(&id))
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
        let pauses = LinkPauses::read(&link, state);
        if !pauses.is_empty() {
            let cancelled = pauses.cancel_forbidden(&link, &link.api.open_orders()?)?;
            counts.push((link.portfolio.into(), cancelled));
        }
    }
    Ok(counts)
}
