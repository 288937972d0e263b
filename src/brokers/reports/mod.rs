//! Reads what brokers report: fills and positions, as a table or in a broker's own format. Fields are found
//! by name, so one reading serves them all.

mod accounts;
mod activities;
mod fills;
mod keys;
mod left_out;
mod positions;
mod read_document;
mod report;
mod row;

pub(crate) use accounts::Accounts;
pub(crate) use activities::{activity_kind, is_transfer};
pub(crate) use fills::read_fills;
pub(crate) use left_out::BrokerFile;
pub(crate) use positions::{CASH_SYMBOL, read_positions};
