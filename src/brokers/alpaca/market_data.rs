//! Alpaca's market data API: raw daily bars, and corporate actions.

use std::collections::BTreeMap;
use std::path::Path;

use jiff::Timestamp;
use jiff::civil::Date;
use serde::Deserialize;

use super::client::{connect, for_each_page};
use crate::error::Result;
use crate::remote::{Client, Network};

const DATA_URL: &str = "https://data.alpaca.markets";
const BARS: &str = "/v2/stocks/bars";
const ACTIONS: &str = "/v1/corporate-actions";
/// This many symbols keep a request's address well within what servers take.
const SYMBOLS_PER_REQUEST: usize = 200;
const CUSIP_LENGTH: usize = 9;

pub(crate) struct MarketData<'a> {
    client: Client<'a>,
}

#[derive(Deserialize)]
pub(crate) struct DailyBar {
    /// The day's start in New York.
    #[serde(rename = "t")]
    pub time: Timestamp,
    #[serde(rename = "o")]
    pub open: f64,
    #[serde(rename = "h")]
    pub high: f64,
    #[serde(rename = "l")]
    pub low: f64,
    #[serde(rename = "c")]
    pub close: f64,
    #[serde(rename = "v")]
    pub volume: f64,
}

#[derive(Deserialize)]
struct BarPage {
    bars: Option<BTreeMap<String, Vec<DailyBar>>>,
    next_page_token: Option<String>,
}

/// A corporate action of any type. Each type has some of these fields.
#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub(crate) struct ListedAction {
    /// The name of the list that it came in, such as `cash_dividends`.
    #[serde(skip)]
    pub list: String,
    pub id: String,
    pub currency: Option<String>,
    pub ex_date: Option<Date>,
    pub effective_date: Option<Date>,
    pub process_date: Option<Date>,
    pub payable_date: Option<Date>,
    /// The stock whose holders the action is for.
    #[serde(
        alias = "old_symbol",
        alias = "source_symbol",
        alias = "acquiree_symbol"
    )]
    pub symbol: String,
    /// The stock that they get.
    #[serde(alias = "acquirer_symbol")]
    pub new_symbol: Option<String>,
    cusip: Option<String>,
    #[serde(alias = "source_cusip", alias = "acquiree_cusip")]
    old_cusip: Option<String>,
    pub new_cusip: Option<String>,
    /// Whether a dividend is one beside the regular ones.
    pub special: Option<bool>,
    /// For each `old_rate` shares, the holder gets `new_rate`.
    #[serde(alias = "source_rate", alias = "acquiree_rate")]
    pub old_rate: Option<f64>,
    #[serde(alias = "acquirer_rate")]
    pub new_rate: Option<f64>,
    /// What each share is paid: cash, or in a stock dividend shares.
    #[serde(alias = "cash_rate")]
    pub rate: Option<f64>,
    pub long_term_rate: Option<f64>,
    pub short_term_rate: Option<f64>,
}

impl ListedAction {
    /// The CUSIP of the stock whose holders the action is for.
    pub fn subject_cusip(&self) -> Option<&str> {
        let cusip = self.old_cusip.as_deref().or(self.cusip.as_deref());
        cusip.filter(|cusip| !cusip.is_empty())
    }
}

#[derive(Deserialize)]
struct ActionPage {
    corporate_actions: BTreeMap<String, Vec<ListedAction>>,
    next_page_token: Option<String>,
}

/// Rights and escrows are named like CUSIPs, as in `384CVR015`. They have no price, and cannot be traded.
pub(crate) fn is_ticker(name: &str) -> bool {
    name.len() < CUSIP_LENGTH && name.starts_with(|first: char| first.is_ascii_alphabetic())
}

/// The tickers, joined into one list for each request. Any other name would fail its whole request.
fn ticker_lists(symbols: &[&str]) -> Vec<String> {
    let tickers: Vec<&str> = symbols
        .iter()
        .copied()
        .filter(|name| is_ticker(name))
        .collect();
    let chunks = tickers.chunks(SYMBOLS_PER_REQUEST);
    chunks.map(|chunk| chunk.join(",")).collect()
}

impl<'a> MarketData<'a> {
    pub fn new(url: Option<&str>, key_file: Option<&Path>, network: Network<'a>) -> Result<Self> {
        let client = connect(url.unwrap_or(DATA_URL), key_file, network)?;
        Ok(Self { client })
    }

    /// The bars of all exchanges together, from the day `first` up to `end`, by symbol. With
    /// `as_of`, a stock's whole past comes under the symbol that it had on that day.
    pub fn bars(
        &self,
        symbols: &[&str],
        first: Date,
        end: Timestamp,
        as_of: Option<Date>,
    ) -> Result<BTreeMap<String, Vec<DailyBar>>> {
        let start = first.to_string();
        let end = end.to_string();
        let as_of = as_of.map_or("-".into(), |date| date.to_string());
        let mut bars = BTreeMap::<String, Vec<DailyBar>>::new();
        for list in ticker_lists(symbols) {
            for_each_page(&self.client, BARS, |token| {
                let mut query = vec![
                    ("symbols", list.as_str()),
                    ("timeframe", "1Day"),
                    ("start", &start),
                    ("end", &end),
                    ("adjustment", "raw"),
                    ("feed", "sip"),
                    ("asof", &as_of),
                    ("limit", "10000"),
                ];
                query.extend(token.map(|token| ("page_token", token)));
                let page: BarPage = self.client.get_json(BARS, &query)?;
                for (symbol, more) in page.bars.unwrap_or_default() {
                    bars.entry(symbol).or_default().extend(more);
                }
                Ok(page.next_page_token.filter(|token| !token.is_empty()))
            })?;
        }
        Ok(bars)
    }

    /// The actions that Alpaca processes from `first` to `last`. That is often on the pay date.
    pub fn actions(&self, symbols: &[&str], first: Date, last: Date) -> Result<Vec<ListedAction>> {
        let start = first.to_string();
        let end = last.to_string();
        let mut actions = Vec::new();
        for list in ticker_lists(symbols) {
            for_each_page(&self.client, ACTIONS, |token| {
                let mut query = vec![
                    ("symbols", list.as_str()),
                    ("start", &start),
                    ("end", &end),
                    ("limit", "1000"),
                ];
                query.extend(token.map(|token| ("page_token", token)));
                let page: ActionPage = self.client.get_json(ACTIONS, &query)?;
                for (list, listed) in page.corporate_actions {
                    for mut action in listed {
                        action.list.clone_from(&list);
                        actions.push(action);
                    }
                }
                Ok(page.next_page_token.filter(|token| !token.is_empty()))
            })?;
        }
        Ok(actions)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_that_are_not_tickers_are_not_asked_for() {
        let symbols = ["384CVR015", "BRK.B", "G12ESC019", "BAC.PRL"];
        assert_eq!(ticker_lists(&symbols), ["BRK.B,BAC.PRL"]);
        assert!(ticker_lists(&["384CVR015"]).is_empty());
    }
}
