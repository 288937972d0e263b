//! Compares the book with what its broker says of positions and cash, and follows the broker where that decides.

mod account_activities;
mod broker_cash;
mod broker_fractions;
mod broker_split;
mod broker_splits;
mod cash_difference;
mod reconcile;

pub(crate) use broker_split::BrokerSplit;
pub(crate) use cash_difference::CashDifference;
pub(crate) use reconcile::{SHARE_TOLERANCE, find_breaks, shares_at_broker};
