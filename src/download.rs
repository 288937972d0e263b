//! Downloads bars and corporate actions from `data.source`, into files that the readers take like any.

use std::collections::BTreeSet;
use std::path::Path;

use jiff::SignedDuration;
use jiff::civil::Date;

pub(crate) use crate::brokers::{LEAST_DELAY, LastDay};

use crate::brokers::{BarsByDate, Listings, MarketData};
use crate::csv_row::push_row;
use crate::engine::tables::Cell;
use crate::error::{Context, Error, Result};
use crate::feed::{self, Membership};
use crate::market::{Market, Symbol};
use crate::remote::Network;
use crate::settings::Settings;
use crate::store::write_file;

const BARS_HEADER: &str = "date,symbol,open,high,low,close,volume\n";
const HISTORY_FILE: &str = "history.csv";
const CALENDAR_DAYS_PER_TRADING_DAY: f64 = 1.46;

pub(crate) struct Source<'a> {
    settings: &'a Settings,
    vendor: MarketData<'a>,
}

/// The symbols of the universe at any time from `first` to `last`, and those of the opening holdings.
pub(crate) fn wanted_symbols(
    settings: &Settings,
    first: Date,
    last: Date,
) -> Result<BTreeSet<Symbol>> {
    let data = &settings.values.data;
    let mut symbols = data.symbols.clone().unwrap_or_default();
    if let (None, Some(file)) = (&data.symbols, &data.membership) {
        let membership = Membership::read(&settings.path(file), &settings.read_settings()?)?;
        for (symbol, from, until) in membership.spells {
            if from <= last && until > first {
                symbols.insert(symbol);
            }
        }
    }
    let mut config = settings.engine_config(&[])?;
    config.complete_market_rules();
    let named = crate::name::SymbolSet::from(symbols.clone());
    let followed = config.market.held_symbols.iter().cloned();
    symbols.extend(followed.filter(|held| !named.has_match(held)));
    Ok(symbols)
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
        let mut listings = self.listings(first, last.date)?;
        let (actions, bars) = self.vendor.history(&mut listings, first, last)?;
        let Some((start, end)) = bars.keys().next().zip(bars.keys().next_back()) else {
            return Err(Error::input(format!(
                "data.source has no bars from {first} to {}; check data.symbols, and data.source.start",
                last.date
            )));
        };
        let symbols = BTreeSet::from_iter(bars.values().flatten().map(|(symbol, _)| symbol));
        let wanted = listings.wanted.values();
        warn_of_missing(wanted.filter(|symbol| !symbols.contains(symbol)));

        let folder = self.settings.downloaded_bars_folder();
        write_file(&self.settings.downloaded_actions_file(), actions.as_bytes())?;
        write_bars(&folder.join(HISTORY_FILE), &bars)?;
        remove_days_through(*end, &folder)?;
        Ok(format!(
            "{} trading days of {} symbols, from {start} to {end}, and {} corporate actions",
            bars.len(),
            symbols.len(),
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
        let mut listings = self.listings(booked, last.date)?;
        let (actions, histories, days) =
            self.vendor
                .update(&mut listings, market, [first, booked], last)?;
        let has_last_day = days.contains_key(&last.date);

        let vendor = MarketData::VENDOR;
        let inbox = self.settings.path(&self.settings.values.daemon.inbox);
        let folder = self.settings.downloaded_bars_folder();
        write_file(&self.settings.downloaded_actions_file(), actions.as_bytes())?;
        if !histories.is_empty() {
            let path = inbox.join(format!("{vendor}-history-{booked}.csv"));
            write_bars(&path, &histories)?;
        }
        for (date, bars) in days.into_iter().filter(|(date, _)| !skipped.contains(date)) {
            let day = BarsByDate::from([(date, bars)]);
            write_bars(&folder.join(format!("{date}.csv")), &day)?;
            write_bars(&inbox.join(format!("{vendor}-{date}.csv")), &day)?;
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
        let listings = self.listings(last.date, last.date)?;
        self.vendor.symbols_without_bars(listings, last)
    }

    fn listings(&self, first: Date, last: Date) -> Result<Listings> {
        let rules = self.settings.engine_config(&[])?.market;
        let symbols = wanted_symbols(self.settings, first, last)?;
        let may_reuse_symbols = self.settings.values.data.membership.is_some();
        Ok(Listings::new(symbols, rules, may_reuse_symbols))
    }

    fn first_day_of_history(&self, last: Date) -> Date {
        let values = &self.settings.values;
        let trading_days = 2.0 * values.forecast.window as f64;
        let calendar_days = (CALENDAR_DAYS_PER_TRADING_DAY * trading_days) as i64;
        let usual = last.saturating_sub(SignedDuration::from_hours(24 * calendar_days));
        values.data.source.start.unwrap_or(usual)
    }
}

fn write_bars(path: &Path, by_date: &BarsByDate) -> Result<()> {
    let mut text = BARS_HEADER.to_owned();
    for (date, bars) in by_date {
        for (symbol, values) in bars {
            let mut cells = vec![Cell::Date(*date), Cell::Text(symbol.as_str())];
            cells.extend(values.map(Cell::Number));
            push_row(&mut text, &cells);
        }
    }
    write_file(path, text.as_bytes())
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
