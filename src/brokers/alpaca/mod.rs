//! Alpaca: its order files, its trading API and statements, and its market data.

mod client;
mod download;
mod json;
mod market_data;
mod order_api;
mod order_file;
mod statement;
mod trading;
mod types;

use std::collections::BTreeSet;
use std::io;
use std::path::Path;

pub(crate) use download::{BarsByDate, Listings};
pub(crate) use market_data::{LEAST_DELAY, LastDay, MarketData};

use super::api::{OrderApi, OrderRequest};
use super::kind::{BrokerKind, Connector, DayOrders, DocumentParser};
use crate::engine::{Broker, TimeInForce};
use crate::error::{Invalid, Result, require};
use crate::execution::ExecutionSettings;
use crate::remote::Network;

const PAPER_URL: &str = "https://paper-api.alpaca.markets";

pub(super) struct Alpaca;

impl BrokerKind for Alpaca {
    fn name(&self) -> &'static str {
        "alpaca"
    }

    fn title(&self) -> &'static str {
        "Alpaca"
    }

    fn extension(&self) -> &'static str {
        "json"
    }

    fn class_mark(&self) -> char {
        order_file::CLASS_MARK
    }

    fn write_orders(&self, day: &DayOrders) -> String {
        order_file::write_requests(&order_file::requests(day))
    }

    fn without_orders(&self, text: &str, order_ids: &BTreeSet<String>) -> io::Result<String> {
        order_file::without_requests(text, order_ids)
    }

    fn validate(&self, settings: &Broker, execution: &ExecutionSettings) -> Result<(), Invalid> {
        let trades_fractions = execution.lot == 0.0 || execution.lot.fract() != 0.0;
        require(
            !(settings.time_in_force == TimeInForce::Opg && trades_fractions),
            "broker.time_in_force",
            "is \"opg\", but Alpaca takes fractions of a share only for the \"day\"; change it, or set execution.lot = 1",
        )
    }

    fn parser_of(&self, head: &str) -> Option<DocumentParser> {
        head.trim_start()
            .starts_with(['[', '{'])
            .then_some(json::parse)
    }

    fn connector(&self) -> Option<&dyn Connector> {
        Some(self)
    }
}

impl Connector for Alpaca {
    fn read_orders(&self, text: &str) -> io::Result<Vec<OrderRequest>> {
        order_file::read_requests(text)
    }

    fn connect<'a>(
        &self,
        url: Option<&str>,
        key_file: Option<&Path>,
        network: Network<'a>,
    ) -> Result<Box<dyn OrderApi + 'a>> {
        let client = client::connect(url.unwrap_or(PAPER_URL), key_file, network)?;
        Ok(Box::new(trading::Trading { client }))
    }
}
