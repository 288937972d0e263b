//! Pre-trade limits: the last check of a day's orders, apart from the policy that asked for them.

use std::collections::BTreeSet;

use documented::DocumentedFields;
use serde::{Deserialize, Serialize};

use crate::error::{Invalid, require_within};
use crate::event::{Event, Events, Kind};
use crate::execution::{ExecutionContext, Trade, Trader};
use crate::symbol::Symbol;

/// The `[portfolio.NAME.limits]` settings.
#[derive(Clone, Debug, Default, Serialize, Deserialize, DocumentedFields)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct PreTradeLimits {
    /// The largest value of any one order, in the account's currency. A breach withholds all of the
    /// day's orders. Unset, there is no limit.
    pub max_order_value: Option<f64>,
    /// The largest value of a day's orders together, as a fraction of NAV. A portfolio that is all
    /// in cash is exempt. A breach withholds all of the day's orders. Unset, there is no limit.
    pub max_turnover: Option<f64>,
    /// The largest size of a position that an order makes larger, as a fraction of NAV. A breach
    /// withholds all of the day's orders. Unset, there is no limit.
    pub max_position: Option<f64>,
    /// The largest size of the portfolio's return on the day, up or down, as a fraction. A breach
    /// withholds all of the day's orders. Unset, there is no limit.
    pub max_nav_move: Option<f64>,
    /// Symbols that are never traded, such as `["XYZ"]`. Policies plan around them.
    pub restricted: BTreeSet<Symbol>,
    /// The trading days after which the proceeds of a sale may be spent. Above 0, buys use settled
    /// cash only.
    pub settlement_days: u32,
}

impl PreTradeLimits {
    pub fn validate(&self) -> Result<(), Invalid> {
        require_at_most("max_order_value", self.max_order_value, 1e15)?;
        require_at_most("max_turnover", self.max_turnover, 100.0)?;
        require_at_most("max_position", self.max_position, 10.0)?;
        require_at_most("max_nav_move", self.max_nav_move, 1.0)?;
        require_within("settlement_days", self.settlement_days.into(), 0.0, 10.0)
    }
}

/// Requires a limit that is set to lie between 0 and `max`.
fn require_at_most(name: &str, limit: Option<f64>, max: f64) -> Result<(), Invalid> {
    require_within(name, limit.unwrap_or(0.0), 0.0, max)
}

impl Trader {
    /// Withholds all of today's orders if any limit is breached, since the rest might lack their
    /// funding.
    pub fn enforce_pre_trade_limits(
        &mut self,
        limits: &PreTradeLimits,
        day_return: f64,
        execution: &ExecutionContext,
        events: &mut Events,
    ) {
        if self.orders.is_empty() || execution.is_ideal() {
            return;
        }
        let mut breaches = Breaches::default();
        breaches.check(None, "max_nav_move", day_return.abs(), limits.max_nav_move);
        // A book that is all in cash has to turn over its whole NAV to invest it.
        if limits.max_turnover.is_some() && self.is_invested() {
            let traded: f64 = self.orders.iter().map(|order| order.value().abs()).sum();
            breaches.check(
                None,
                "max_turnover",
                traded / self.book.nav,
                limits.max_turnover,
            );
        }
        for order in &self.orders {
            let symbol = &execution.market.assets[order.asset_id].symbol;
            self.check_order(order, symbol, limits, &mut breaches);
        }

        if !breaches.0.is_empty() {
            events.0.append(&mut breaches.0);
            let detail = format!("all {} orders are withheld", self.orders.len());
            events.general(Kind::OrdersWithheld, detail);
            self.orders.clear();
        }
    }

    fn check_order(
        &self,
        order: &Trade,
        symbol: &Symbol,
        limits: &PreTradeLimits,
        breaches: &mut Breaches,
    ) {
        let symbol = Some(symbol);
        let value = order.value().abs();
        breaches.check(symbol, "max_order_value", value, limits.max_order_value);

        // An order that makes a position smaller passes, however large the position is.
        let position = self.position(order.asset_id);
        let size_after = (position + order.quantity).abs();
        if limits.max_position.is_some() && size_after > position.abs() {
            let weight = size_after * order.conditions.price / self.book.nav;
            breaches.check(symbol, "max_position", weight, limits.max_position);
        }
    }
}

/// An event for each limit that the day's orders breach.
#[derive(Default)]
struct Breaches(Vec<Event>);

impl Breaches {
    #[inline]
    fn check(&mut self, symbol: Option<&Symbol>, name: &str, value: f64, limit: Option<f64>) {
        if let Some(limit) = limit
            && value > limit
        {
            self.0.push(Event {
                stake: None,
                kind: Kind::LimitBreach,
                symbol: symbol.cloned(),
                detail: format!("{value:.4} is beyond limits.{name} = {limit}"),
            });
        }
    }
}
