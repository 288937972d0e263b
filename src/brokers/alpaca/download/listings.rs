//! Which stocks are downloaded: those that the settings name, and what corporate actions turn them into.

use std::collections::{BTreeMap, BTreeSet};

use jiff::ToSpan;
use jiff::civil::Date;

use super::actions::{self, ActionRow};
use super::company::{ActionIndex, Company, Sighting};
use crate::brokers::alpaca::market_data::{
    BarsByTicker, LastDay, ListedAction, MarketData, Naming,
};
use crate::brokers::alpaca::order_file::CLASS_MARK;
use crate::brokers::broker_symbol;
use crate::error::Result;
use crate::market::{Market, MarketRules, Symbol};

/// Alpaca files an action under the day that it is processed, which may be this long before its
/// ex-date, or this long after.
const PROCESSED_BEFORE_DAYS: i64 = 30;
const PROCESSED_AFTER_DAYS: i64 = 120;

pub(crate) struct Listings {
    /// The symbols that the settings name, by the vendor's ticker.
    pub wanted: BTreeMap<String, Symbol>,
    sightings: Vec<Sighting>,
    /// The company of each sighting, once the actions have been fetched.
    companies: Vec<Company>,
    rules: MarketRules,
    /// Whether a symbol may pass from one member of the universe to another.
    may_reuse_symbols: bool,
}

/// Each bar's symbol, and its open, high, low, close and volume.
pub(crate) type BarsByDate = BTreeMap<Date, Vec<(Symbol, [f64; 5])>>;

impl Listings {
    pub fn new(symbols: BTreeSet<Symbol>, rules: MarketRules, may_reuse_symbols: bool) -> Self {
        let mut wanted = BTreeMap::new();
        for symbol in symbols {
            let ticker = broker_symbol(&symbol, CLASS_MARK, &rules);
            wanted.entry(ticker).or_insert(symbol);
        }
        Self {
            wanted,
            sightings: Vec::new(),
            companies: Vec::new(),
            rules,
            may_reuse_symbols,
        }
    }

    /// For each wanted symbol that `is_new`, the whole past of the company that has its ticker on the last day.
    /// That company is followed from here on.
    pub(super) fn fetch_histories(
        &mut self,
        vendor: &MarketData,
        first: Date,
        last: LastDay,
        is_new: impl Fn(&Symbol) -> bool,
    ) -> Result<BarsByTicker> {
        let new = self.wanted.iter().filter(|(_, symbol)| is_new(symbol));
        let tickers = Vec::from_iter(new.map(|(ticker, _)| ticker.as_str()));
        let listed = vendor.bars(&tickers, first, last, Naming::AsOfLastDay)?;
        for ticker in tickers {
            let bars = listed.get(ticker).into_iter().flatten();
            self.sightings.push(Sighting {
                ticker: ticker.into(),
                date: last.date,
                symbol: self.symbol_of(ticker),
                former_symbols: Vec::new(),
                last_traded_on: bars.map(|(date, _)| *date).max(),
                is_received: false,
            });
        }
        Ok(listed)
    }

    /// Follows the market's stocks, which may be held outside the universe, as of its last day, `date`.
    pub fn add_market(&mut self, market: &Market, date: Date) {
        let wanted = self.wanted.values();
        let wanted_ids: BTreeSet<usize> = wanted
            .filter_map(|symbol| market.assets.find_by_any_name(symbol))
            .collect();
        for (id, asset) in market.assets.iter().enumerate() {
            if !asset.is_delisted || wanted_ids.contains(&id) {
                self.sightings.push(Sighting {
                    ticker: broker_symbol(&asset.symbol, CLASS_MARK, &self.rules),
                    date,
                    symbol: asset.symbol.clone(),
                    former_symbols: asset.former_symbols.clone(),
                    last_traded_on: market.histories[id].last_traded_on(),
                    is_received: false,
                });
            }
        }
    }

    /// The tickers under which the companies' bars from `first` on are asked for.
    pub(super) fn tickers(&self, first: Date, naming: Naming) -> Vec<&str> {
        let mut tickers = BTreeSet::new();
        for company in &self.companies {
            let spells = match naming {
                Naming::AsOfLastDay => &company.spells[company.sighted..],
                Naming::AsTraded => &company.spells,
            };
            let recent = spells.iter().filter(|spell| spell.before > first);
            tickers.extend(recent.map(|spell| spell.ticker.as_str()));
        }
        if self.may_reuse_symbols {
            tickers.extend(self.wanted.keys().map(String::as_str));
        }
        Vec::from_iter(tickers)
    }

