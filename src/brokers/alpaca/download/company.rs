//! Follows one company through its renames.
//!
//! Alpaca lists an action under the ticker that the company had at the time, and tickers pass from one
//! company to another. So an action is a company's by its ticker, its date and its CUSIP together.

use std::collections::{BTreeMap, BTreeSet};

use jiff::ToSpan;
use jiff::civil::Date;

use super::actions::{date_of, ends_listing, is_rename, stock_received};
use crate::brokers::alpaca::market_data::ListedAction;
use crate::market::Symbol;

/// Alpaca dates a rename or a merger within this many calendar days of the last bar under the old ticker.
const DATING_DAYS: i64 = 7;

/// What is known of a company before its actions are.
#[derive(Clone)]
pub(super) struct Sighting {
    /// The company is the one that had this ticker on `date`, or else the last that did.
    pub ticker: String,
    pub date: Date,
    pub symbol: Symbol,
    /// The symbols that our bars have had for it before, oldest first.
    pub former_symbols: Vec<Symbol>,
    pub last_traded_on: Option<Date>,
    /// Whether holders of another stock receive it on `date`, so that its past is of no use.
    pub is_received: bool,
}

/// The days on which a company has one ticker, and our symbol for it on them.
pub(super) struct Spell {
    pub ticker: String,
    pub symbol: Symbol,
    pub from: Date,
    pub before: Date,
}

pub(super) struct Company {
    /// Oldest first, with no gap between them.
    pub spells: Vec<Spell>,
    /// The index of the spell in which it was sighted.
    pub sighted: usize,
    /// The CUSIPs that its renames name.
    cusips: BTreeSet<String>,
    /// It has traded well after this day, so an earlier delisting is that of a former holder of the ticker.
    listed_through: Date,
}

/// Dated actions, by the ticker that they are listed under, and renames also by their new one.
#[derive(Default)]
pub(super) struct ActionIndex<'a> {
    by_ticker: BTreeMap<&'a str, Vec<(Date, &'a ListedAction)>>,
    renames_by_new_ticker: BTreeMap<&'a str, Vec<(Date, &'a ListedAction)>>,
}

impl<'a> ActionIndex<'a> {
    pub fn new(actions: impl Iterator<Item = &'a ListedAction>) -> Self {
        let mut dated: Vec<_> = actions
            .filter_map(|action| Some((date_of(action)?, action)))
            .collect();
        dated.sort_by_key(|(date, _)| *date);
        let mut index = Self::default();
        for (date, action) in dated {
            let of_ticker = index.by_ticker.entry(&action.symbol).or_default();
            of_ticker.push((date, action));
            if let Some(new_ticker) = stock_received(action).filter(|_| is_rename(action)) {
                let to_ticker = index.renames_by_new_ticker.entry(new_ticker).or_default();
                to_ticker.push((date, action));
            }
        }
        index
    }

    fn of_ticker(&self, ticker: &str) -> &[(Date, &'a ListedAction)] {
        self.by_ticker.get(ticker).map_or(&[], Vec::as_slice)
    }

    fn last_rename_to(&self, ticker: &str, through: Date) -> Option<(Date, &'a ListedAction)> {
        let renames = self.renames_by_new_ticker.get(ticker)?;
        renames.iter().rfind(|(date, _)| *date <= through).copied()
    }
}

impl Company {
    /// `symbol_of` gives our symbol for a ticker that the company takes later.
    pub fn trace(
        sighting: &Sighting,
        index: &ActionIndex,
        symbol_of: impl Fn(&str) -> Symbol,
    ) -> Self {
        let last_traded_on = sighting.last_traded_on.unwrap_or(Date::MIN);
        let mut company = Self {
            spells: vec![Spell {
                ticker: sighting.ticker.clone(),
                symbol: sighting.symbol.clone(),
                from: Date::MIN,
                before: Date::MAX,
            }],
            sighted: 0,
            cusips: BTreeSet::new(),
            listed_through: last_traded_on.saturating_sub(DATING_DAYS.days()),
        };
        if sighting.is_received {
            company.spells[0].from = sighting.date;
        } else {
            company.trace_back(sighting, index);
        }
        company.trace_forward(index, symbol_of);
        company
    }

