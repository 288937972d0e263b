//! Trades a portfolio's book: its orders, their fills and their costs.
//!
//! [`Trader`] is the state, and [`Activity`] is what happened to it on one day. A day has two halves:
//!
//! 1. `roll.rs` brings the book from the last close to today's, through [`corporate_actions`], [`fills`] and the
//!    broker's [`statements`].
//! 2. [`orders`] turns target weights into the day's orders.

mod activity;
mod context;
mod corporate_actions;
mod costs;
mod diagnostics;
mod fills;
mod instructions;
mod orders;
mod pauses;
mod roll;
mod statements;
#[cfg(test)]
mod tests;
mod trader;

pub(crate) use activity::{Activity, Fill};
pub(crate) use context::{ExecutionContext, ExecutionSettings, FillModel, Trade};
pub(crate) use costs::{CostRates, CostSettings, ImpactVolatility};
pub(crate) use fills::HeldFill;
pub(crate) use orders::{LotLimits, PreTradeLimits, Sales};
pub(crate) use pauses::{TradingControls, UnconfirmedSplit};
pub(crate) use statements::{CashDifference, find_breaks};
pub(crate) use trader::Trader;
