//! Clients of brokers' and vendors' web services. Nothing else in the program opens a connection.
//!
//! `client` has what they share: TLS, time-outs, retries, and the care of keys.

mod address;
pub(crate) mod alpaca;
mod client;
mod flex;
mod secret;
mod settings;

pub(crate) use address::Address;
pub(crate) use client::Network;
pub(crate) use flex::{FlexOutcome, FlexService};
pub(crate) use settings::NetworkSettings;
