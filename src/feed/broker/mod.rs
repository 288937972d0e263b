//! Reads what brokers report: fills and positions, as a table, as Interactive Brokers' Flex XML or
//! as Alpaca's JSON. Fields are found by name, so one reading serves all three.

mod documents;
mod fills;
mod positions;
mod row;

pub(crate) use fills::read_fills;
pub(crate) use positions::read_positions;
