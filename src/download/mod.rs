//! Downloads bars and corporate actions from `data.source`, into files that the readers take like any.

mod actions;
mod company;
mod listings;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp, ToSpan};

pub(crate) use listings::wanted_symbols;
use listings::{Listings, Naming};

use crate::brokers::{DailyBar, MarketData, in_new_york};
use crate::csv_row::push_row;
use crate::engine::tables::Cell;
use crate::error::{Context, Error, Result};
use crate::feed;
use crate::market::{Market, Symbol};
use crate::remote::Network;
use crate::settings::Settings;
use crate::store::write_file;

/// Without a subscription, Alpaca refuses the last 15 minutes.
pub(crate) const LEAST_DELAY: SignedDuration = SignedDuration::from_mins(16);
const BARS_HEADER: &str = "date,symbol,open,high,low,close,volume\n";
const HISTORY_FILE: &str = "history.csv";
const CALENDAR_DAYS_PER_TRADING_DAY: f64 = 1.46;

pub(crate) struct Source<'a> {
    settings: &'a Settings,
    vendor: MarketData<'a>,
}

/// The last trading day to download, and the moment of its close.
#[derive(Clone, Copy)]
pub(crate) struct LastDay {
    pub date: Date,
    pub close: Timestamp,
}

type BarsByTicker = BTreeMap<String, Vec<(Date, DailyBar)>>;

/// The rows of each day, as CSV without a header, and the symbols that have any.
#[derive(Default)]
struct Bars {
    rows_by_date: BTreeMap<Date, String>,
    symbols: BTreeSet<Symbol>,
}

impl<'a> Source<'a> {
    /// Gives `None` if the settings name no source.
    pub fn new(settings: &'a Settings, network: Network<'a>) -> Result<Option<Self>> {
        if !settings.has_source() {
            return Ok(None);
        }
        let source = &settings.values.data.source;
        let key_file = settings.key_file(source.key_file.as_deref());
        let vendor = MarketData::new(source.url.as_deref(), key_file.as_deref(), network)?;
        Ok(Some(Self { settings, vendor }))
    }

    /// Replaces the downloads with the whole history. Gives a line that says what it has.
    pub fn download_history(&self, last: LastDay) -> Result<String> {
        let first = self.first_day_of_history(last.date);
        let mut listings = Listings::of_settings(self.settings, first, last.date)?;
        let wanted: Vec<String> = listings.wanted.keys().cloned().collect();
        let mut listed = self.fetch_histories(&wanted, first, last, &mut listings)?;
        let actions = listings.fetch_actions(&self.vendor, first, last.date)?;
        let mut others = listings.tickers(first, Naming::AsOfLastDay);
        others.retain(|ticker| !listings.wanted.contains_key(*ticker));
        listed.extend(self.fetch_bars(others, first, last, Naming::AsOfLastDay)?);
        let bars = Bars::labelled(&listed, &listings, Naming::AsOfLastDay);
        let (Some(start), Some(end)) = (
            bars.rows_by_date.keys().next(),
            bars.rows_by_date.keys().last(),
        ) else {
            return Err(Error::input(format!(
                "data.source has no bars from {first} to {}; check data.symbols, and data.source.start",
                last.date
            )));
        };
        warn_of_missing(
            listings
                .wanted
                .values()
                .filter(|symbol| !bars.symbols.contains(*symbol)),
        );

        let folder = self.settings.downloaded_bars_folder();
        write_file(&self.settings.downloaded_actions_file(), actions.as_bytes())?;
        write_file(&folder.join(HISTORY_FILE), bars.to_csv().as_bytes())?;
        remove_days_through(*end, &folder)?;
        Ok(format!(
            "{} trading days of {} symbols, from {start} to {end}, and {} corporate actions",
            bars.rows_by_date.len(),
            bars.symbols.len(),
            actions.lines().count() - 1
        ))
    }

    /// Drops in the inbox the days after the market's, but for those `skipped`, and the history of
    /// each symbol that the market lacks. The actions are downloaded whole, since old ones may change.
    pub fn download_days(
        &self,
        market: &Market,
        last: LastDay,
        skipped: &BTreeSet<Date>,
    ) -> Result<()> {
        let (Some(first), Some(booked)) = (market.first_date, market.date) else {
            return Ok(());
        };
        let mut listings = Listings::of_settings(self.settings, booked, last.date)?;
        let mut newcomers = listings.wanted.clone();
        newcomers.retain(|_, symbol| market.assets.find_by_any_name(symbol).is_none());
        let newcomers: Vec<String> = newcomers.into_keys().collect();
        listings.add_market(market, booked);
        let histories = self.fetch_histories(&newcomers, first, last, &mut listings)?;
        let actions = listings.fetch_actions(&self.vendor, first, last.date)?;
        let next_day = booked.saturating_add(1.day());
        let tickers = listings.tickers(next_day, Naming::AsTraded);
        let days = self.fetch_bars(tickers, next_day, last, Naming::AsTraded)?;
        let mut days = Bars::labelled(&days, &listings, Naming::AsTraded);
        let has_last_day = days.rows_by_date.contains_key(&last.date);
        let mut histories = Bars::labelled(&histories, &listings, Naming::AsOfLastDay);
        histories.rows_by_date.retain(|date, _| *date <= booked);

        let inbox = self.settings.path(&self.settings.values.daemon.inbox);
        write_file(&self.settings.downloaded_actions_file(), actions.as_bytes())?;
        if !histories.rows_by_date.is_empty() {
            let path = inbox.join(format!("alpaca-history-{booked}.csv"));
            write_file(&path, histories.to_csv().as_bytes())?;
        }
        days.rows_by_date.retain(|date, _| !skipped.contains(date));
        for (date, rows) in &days.rows_by_date {
            let text = format!("{BARS_HEADER}{rows}");
            let copy = self
                .settings
                .downloaded_bars_folder()
                .join(format!("{date}.csv"));
            write_file(&copy, text.as_bytes())?;
            write_file(&inbox.join(format!("alpaca-{date}.csv")), text.as_bytes())?;
        }
        if !has_last_day {
            return Err(Error::failure(format!(
                "data.source has no bars of {} yet",
                last.date
            )));
        }
        Ok(())
    }

