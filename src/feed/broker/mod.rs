//! Reads what brokers report: fills and positions, as a table, as Interactive Brokers' Flex statement
//! or as Alpaca's JSON. Fields are found by name, so one reading serves all three.

mod accounts;
mod activities;
mod documents;
mod fills;
mod keys;
mod left_out;
mod positions;
mod report;
mod row;

pub(crate) use accounts::Accounts;
pub(crate) use activities::{is_corporate_action, is_part_of_dividend, is_transfer};
pub(crate) use documents::{FlexResponse, Section, flex_sections};
pub(crate) use fills::read_fills;
pub(crate) use left_out::BrokerFile;
pub(crate) use positions::read_positions;