    /// The bars of our companies, under our symbols.
    pub(super) fn label(&self, listed: BarsByTicker, naming: Naming) -> BarsByDate {
        let mut by_date = BarsByDate::new();
        for (ticker, bars) in listed {
            let mut ranges = Vec::new();
            for company in &self.companies {
                for (index, spell) in company.spells.iter().enumerate() {
                    let from = match naming {
                        _ if spell.ticker != ticker => continue,
                        Naming::AsOfLastDay if index < company.sighted => continue,
                        Naming::AsOfLastDay if index == company.sighted && index > 0 => Date::MIN,
                        _ => spell.from,
                    };
                    ranges.push((from..spell.before, &spell.symbol));
                }
            }
            let of_next_member = self.wanted.get(&ticker).filter(|_| self.may_reuse_symbols);
            for (date, bar) in bars {
                let found = ranges.iter().find(|(range, _)| range.contains(&date));
                if let Some(symbol) = found.map(|(_, symbol)| *symbol).or(of_next_member) {
                    by_date.entry(date).or_default().push((symbol.clone(), bar));
                }
            }
        }
        by_date
    }

    /// Gives the actions file for the days from `first`, with all that is announced beyond `last`.
    /// The stocks that those actions bring are added.
    pub fn fetch_actions(
        &mut self,
        vendor: &MarketData,
        first: Date,
        last: Date,
    ) -> Result<String> {
        let start = first.saturating_sub(PROCESSED_BEFORE_DAYS.days());
        let end = last.saturating_add(PROCESSED_AFTER_DAYS.days());
        let mut asked = BTreeSet::new();
        let mut by_id = BTreeMap::new();
        loop {
            let index = ActionIndex::new(by_id.values());
            self.trace_companies(&index);
            let spells = self.companies.iter().flat_map(|company| &company.spells);
            let mut new: Vec<&str> = spells.map(|spell| spell.ticker.as_str()).collect();
            new.retain(|ticker| asked.insert(ticker.to_string()));
            if new.is_empty() {
                return Ok(actions::to_csv(self.rows(&index, first)));
            }
            for action in vendor.actions(&new, start, end)? {
                by_id.insert(action.id.clone(), action);
            }
        }
    }

    /// Traces the company of each sighting, and then each stock that their holders receive.
    fn trace_companies(&mut self, index: &ActionIndex) {
        let trace =
            |sighting: &Sighting| Company::trace(sighting, index, |new| self.symbol_of(new));
        let mut companies: Vec<Company> = self.sightings.iter().map(trace).collect();
        let mut searched = 0;
        while let Some(company) = companies.get(searched) {
            for (date, action) in company.actions(index) {
                if let Some(ticker) = actions::stock_received(action)
                    && !actions::is_rename(action)
                    && symbol_among(&companies, ticker, date).is_none()
                {
                    companies.push(trace(&Sighting {
                        ticker: ticker.into(),
                        date,
                        symbol: self.symbol_of(ticker),
                        former_symbols: Vec::new(),
                        last_traded_on: None,
                        is_received: true,
                    }));
                }
            }
            searched += 1;
        }
        self.companies = companies;
    }

    fn rows(&self, index: &ActionIndex, first: Date) -> Vec<ActionRow> {
        let mut written = BTreeSet::new();
        let mut rows = Vec::new();
        for company in &self.companies {
            for (date, action) in company.actions(index) {
                let (symbol, new_symbol) = self.symbols_in(action, date, company);
                if date >= first && written.insert((&action.id, symbol.clone())) {
                    rows.extend(actions::rows_of(action, date, symbol, new_symbol));
                }
            }
        }
        rows
    }

    /// Our symbols for the company whose action it is, and for the stock that its holders get.
    fn symbols_in(
        &self,
        action: &ListedAction,
        date: Date,
        company: &Company,
    ) -> (Symbol, Option<Symbol>) {
        let own = company.symbol_on(date).clone();
        if actions::is_rename(action) {
            let before = company.symbol_on(date.saturating_sub(1.day()));
            return (before.clone(), Some(own));
        }
        let received = action.new_symbol.as_deref().map(|ticker| {
            let known = symbol_among(&self.companies, ticker, date).cloned();
            known.unwrap_or_else(|| self.symbol_of(ticker))
        });
        (own, received)
    }

    fn symbol_of(&self, ticker: &str) -> Symbol {
        self.wanted.get(ticker).cloned().unwrap_or(ticker.into())
    }
}

/// Our symbol for the company that has the ticker on `date`, if it is one of `companies`.
fn symbol_among<'a>(companies: &'a [Company], ticker: &str, date: Date) -> Option<&'a Symbol> {
    let mut spells = companies.iter().flat_map(|company| &company.spells);
    let spell = spells
        .find(|spell| spell.ticker == ticker && (spell.from..spell.before).contains(&date))?;
    Some(&spell.symbol)
}
