//! Downloads the bars and corporate actions of our stocks, under our symbols.

mod actions;
mod company;
mod listings;

use jiff::ToSpan;
use jiff::civil::Date;

pub(crate) use listings::{BarsByDate, Listings};

use super::market_data::{LastDay, MarketData, Naming};
use crate::error::Result;
use crate::market::{Market, Symbol};

impl MarketData<'_> {
    /// The vendor's name in the names of files.
    pub const VENDOR: &'static str = "alpaca";

    /// The text of the actions file, and the bars.
    pub fn history(
        &self,
        listings: &mut Listings,
        first: Date,
        last: LastDay,
    ) -> Result<(String, BarsByDate)> {
        let mut listed = listings.fetch_histories(self, first, last, |_| true)?;
        let actions = listings.fetch_actions(self, first, last.date)?;
        let mut others = listings.tickers(first, Naming::AsOfLastDay);
        others.retain(|ticker| !listings.wanted.contains_key(*ticker));
        listed.extend(self.bars(&others, first, last, Naming::AsOfLastDay)?);
        Ok((actions, listings.label(listed, Naming::AsOfLastDay)))
    }

    /// For a market that has the days from `first` to `booked`: the text of the actions file, the history of
    /// each symbol that the market lacks, and the later days.
    pub fn update(
        &self,
        listings: &mut Listings,
        market: &Market,
        [first, booked]: [Date; 2],
        last: LastDay,
    ) -> Result<(String, BarsByDate, BarsByDate)> {
        listings.add_market(market, booked);
        let is_new = |symbol: &Symbol| market.assets.find_by_any_name(symbol).is_none();
        let histories = listings.fetch_histories(self, first, last, is_new)?;
        let actions = listings.fetch_actions(self, first, last.date)?;
        let next_day = booked.saturating_add(1.day());
        let tickers = listings.tickers(next_day, Naming::AsTraded);
        let days = self.bars(&tickers, next_day, last, Naming::AsTraded)?;
        let mut histories = listings.label(histories, Naming::AsOfLastDay);
        histories.retain(|date, _| *date <= booked);
        Ok((actions, histories, listings.label(days, Naming::AsTraded)))
    }

    /// The wanted symbols that have had no bar in the week up to `last`.
    pub fn symbols_without_bars(&self, listings: Listings, last: LastDay) -> Result<Vec<Symbol>> {
        let mut wanted = listings.wanted;
        let first = last.date.saturating_sub(1.week());
        let tickers = Vec::from_iter(wanted.keys().map(String::as_str));
        let listed = self.bars(&tickers, first, last, Naming::AsOfLastDay)?;
        wanted.retain(|ticker, _| listed.get(ticker).is_none_or(Vec::is_empty));
        Ok(wanted.into_values().collect())
    }
}
