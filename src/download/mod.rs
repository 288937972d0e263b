//! Downloads bars and corporate actions from `data.source`, into files that the readers take like any.

mod actions;
mod listings;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp, ToSpan};

use listings::Listings;
pub(crate) use listings::wanted_symbols;

use crate::engine::tables::Cell;
use crate::error::{Context, Error, Result};
use crate::feed;
use crate::market::{Market, Symbol};
use crate::remote::Network;
use crate::remote::alpaca::{DailyBar, MarketData, in_new_york};
use crate::settings::Settings;
use crate::store::{push_row, write_file};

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
        let wanted = listings.symbols();
        let actions = listings.fetch_actions(&self.vendor, first, last.date)?;
        let bars = self.fetch_bars(&listings, first, last, Some(last.date))?;
        let (Some(start), Some(end)) = (
            bars.rows_by_date.keys().next(),
            bars.rows_by_date.keys().last(),
        ) else {
            return Err(Error::input(format!(
                "data.source has no bars from {first} to {}; check data.symbols, and data.source.start",
                last.date
            )));
        };
        warn_of_missing(wanted.difference(&bars.symbols));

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
        let newcomers = listings.only(|symbol| market.find_by_any_name(symbol).is_none());
        listings.add_market(market);
        let actions = listings.fetch_actions(&self.vendor, first, last.date)?;
        let mut days = self.fetch_bars(&listings, booked.saturating_add(1.day()), last, None)?;
        let has_last_day = days.rows_by_date.contains_key(&last.date);
        let mut histories = self.fetch_bars(&newcomers, first, last, Some(last.date))?;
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
        let listings = Listings::of_settings(self.settings, last.date, last.date)?;
        let first = last.date.saturating_sub(1.week());
        let bars = self.fetch_bars(&listings, first, last, Some(last.date))?;
        Ok(listings
            .symbols()
            .difference(&bars.symbols)
            .cloned()
            .collect())
    }

    fn first_day_of_history(&self, last: Date) -> Date {
        let values = &self.settings.values;
        let trading_days = 2.0 * values.forecast.window as f64;
        let calendar_days = (CALENDAR_DAYS_PER_TRADING_DAY * trading_days) as i64;
        let usual = last.saturating_sub(SignedDuration::from_hours(24 * calendar_days));
        values.data.source.start.unwrap_or(usual)
    }

    fn fetch_bars(
        &self,
        listings: &Listings,
        first: Date,
        last: LastDay,
        as_of: Option<Date>,
    ) -> Result<Bars> {
        let mut bars = Bars::default();
        let spellings = listings.spellings();
        for (spelling, listed) in self.vendor.bars(&spellings, first, last.close, as_of)? {
            for bar in listed {
                let date = in_new_york(bar.time)?.date();
                if let Some(symbol) = listings.symbol_of_bar(&spelling, date)
                    && (first..=last.date).contains(&date)
                {
                    bars.add(date, symbol, &bar);
                }
            }
        }
        Ok(bars)
    }
}

impl Bars {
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
