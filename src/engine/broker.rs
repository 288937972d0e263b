//! The `[portfolio.NAME.broker]` settings.

use documented::DocumentedFields;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use crate::error::{Invalid, require};

const DEFAULT_CURRENCY: &str = "USD";

#[derive(Clone, Debug, SmartDefault, DocumentedFields, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Broker {
    /// `ibkr` for Interactive Brokers' BasketTrader, or `alpaca`. Unset, only our own order file is
    /// written.
    pub format: Option<String>,
    /// `day`, or `opg` for the opening auction only.
    #[default(TimeInForce::Day)]
    pub time_in_force: TimeInForce,
    /// The account, such as `"U1234567"`. Other accounts' rows in the broker's files are not booked,
    /// and keys to another account are refused.
    pub account: Option<String>,
    /// For `ibkr`: the exchange that orders are routed to.
    #[default = "SMART"]
    pub exchange: String,
    /// The currency of the book and its orders. Rows in another are not booked.
    #[default(DEFAULT_CURRENCY.into())]
    pub currency: String,
    /// For `alpaca`: whether the daemon sends the orders itself, and fetches the account's fills,
    /// cash and positions before it books each day.
    #[default = false]
    pub send: bool,
    /// With `send` or `flex_queries`: whether the portfolio opens with the account's own cash and
    /// positions, in place of `cash`. One with `flex_queries` and no `cash` always does.
    #[default = false]
    pub open_with_account: bool,
    /// For `ibkr`: the ids of Flex queries, such as `["123456"]`, which are fetched before each day
    /// is booked, for their trades, positions and cash.
    pub flex_queries: Vec<String>,
    /// For `alpaca`, a file of two lines: the key's id and its secret. Unset, they come from the
    /// variables `APCA_API_KEY_ID` and `APCA_API_SECRET_KEY`. For `ibkr`, a file with the Flex token.
    pub key_file: Option<String>,
    /// The broker's address. Unset, it is Alpaca's paper account, or the Flex Web Service. A live
    /// account at Alpaca needs `"https://api.alpaca.markets"`.
    pub url: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::IntoStaticStr)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub(crate) enum TimeInForce {
    Day,
    /// The order takes part in the opening auction only.
    Opg,
}

impl Broker {
    /// Whether the user has chosen the currency, or at least a format that it is written in.
    pub fn states_currency(&self) -> bool {
        self.format.is_some() || self.currency != DEFAULT_CURRENCY
    }

    /// Whether the daemon talks to the broker itself.
    pub fn is_connected(&self) -> bool {
        self.send || !self.flex_queries.is_empty()
    }

    /// Whether the daemon trades on one of Alpaca's paper accounts.
    pub fn is_paper_account(&self) -> bool {
        let is_of_paper = |url: &String| url.contains("//paper-api.alpaca.markets");
        self.send
            && self.format.as_deref() == Some("alpaca")
            && self.url.as_ref().is_none_or(is_of_paper)
    }

    pub(super) fn validate(&self) -> Result<(), Invalid> {
        require(
            self.has_plain_names(),
            "broker",
            "takes only letters, digits, / and . in account, exchange and currency",
        )?;
        require(
            !self.open_with_account || self.is_connected(),
            "broker.open_with_account",
            "needs send = true, or flex_queries",
        )?;
        let is_number =
            |id: &String| !id.is_empty() && id.bytes().all(|byte| byte.is_ascii_digit());
        require(
            self.flex_queries.iter().all(is_number),
            "broker.flex_queries",
            "must list the queries' ids, which are numbers in quotes",
        )?;
        let can_fetch = self.format.as_deref() == Some("ibkr") && self.key_file.is_some();
        require(
            self.flex_queries.is_empty() || can_fetch,
            "broker.flex_queries",
            "needs format = \"ibkr\", and the Flex token in key_file",
        )
    }

    /// These names go into the broker's order file as they are, so they may hold no separator.
    fn has_plain_names(&self) -> bool {
        let mut names = self.account.iter().chain([&self.exchange, &self.currency]);
        names.all(|name| {
            name.chars()
                .all(|sign| sign.is_ascii_alphanumeric() || "/.".contains(sign))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_alpacas_paper_address_is_a_paper_account() {
        let is_paper = |url: Option<&str>| {
            let url = url.map(String::from);
            Broker {
                send: true,
                format: Some("alpaca".into()),
                url,
                ..Broker::default()
            }
            .is_paper_account()
        };
        assert!(is_paper(None) && is_paper(Some("https://paper-api.alpaca.markets/")));
        assert!(!is_paper(Some("https://api.alpaca.markets")));
        assert!(!Broker::default().is_paper_account());
    }
}