    /// Asks for the last day's bars, and stores nothing. Gives the symbols that have none.
    pub fn symbols_without_bars(&self, last: LastDay) -> Result<Vec<Symbol>> {
        let mut wanted = Listings::of_settings(self.settings, last.date, last.date)?.wanted;
        let first = last.date.saturating_sub(1.week());
        let tickers = wanted.keys().map(String::as_str);
        let listed = self.fetch_bars(tickers, first, last, Naming::AsOfLastDay)?;
        wanted.retain(|ticker, _| listed.get(ticker).is_none_or(Vec::is_empty));
        Ok(wanted.into_values().collect())
    }

    fn first_day_of_history(&self, last: Date) -> Date {
        let values = &self.settings.values;
        let trading_days = 2.0 * values.forecast.window as f64;
        let calendar_days = (CALENDAR_DAYS_PER_TRADING_DAY * trading_days) as i64;
        let usual = last.saturating_sub(SignedDuration::from_hours(24 * calendar_days));
        values.data.source.start.unwrap_or(usual)
    }

    /// The whole past of the company that has each ticker on the last day. `listings` follows them from here on.
    fn fetch_histories(
        &self,
        tickers: &[String],
        first: Date,
        last: LastDay,
        listings: &mut Listings,
    ) -> Result<BarsByTicker> {
        let names = tickers.iter().map(String::as_str);
        let listed = self.fetch_bars(names, first, last, Naming::AsOfLastDay)?;
        for ticker in tickers {
            let dates = listed
                .get(ticker)
                .into_iter()
                .flatten()
                .map(|(date, _)| *date);
            listings.add_wanted(ticker, last.date, dates.max());
        }
        Ok(listed)
    }

    fn fetch_bars<'b>(
        &self,
        tickers: impl IntoIterator<Item = &'b str>,
        first: Date,
        last: LastDay,
        naming: Naming,
    ) -> Result<BarsByTicker> {
        let tickers: Vec<&str> = tickers.into_iter().collect();
        let as_of = (naming == Naming::AsOfLastDay).then_some(last.date);
        let mut by_ticker = BarsByTicker::new();
        for (ticker, listed) in self.vendor.bars(&tickers, first, last.close, as_of)? {
            let dated = by_ticker.entry(ticker).or_default();
            for bar in listed {
                let date = in_new_york(bar.time)?.date();
                if (first..=last.date).contains(&date) {
                    dated.push((date, bar));
                }
            }
        }
        Ok(by_ticker)
    }
}

impl Bars {
    /// The bars of our companies, under our symbols.
    fn labelled(listed: &BarsByTicker, listings: &Listings, naming: Naming) -> Self {
        let mut bars = Self::default();
        for (ticker, dated) in listed {
            let symbol_on = listings.labeller(ticker, naming);
            for (date, bar) in dated {
                if let Some(symbol) = symbol_on(*date) {
                    bars.add(*date, symbol, bar);
                }
            }
        }
        bars
    }

    fn add(&mut self, date: Date, symbol: &Symbol, bar: &DailyBar) {
        let mut cells = vec![Cell::Date(date), Cell::Text(symbol.as_str())];
        cells.extend([bar.open, bar.high, bar.low, bar.close, bar.volume].map(Cell::Number));
        push_row(self.rows_by_date.entry(date).or_default(), &cells);
        self.symbols.insert(symbol.clone());
    }

    fn to_csv(&self) -> String {
        let mut text = BARS_HEADER.to_owned();
        text.extend(self.rows_by_date.values().map(String::as_str));
        text
    }
}

fn warn_of_missing<'a>(symbols: impl Iterator<Item = &'a Symbol>) {
    let names: Vec<&str> = symbols.map(Symbol::as_str).collect();
    if !names.is_empty() {
        tracing::warn!(
            "data.source has no bars for these symbols; check their spelling: {}",
            names.join(", ")
        );
    }
}

/// Removes the daemon's files of single days, which the history now has.
fn remove_days_through(last: Date, folder: &Path) -> Result<()> {
    for path in feed::list_data_files(folder).cannot("read", folder)? {
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        if stem.parse::<Date>().is_ok_and(|date| date <= last) {
            std::fs::remove_file(&path).cannot("remove", &path)?;
        }
    }
    Ok(())
}
