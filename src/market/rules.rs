//! Which bars count, and how they are screened.

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::{Calendar, Prices, Profile, Symbol};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct MarketRules {
    /// The universe; every symbol in the data if absent.
    pub symbols: Option<BTreeSet<Symbol>>,
    pub profiles: BTreeMap<Symbol, Profile>,
    pub prices: Prices,
    pub max_jump: f64,
    /// Without one, the trading days are the dates in the data.
    pub calendar: Option<Calendar>,
    pub delist_after_days: usize,
    pub delist_haircut: f64,
    /// Applies until a day brings its own rate.
    pub cash_rate_annual: f64,
}

impl MarketRules {
    pub fn is_closed(&self, date: Date) -> bool {
        self.calendar
            .as_ref()
            .is_some_and(|calendar| !calendar.is_open(date))
    }

    /// Whether the symbol's bars are read at all.
    pub fn admits(&self, symbol: &Symbol) -> bool {
        self.symbols.as_ref().is_none_or(|symbols| {
            symbols.contains(symbol) || spelt_otherwise(symbol, symbols).is_some()
        })
    }

    pub fn profile_of(&self, symbol: &Symbol) -> Profile {
        let other = || {
            self.profiles
                .get(spelt_otherwise(symbol, self.profiles.keys())?)
        };
        self.profiles
            .get(symbol)
            .or_else(other)
            .cloned()
            .unwrap_or_default()
    }
}

fn spelt_otherwise<'a>(
    symbol: &Symbol,
    known: impl IntoIterator<Item = &'a Symbol>,
) -> Option<&'a Symbol> {
    let loose = Some(symbol.loose()).filter(|loose| loose.as_str().contains('.'))?;
    known
        .into_iter()
        .find(|other| other.as_str().len() == loose.as_str().len() && other.loose() == loose)
}
