//! Pre-trade limits: the last check of a day's orders, apart from the policy that asked for them.

use std::collections::BTreeSet;

use documented::DocumentedFields;
use serde::{Deserialize, Serialize};

use super::Book;
use super::execution::{ExecutionContext, Trade};
use crate::error::{Invalid, require_within};
use crate::event::{Events, Kind};
use crate::market::Symbol;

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
        require_within(
            "max_order_value",
            self.max_order_value.unwrap_or(0.0),
            0.0,
            1e15,
        )?;
        require_within("max_turnover", self.max_turnover.unwrap_or(0.0), 0.0, 100.0)?;
        require_within("max_position", self.max_position.unwrap_or(0.0), 0.0, 10.0)?;
        require_within("max_nav_move", self.max_nav_move.unwrap_or(0.0), 0.0, 1.0)?;
        require_within("settlement_days", self.settlement_days.into(), 0.0, 10.0)
    }
}

impl Book {
    /// Withholds all of today's orders if any limit is breached, since the rest might lack their funding.
    pub fn check_orders(
        &mut self,
        limits: &PreTradeLimits,
        day_return: f64,
        venue: &ExecutionContext,
        events: &mut Events,
    ) {
        if self.orders.is_empty() || venue.is_ideal() {
            return;
        }
        let mut breaches = Events::default();
        let mut check = |symbol: Option<&Symbol>, name: &str, value: f64, limit: Option<f64>| {
            if let Some(limit) = limit.filter(|&limit| value > limit) {
                let detail = format!("{value:.4} is beyond limits.{name} = {limit}");
                breaches.0.push(crate::event::Event {
                    kind: Kind::LimitBreach,
                    symbol: symbol.cloned(),
                    detail,
                });
            }
        };
        check(None, "max_nav_move", day_return.abs(), limits.max_nav_move);
        let traded: f64 = self.orders.iter().map(|order| order.value().abs()).sum();
        check(
            None,
            "max_turnover",
            traded / self.nav,
            limits.max_turnover.filter(|_| self.is_invested()),
        );
        for order @ &Trade {
            asset,
            quantity,
            at,
        } in &self.orders
        {
            let (symbol, before) = (
                Some(&venue.market.assets[asset].symbol),
                self.position(asset),
            );
            check(
                symbol,
                "max_order_value",
                order.value().abs(),
                limits.max_order_value,
            );
            let after = (before + quantity).abs();
            check(
                symbol,
                "max_position",
                after * at.price / self.nav,
                limits.max_position.filter(|_| after > before.abs()),
            );
        }
        if !breaches.0.is_empty() {
            events.0.append(&mut breaches.0);
            events.general(
                Kind::OrdersWithheld,
                format!("all {} orders are withheld", self.orders.len()),
            );
            self.orders.clear();
        }
    }
}
