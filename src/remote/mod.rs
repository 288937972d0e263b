//! The client of brokers' and vendors' web services, with TLS, time-outs, retries, and the care of keys.
//! Nothing else in the program opens a connection.

mod address;
mod client;
mod secret;
mod settings;

pub(crate) use address::Address;
pub(crate) use client::{Client, Network};
pub(crate) use secret::Secret;
pub(crate) use settings::NetworkSettings;
