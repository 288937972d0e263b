//! Which stocks are downloaded: those that the settings name, and what corporate actions turn them into.

use std::collections::{BTreeMap, BTreeSet};

use jiff::ToSpan;
use jiff::civil::Date;

use super::actions::{self, ActionRow};
use super::company::{ActionIndex, Company, Sighting};
use crate::brokers::{ALPACA_CLASS_MARK, ListedAction, MarketData, broker_symbol};
use crate::error::Result;
use crate::feed::Membership;
use crate::market::{Market, MarketRules, Symbol};
use crate::settings::Settings;

/// Alpaca files an action under the day that it is processed, which may be this long before its
/// ex-date, or this long after.
const PROCESSED_BEFORE_DAYS: i64 = 30;
const PROCESSED_AFTER_DAYS: i64 = 120;

pub(super) struct Listings {
    /// The symbols that the settings name, by the vendor's ticker.
    pub wanted: BTreeMap<String, Symbol>,
    sightings: Vec<Sighting>,
    /// The company of each sighting, once the actions have been fetched.
    companies: Vec<Company>,
    rules: MarketRules,
    /// Whether a symbol may pass from one member of the universe to another.
    may_reuse_symbols: bool,
}

/// What the ticker of a bar means.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Naming {
    /// The company that has it on the last day, with all its past.
    AsOfLastDay,
    /// The company that had it on the bar's day.
    AsTraded,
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

impl Listings {
    pub fn of_settings(settings: &Settings, first: Date, last: Date) -> Result<Self> {
        let rules = settings.engine_config(&[])?.market;
        let mut wanted = BTreeMap::new();
        for symbol in wanted_symbols(settings, first, last)? {
            let ticker = broker_symbol(&symbol, ALPACA_CLASS_MARK, &rules);
            wanted.entry(ticker).or_insert(symbol);
        }
        Ok(Self {
            wanted,
            sightings: Vec::new(),
            companies: Vec::new(),
            rules,
            may_reuse_symbols: settings.values.data.membership.is_some(),
        })
    }

    /// Follows the company that has a wanted ticker on `date`.
    pub fn add_wanted(&mut self, ticker: &str, date: Date, last_traded_on: Option<Date>) {
        self.sightings.push(Sighting {
            ticker: ticker.into(),
            date,
            symbol: self.symbol_of(ticker),
            former_symbols: Vec::new(),
            last_traded_on,
            is_received: false,
        });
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
                    ticker: broker_symbol(&asset.symbol, ALPACA_CLASS_MARK, &self.rules),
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
    pub fn tickers(&self, first: Date, naming: Naming) -> BTreeSet<&str> {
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
        tickers
    }

    /// Gives our symbol for the ticker's bar of any date, if the bar is of one of our companies.
    pub fn labeller<'a>(
        &'a self,
        ticker: &str,
        naming: Naming,
    ) -> impl Fn(Date) -> Option<&'a Symbol> + use<'a> {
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
        let of_next_member = self.wanted.get(ticker).filter(|_| self.may_reuse_symbols);
        move |date| {
            let found = ranges.iter().find(|(range, _)| range.contains(&date));
            found.map(|(_, symbol)| *symbol).or(of_next_member)
        }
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
