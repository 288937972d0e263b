//! The stand-in's market data API. Its lists have an empty page before each further one.

use std::collections::BTreeSet;

use jiff::SignedDuration;
use jiff::civil::Date;
use serde_json::{Value, json};

use super::account::{Account, new_york};
use super::api::{Reply, number_in, refusal, time_in};
use super::server::Request;

pub fn bars(account: &Account, request: &Request, page_limit: usize) -> Reply {
    let end = time_in(request, "end").unwrap();
    let today = account.local_time().date();
    let is_recent = account.now.duration_since(end).abs() < SignedDuration::from_mins(15);
    if is_recent && request.parameter("feed") != Some("iex") {
        return refusal(403, "subscription does not permit querying recent SIP data");
    }
    let mut rows = Vec::new();
    let as_of = request.parameter("asof").and_then(|date| date.parse().ok());
    for symbol in symbols_in(request) {
        if symbol.starts_with(|first: char| first.is_ascii_digit()) {
            return refusal(400, "invalid symbol");
        }
        for (date, quotes) in account.days.range(date_in(request, "start")..) {
            let time = new_york(*date, 0, 0);
            let is_closed = *date < today || !account.is_market_open();
            let ticker = ticker_on(*date, symbol, as_of, account);
            if let Some(quote) = quotes.get(ticker).filter(|_| time <= end && is_closed) {
                let bar = json!({
                    "t": time, "o": quote.open, "c": quote.close, "v": quote.volume as u64, "n": 1, "vw": quote.close,
                    "h": quote.open.max(quote.close) + 0.25, "l": quote.open.min(quote.close) - 0.25,
                });
                rows.push((symbol, bar));
            }
        }
    }
    page("bars", &rows, request, page_limit)
}

/// The ticker on `date` of the company that has `symbol` on the day `as_of`.
fn ticker_on<'a>(
    date: Date,
    symbol: &'a str,
    as_of: Option<Date>,
    account: &'a Account,
) -> &'a str {
    let mut ticker = symbol;
    let mut through = as_of;
    for (list, terms) in account.actions.iter().rev() {
        let renamed_on = process_date(terms);
        let is_since = date < renamed_on && Some(renamed_on) <= through;
        if *list == "name_changes" && terms["new_symbol"] == ticker && is_since {
            ticker = terms["old_symbol"].as_str().unwrap();
            through = renamed_on.yesterday().ok();
        }
    }
    ticker
}

fn process_date(terms: &Value) -> Date {
    terms["process_date"].as_str().unwrap().parse().unwrap()
}

pub fn actions(account: &Account, request: &Request, page_limit: usize) -> Reply {
    let symbols = symbols_in(request);
    let dates = date_in(request, "start")..=date_in(request, "end");
    let mut rows = account.actions.clone();
    rows.retain(|(_, terms)| {
        let mut texts = terms
            .as_object()
            .unwrap()
            .values()
            .filter_map(Value::as_str);
        dates.contains(&process_date(terms)) && texts.any(|text| symbols.contains(text))
    });
    rows.sort_by_key(|(_, terms)| process_date(terms));
    page("corporate_actions", &rows, request, page_limit)
}

/// One page of `rows`, each of which comes with the name of its list.
fn page(name: &str, rows: &[(&str, Value)], request: &Request, page_limit: usize) -> Reply {
    let token = request.parameter("page_token").unwrap_or("0");
    let mut lists = json!({});
    if let Some(start) = token.strip_prefix("empty") {
        return (200, json!({name: lists, "next_page_token": start}));
    }
    let start: usize = token.parse().unwrap();
    let limit = number_in(request, "limit").unwrap_or(100).min(page_limit);
    let end = rows.len().min(start + limit);
    for (list, row) in &rows[start..end] {
        let entry = lists
            .as_object_mut()
            .unwrap()
            .entry(*list)
            .or_insert(json!([]));
        entry.as_array_mut().unwrap().push(row.clone());
    }
    let next = (end < rows.len()).then(|| format!("empty{end}"));
    (200, json!({name: lists, "next_page_token": next}))
}

fn symbols_in(request: &Request) -> BTreeSet<&str> {
    request.parameter("symbols").unwrap().split(',').collect()
}

fn date_in(request: &Request, name: &str) -> Date {
    request.parameter(name).unwrap().parse().unwrap()
}
