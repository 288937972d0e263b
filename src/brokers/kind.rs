//! What every broker's folder provides. Only the order file is a must.

use std::collections::BTreeSet;
use std::io;
use std::path::Path;

use super::document::Document;
use super::{OrderApi, OrderRequest, Section, broker_symbol};
use crate::csv_row::without_rows;
use crate::engine::{Broker, OrderRow, Record};
use crate::error::{Invalid, Result};
use crate::execution::ExecutionSettings;
use crate::market::MarketRules;
use crate::remote::Network;

/// Parses the section of a statement, or says what is wrong with it.
pub(crate) type DocumentParser = fn(&str, Section) -> Result<Document, String>;

pub(crate) trait BrokerKind: Sync {
    /// The value of the setting `broker.format`.
    fn name(&self) -> &'static str;

    /// The name in messages.
    fn title(&self) -> &'static str;

    /// The extension of its order files.
    fn extension(&self) -> &'static str;

    /// What stands between a symbol's root and its share class, as in `BRK.B`.
    fn class_mark(&self) -> char;

    fn write_orders(&self, day: &DayOrders) -> String;

    /// An order file without the orders that have these ids. By default it is CSV, with the id in some cell.
    fn without_orders(&self, text: &str, order_ids: &BTreeSet<String>) -> io::Result<String> {
        without_rows(text, order_ids)
    }

    /// Refuses the settings under which the broker would refuse the orders.
    fn validate(&self, _settings: &Broker, _execution: &ExecutionSettings) -> Result<(), Invalid> {
        Ok(())
    }

    /// The parser of a statement that begins with `head`, if that is in a format of this broker's. A plain
    /// table needs none.
    fn parser_of(&self, _head: &str) -> Option<DocumentParser> {
        None
    }

    /// Whether the daemon can send this broker its orders, and how.
    fn connector(&self) -> Option<&dyn Connector> {
        None
    }
}

pub(crate) trait Connector {
    /// The orders in a file from [`BrokerKind::write_orders`].
    fn read_orders(&self, text: &str) -> io::Result<Vec<OrderRequest>>;

    /// Reads the keys, and makes no request.
    fn connect<'a>(
        &self,
        url: Option<&str>,
        key_file: Option<&Path>,
        network: Network<'a>,
    ) -> Result<Box<dyn OrderApi + 'a>>;
}

/// One portfolio's orders of one day.
#[derive(Clone, Copy)]
pub(crate) struct DayOrders<'a> {
    pub orders: &'a [&'a OrderRow],
    pub record: &'a Record,
    pub broker: &'a Broker,
    pub rules: &'a MarketRules,
}

impl DayOrders<'_> {
    pub fn request(&self, order: &OrderRow, class_mark: char) -> OrderRequest {
        OrderRequest {
            client_order_id: order.order_id.to_string(),
            symbol: broker_symbol(&order.symbol, class_mark, self.rules),
            is_buy: order.side == "buy",
            quantity: order.quantity,
            time_in_force: self.broker.time_in_force,
        }
    }
}