    /// A downloaded history has all of a company's past under one symbol. So only the renames that our bars
    /// have had change the symbol.
    fn trace_back(&mut self, sighting: &Sighting, index: &ActionIndex) {
        let mut former_symbols = sighting.former_symbols.clone();
        let mut through = sighting.date;
        while let Some((date, rename)) = index.last_rename_to(&self.spells[0].ticker, through) {
            let old_symbol = Symbol::from(rename.symbol.as_str());
            let former = former_symbols.pop_if(|former| former.matches(&old_symbol));
            let earlier = Spell {
                ticker: rename.symbol.clone(),
                symbol: former.unwrap_or(self.spells[0].symbol.clone()),
                from: Date::MIN,
                before: date,
            };
            self.spells[0].from = date;
            self.spells.insert(0, earlier);
            self.sighted += 1;
            self.note_cusips(rename);
            through = date.saturating_sub(1.day());
        }
    }

    fn trace_forward(&mut self, index: &ActionIndex, symbol_of: impl Fn(&str) -> Symbol) {
        while let Some((date, rename)) = self.next_rename(index) {
            let ticker = stock_received(rename).unwrap_or_default();
            let last = self.spells.len() - 1;
            self.spells[last].before = date;
            self.spells.push(Spell {
                ticker: ticker.into(),
                symbol: symbol_of(ticker),
                from: date,
                before: Date::MAX,
            });
            self.note_cusips(rename);
        }
    }

    /// There is none once the company has been delisted.
    fn next_rename<'a>(&self, index: &ActionIndex<'a>) -> Option<(Date, &'a ListedAction)> {
        let spell = self.spells.last()?;
        let mut actions = index.of_ticker(&spell.ticker).iter().copied();
        let end = actions.find(|&(date, action)| {
            (is_rename(action) || ends_listing(action)) && self.can_end(spell, date, action)
        });
        end.filter(|(_, action)| is_rename(action))
    }

    fn can_end(&self, spell: &Spell, date: Date, action: &ListedAction) -> bool {
        date > spell.from.max(self.listed_through) && !self.is_of_neighbour(spell, date, action)
    }

    fn note_cusips(&mut self, rename: &ListedAction) {
        let cusips = [rename.subject_cusip(), rename.new_cusip.as_deref()];
        let known = cusips.into_iter().flatten().filter(|each| !each.is_empty());
        self.cusips.extend(known.map(String::from));
    }

    /// Whether the action has another CUSIP, near a day on which the ticker changes hands. At other times
    /// that says nothing, since a company's own CUSIP changes too.
    fn is_of_neighbour(&self, spell: &Spell, date: Date, action: &ListedAction) -> bool {
        let is_near_change = date <= spell.from.saturating_add(DATING_DAYS.days())
            || date >= spell.before.saturating_sub(DATING_DAYS.days());
        let is_other = |cusip: &str| !self.cusips.is_empty() && !self.cusips.contains(cusip);
        is_near_change && action.subject_cusip().is_some_and(is_other)
    }

    /// The company's actions, each with its date. One may come twice.
    pub fn actions<'a>(&self, index: &ActionIndex<'a>) -> Vec<(Date, &'a ListedAction)> {
        let mut own = Vec::new();
        for spell in &self.spells {
            let listed = index.of_ticker(&spell.ticker).iter();
            own.extend(listed.filter(|(date, action)| self.has_action(spell, *date, action)));
        }
        own
    }

    fn has_action(&self, spell: &Spell, date: Date, action: &ListedAction) -> bool {
        if is_rename(action) {
            let mut later = self.spells.iter().filter(|next| next.from == spell.before);
            return date.duration_until(spell.before).as_hours().abs() <= 24 * DATING_DAYS
                && later.any(|next| Some(next.ticker.as_str()) == stock_received(action));
        }
        if ends_listing(action) {
            return spell.before == Date::MAX && self.can_end(spell, date, action);
        }
        let has_own_cusip = (action.subject_cusip()).is_some_and(|each| self.cusips.contains(each));
        let is_in_spell = (spell.from..=spell.before).contains(&date);
        has_own_cusip || is_in_spell && !self.is_of_neighbour(spell, date, action)
    }

    /// Our symbol for the company, after any rename of that date.
    pub fn symbol_on(&self, date: Date) -> &Symbol {
        let spell = self.spells.iter().rfind(|spell| spell.from <= date);
        &spell.unwrap_or(&self.spells[0]).symbol
    }
}
