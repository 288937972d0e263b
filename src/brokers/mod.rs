//! The brokers, each in a folder of its own. docs/development.md shows how to add one.
//!
//! [`BrokerKind`] is what a broker provides, and [`OrderApi`] what the daemon's sender needs of it. [`reports`]
//! reads any broker's fills and positions by the names of their fields.

mod api;
mod document;
mod kind;
mod reports;
mod spelling;

use jiff::civil::Date;

pub(crate) use alpaca::{BarsByDate, LEAST_DELAY, LastDay, Listings, MarketData};
pub(crate) use api::{
    Account, BrokerOrder, Clock, Listing, OrderApi, OrderRequest, OrderWindow, Placement,
    Statement, StatementRequest,
};
pub(crate) use document::Section;
pub(crate) use ibkr::{FlexOutcome, FlexService, sections_of};
pub(crate) use kind::{BrokerKind, DayOrders};
pub(crate) use reports::{Accounts, BrokerFile, read_fills, read_positions};
pub(crate) use spelling::{broker_symbol, warn_of_doubtful_spellings};

use crate::engine::Broker;
use crate::error::{Invalid, require};
use crate::execution::ExecutionSettings;

macro_rules! register_brokers {
    ($($(#[$condition:meta])? $module:ident::$kind:ident,)*) => {
        $($(#[$condition])? mod $module;)*

        pub(crate) static BROKERS: &[&dyn BrokerKind] = &[$($(#[$condition])? &$module::$kind,)*];
    };
}

register_brokers! {
    ibkr::Ibkr,
    alpaca::Alpaca,
    #[cfg(test)] example::Example,
}

/// The broker that the setting `format` names.
pub(crate) fn kind_of(settings: &Broker) -> Option<&'static dyn BrokerKind> {
    BROKERS
        .iter()
        .copied()
        .find(|kind| settings.format.as_deref() == Some(kind.name()))
}

/// The name of a broker's order file of `date`.
pub(crate) fn order_file_name(kind: &dyn BrokerKind, date: Date) -> String {
    format!("{date}.{}.{}", kind.name(), kind.extension())
}

/// Refuses the settings that the broker cannot work under.
pub(crate) fn validate_broker(
    settings: &Broker,
    execution: &ExecutionSettings,
) -> Result<(), Invalid> {
    let kind = kind_of(settings);
    if let (None, Some(unknown)) = (kind, &settings.format) {
        let names = Vec::from_iter(BROKERS.iter().map(|kind| kind.name())).join(", ");
        return require(
            false,
            "broker.format",
            format!("cannot be {unknown:?}; choose from {names}"),
        );
    }
    let senders = BROKERS.iter().filter(|kind| kind.connector().is_some());
    let formats = Vec::from_iter(senders.map(|kind| format!("{:?}", kind.name()))).join(" or ");
    let can_send = kind.is_some_and(|kind| kind.connector().is_some());
    require(
        can_send || !settings.send,
        "broker.send",
        format!("needs format = {formats}; orders for any other broker are files"),
    )?;
    kind.map_or(Ok(()), |kind| kind.validate(settings, execution))
}
