//! Reads what brokers report: fills and positions, as a table, as Interactive Brokers' Flex statement
//! or as Alpaca's JSON. Fields are found by name, so one reading serves all three.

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
pub(crate) use activities::{is_corporate_action, is_part_of_dividend, is_transfer};
pub(crate) use fills::read_fills;
pub(crate) use left_out::BrokerFile;
pub(crate) use positions::{CASH_SYMBOL, read_positions};
