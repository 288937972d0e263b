//! One portfolio's accounts: cash, positions, orders, fills and costs.
//!
//! [`Book`] is the state, and [`Activity`] is what happened to it on one day. A day has two halves:
//!
//! 1. `roll.rs` brings the book from the last close to today's.
//! 2. `rebalance.rs` turns target weights into shares to trade, `whole_lots.rs` rounds those together,
//!    `orders.rs` turns them into orders, and `pre_trade_limits.rs` checks the orders before they are sent.
//!
//! Cash and shares change only in `Book::post`, in `posting.rs`. Every fill comes there through `post_fill.rs`.

// The state, and the terms of trading.
mod absence;
mod activity;
mod costs;
mod dividends;
mod execution;
mod held_fills;
mod late_actions;
mod late_fills;
mod modelled_dividends;
mod money;
mod pauses;
mod posting;
mod sent_orders;
mod state;
mod working_orders;

// From the last close to today's.
mod account_activities;
mod broker_cash;
mod broker_dividends;
mod broker_fractions;
mod broker_splits;
mod corporate_actions;
mod diagnostics;
mod instructions;
mod reconcile;
mod roll;

// From target weights to orders.
mod order_size;
mod orders;
mod pre_trade_limits;
mod rebalance;
mod scale_buys;
mod stopped_orders;
mod whole_lots;

// From orders to fills.
mod post_fill;
mod reported_fills;
mod simulated_fills;

#[cfg(test)]
mod tests;

pub(crate) use activity::{Activity, Fill};
pub(crate) use broker_cash::CashDifference;
pub(crate) use broker_dividends::DAYS_TO_PAY_DIVIDEND;
pub(crate) use costs::{CostRates, CostSettings, ImpactVolatility};
pub(crate) use execution::{ExecutionContext, ExecutionSettings, FillModel, Trade};
pub(crate) use held_fills::HeldFill;
pub(crate) use money::Money;
pub(crate) use order_size::Sales;
pub(crate) use pauses::{TradingControls, UnconfirmedSplit};
pub(crate) use posting::{Posting, PostingKind};
pub(crate) use pre_trade_limits::PreTradeLimits;
pub(crate) use reconcile::find_breaks;
pub(crate) use state::Book;
pub(crate) use whole_lots::LotLimits;
