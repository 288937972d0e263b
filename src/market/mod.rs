//! Bars in, screened prices and returns out.

mod action;
mod asset;
mod day;
mod quote;
mod sheet;
mod symbol;

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

pub(crate) use action::Action;
pub(crate) use asset::{Asset, Profile};
pub use day::{Bar, Day};
pub(crate) use day::{date_of_day_number, day_number};
pub(crate) use sheet::{Sheet, SheetId, Sheets, Subject};
pub(crate) use symbol::{MARKET, Symbol};

use crate::error::{Error, Result};
use crate::event::{Events, Kind};

/// Which bars count, and how they are screened.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct MarketRules {
    /// The universe; every symbol in the data if absent.
    pub symbols: Option<BTreeSet<Symbol>>,
    pub profiles: BTreeMap<Symbol, Profile>,
    pub max_jump: f64,
    /// Applies until a day brings its own rate.
    pub cash_rate_annual: f64,
}

/// Every asset seen so far, as of the last close.
///
/// An asset's place in `assets` never changes, and indexes every per-asset vector in the core.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Market {
    pub assets: Vec<Asset>,
    /// Places in `assets`, in order of symbol.
    pub by_symbol: Vec<usize>,
    pub date: Option<Date>,
    pub previous_date: Option<Date>,
    /// The mean of today's observed returns.
    pub mean_return: Option<f64>,
    /// What a unit of cash earned since the previous close.
    pub cash_return: f64,
    /// The interest rate from this close on.
    pub cash_rate_annual: f64,
}

impl Market {
    /// Refuses a day that cannot follow the last one, or whose bars cannot be used.
    pub fn admit(&self, day: &Day) -> Result<()> {
        let date = day.date;
        if let Some(last) = self.date.filter(|&last| last >= date) {
            return Err(Error::input(format!("{date} does not follow {last}; give each day once, in order")));
        }
        for bar in &day.bars {
            if let Some(fault) = Symbol::fault(bar.symbol.as_str()).map(String::from).or_else(|| bar.fault())
            {
                return Err(Error::input(format!("{date}, {:?}: {fault}", bar.symbol.as_str())));
            }
        }
        Ok(())
    }

    pub fn advance(&mut self, day: &Day, rules: &MarketRules, events: &mut Events) {
        self.previous_date = self.date.replace(day.date);
        self.cash_return = self.cash_rate_annual * self.years_elapsed();
        self.cash_rate_annual = day.cash_rate_annual.unwrap_or(rules.cash_rate_annual);

        let bars = self.match_bars(day, rules, events);
        let (mut sum, mut count) = (0.0, 0.0);
        for &id in &self.by_symbol {
            let asset = &mut self.assets[id];
            asset.advance(bars[id], rules.max_jump, events);
            if let Some(observed) = asset.today.observed_return {
                sum += observed;
                count += 1.0;
            }
        }
        self.mean_return = (count > 0.0).then(|| sum / count);
    }

    /// Calendar days since the previous close, over 365.
    pub fn years_elapsed(&self) -> f64 {
        let dates = self.date.zip(self.previous_date);
        dates.map_or(0.0, |(now, before)| f64::from(day_number(now) - day_number(before)) / 365.0)
    }

    pub fn find(&self, symbol: &Symbol) -> Option<usize> {
        let place = self.by_symbol.binary_search_by(|&id| self.assets[id].symbol.cmp(symbol));
        place.ok().map(|place| self.by_symbol[place])
    }

    /// Of the assets that had a row on the last day: how many have one in `day`, and how many there are.
    pub fn coverage(&self, day: &Day) -> (usize, usize) {
        let expected = self.assets.iter().filter(|asset| asset.has_row);
        let received = expected.clone().filter(|asset| !day.bars_of(&asset.symbol).is_empty());
        (received.count(), expected.count())
    }

    /// Names the members of a fixed universe that have had no bar so far.
    pub fn report_missing(&self, rules: &MarketRules, events: &mut Events) {
        for symbol in rules.symbols.iter().flatten().filter(|symbol| self.find(symbol).is_none()) {
            events.about(
                symbol,
                Kind::MissingSymbol,
                "in data.symbols, but without a bar by the first decision",
            );
        }
    }

    /// Each asset's bar, by a merge of two sorted lists. Lists the assets that are new.
    fn match_bars<'a>(
        &mut self,
        day: &'a Day,
        rules: &MarketRules,
        events: &mut Events,
    ) -> Vec<Option<&'a Bar>> {
        let mut bars = vec![None; self.assets.len()];
        let mut known = self.by_symbol.iter().copied().peekable();
        for rows in day.bars.chunk_by(|a, b| a.symbol == b.symbol) {
            let Some((bar, earlier)) = rows.split_last() else { continue };
            let symbol = &bar.symbol;
            let mut found = known.next_if(|&id| self.assets[id].symbol == *symbol);
            if found.is_none() {
                while known.next_if(|&id| self.assets[id].symbol < *symbol).is_some() {}
                found = known.next_if(|&id| self.assets[id].symbol == *symbol);
            }
            match found {
                Some(id) => bars[id] = Some(bar),
                None if rules.symbols.as_ref().is_some_and(|set| !set.contains(symbol)) => continue,
                None => {
                    if self.previous_date.is_some() {
                        events.about(symbol, Kind::Listed, "first bar");
                    }
                    let profile = rules.profiles.get(symbol).cloned().unwrap_or_default();
                    self.assets.push(Asset::new(symbol.clone(), profile));
                    bars.push(Some(bar));
                }
            }
            if earlier.iter().any(|other| !other.is_same_as(bar)) {
                events.about(
                    symbol,
                    Kind::DuplicateBar,
                    format!("{} rows differ; the last is used", rows.len()),
                );
            }
        }
        if self.by_symbol.len() < self.assets.len() {
            self.by_symbol.extend(self.by_symbol.len()..self.assets.len());
            self.by_symbol.sort_by_key(|&id| &self.assets[id].symbol);
        }
        bars
    }
}
