//! Interactive Brokers: order files for BasketTrader, Flex statements, and the service that serves those.

mod basket;
mod flex;
mod flex_cash;
mod flex_csv;
mod flex_service;
mod flex_xml;

pub(crate) use flex::sections_of;
pub(crate) use flex_service::{FlexOutcome, FlexService};

use super::kind::{BrokerKind, DayOrders, DocumentParser};

pub(super) struct Ibkr;

impl BrokerKind for Ibkr {
    fn name(&self) -> &'static str {
        "ibkr"
    }

    fn title(&self) -> &'static str {
        "Interactive Brokers"
    }

    fn extension(&self) -> &'static str {
        "csv"
    }

    fn class_mark(&self) -> char {
        basket::CLASS_MARK
    }

    fn write_orders(&self, day: &DayOrders) -> String {
        basket::basket(day)
    }

    fn parser_of(&self, head: &str) -> Option<DocumentParser> {
        flex::is_flex(head).then_some(flex::parse_section)
    }
}
