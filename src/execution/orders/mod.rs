//! From target weights to orders.
//!
//! `rebalance.rs` turns weights into shares to trade, `whole_lots.rs` rounds those together, `make_orders.rs` turns
//! them into orders, and `pre_trade_limits.rs` checks the orders before they are sent.

mod make_orders;
mod order_size;
mod pre_trade_limits;
mod rebalance;
mod scale_buys;
mod sent_orders;
mod stopped_orders;
mod whole_lots;
mod working_orders;

pub(crate) use order_size::Sales;
pub(crate) use pre_trade_limits::PreTradeLimits;
pub(crate) use scale_buys::scale_to_budget;
pub(crate) use whole_lots::LotLimits;
pub(crate) use working_orders::{NEGLIGIBLE_SHARES, WorkingOrder, WorkingOrders};
