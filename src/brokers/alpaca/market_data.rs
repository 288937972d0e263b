//! Alpaca's market data API: raw daily bars, and corporate actions.

use std::collections::BTreeMap;
use std::path::Path;

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::client::{connect, fetch_pages, in_new_york};
use crate::error::Result;
use crate::remote::{Client, Network};

/// Without a subscription, Alpaca refuses the last 15 minutes.
pub(crate) const LEAST_DELAY: SignedDuration = SignedDuration::from_mins(16);
const DATA_URL: &str = "https://data.alpaca.markets";
/// This many symbols keep a request's address well within what servers take.
const SYMBOLS_PER_REQUEST: usize = 200;
const CUSIP_LENGTH: usize = 9;

pub(crate) struct MarketData<'a> {
    client: Client<'a>,
}

/// The last trading day to download, and the moment of its close.
#[derive(Clone, Copy)]
pub(crate) struct LastDay {
    pub date: Date,
    pub close: Timestamp,
}

/// What the ticker of a bar means.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Naming {
    /// The company that has it on the last day, with all its past.
    AsOfLastDay,
    /// The company that had it on the bar's day.
    AsTraded,
}

/// Each bar's date, and its open, high, low, close and volume.
pub(super) type BarsByTicker = BTreeMap<String, Vec<(Date, [f64; 5])>>;

#[derive(Deserialize)]
struct DailyBar {
    /// The day's start in New York.
    t: Timestamp,
    o: f64,
    h: f64,
    l: f64,
    c: f64,
    v: f64,
}

#[derive(Deserialize)]
struct BarPage {
    bars: Option<BTreeMap<String, Vec<DailyBar>>>,
    next_page_token: Option<String>,
}

/// A corporate action of any type. Each type has some of these fields.
#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub(super) struct ListedAction {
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
pub(super) fn is_ticker(name: &str) -> bool {
    name.len() < CUSIP_LENGTH && name.starts_with(|first: char| first.is_ascii_alphabetic())
}

/// The tickers, joined into one list for each request. Any other name would fail its whole request.
fn ticker_lists(symbols: &[&str]) -> Vec<String> {
    let mut tickers = symbols.to_vec();
    tickers.retain(|name| is_ticker(name));
    let chunks = tickers.chunks(SYMBOLS_PER_REQUEST);
    chunks.map(|chunk| chunk.join(",")).collect()
}

impl<'a> MarketData<'a> {
    pub fn new(url: Option<&str>, key_file: Option<&Path>, network: Network<'a>) -> Result<Self> {
        let client = connect(url.unwrap_or(DATA_URL), key_file, network)?;
        Ok(Self { client })
    }

    /// The bars of all exchanges together.
    pub(super) fn bars(
        &self,
        tickers: &[&str],
        first: Date,
        last: LastDay,
        naming: Naming,
    ) -> Result<BarsByTicker> {
        let as_of = match naming {
            Naming::AsOfLastDay => last.date.to_string(),
            Naming::AsTraded => "-".into(),
        };
        let query = [
            ("timeframe", "1Day"),
            ("start", &first.to_string()),
            ("end", &last.close.to_string()),
            ("adjustment", "raw"),
            ("feed", "sip"),
            ("asof", &as_of),
            ("limit", "10000"),
        ];
        let token_of = |page: &BarPage| page.next_page_token.clone();
        let pages = self.pages("/v2/stocks/bars", tickers, &query, token_of)?;
        let mut by_ticker = BarsByTicker::new();
        for (ticker, bars) in pages.into_iter().filter_map(|page| page.bars).flatten() {
            let dated = by_ticker.entry(ticker).or_default();
            for bar in bars {
                let date = in_new_york(bar.t)?.date();
                if (first..=last.date).contains(&date) {
                    dated.push((date, [bar.o, bar.h, bar.l, bar.c, bar.v]));
                }
            }
        }
        Ok(by_ticker)
    }

    /// The actions that Alpaca processes from `first` to `last`. That is often on the pay date.
    pub(super) fn actions(
        &self,
        tickers: &[&str],
        first: Date,
        last: Date,
    ) -> Result<Vec<ListedAction>> {
        let (start, end) = (first.to_string(), last.to_string());
        let query = [("start", &*start), ("end", &end), ("limit", "1000")];
        let token_of = |page: &ActionPage| page.next_page_token.clone();
        let pages = self.pages("/v1/corporate-actions", tickers, &query, token_of)?;
        let mut actions = Vec::new();
        for (list, listed) in pages.into_iter().flat_map(|page| page.corporate_actions) {
            for mut action in listed {
                action.list.clone_from(&list);
                actions.push(action);
            }
        }
        Ok(actions)
    }

    fn pages<Page: DeserializeOwned>(
        &self,
        path: &str,
        tickers: &[&str],
        query: &[(&str, &str)],
        token_of: fn(&Page) -> Option<String>,
    ) -> Result<Vec<Page>> {
        let mut pages = Vec::new();
        for list in ticker_lists(tickers) {
            let query = [&[("symbols", list.as_str())], query].concat();
            pages.extend(fetch_pages(&self.client, path, &query, None, |page| {
                let token = token_of(page).filter(|token| !token.is_empty())?;
                Some(("page_token", token))
            })?);
        }
        Ok(pages)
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
