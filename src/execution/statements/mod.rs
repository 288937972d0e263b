//! Compares the book with what its broker says of positions and cash, and follows the broker where that decides.

mod account_activities;
mod broker_cash;
mod broker_fractions;
mod broker_split;
mod broker_splits;
mod cash_difference;
mod follow_broker;
mod reconcile;

pub(crate) use broker_split::BrokerSplit;
pub(crate) use cash_difference::CashDifference;
pub(crate) use follow_broker::StatementTiming;
pub(crate) use reconcile::{SHARE_TOLERANCE, find_breaks};
