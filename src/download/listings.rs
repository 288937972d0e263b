//! Which stocks are downloaded: those that the settings name, and what corporate actions turn them into.

use std::collections::{BTreeMap, BTreeSet};

use jiff::ToSpan;
use jiff::civil::Date;

use super::actions::{self, ActionRow};
use crate::engine::BrokerFormat;
use crate::error::Result;
use crate::feed::Membership;
use crate::market::{Market, MarketRules, Symbol};
use crate::remote::alpaca::{ListedAction, MarketData};
use crate::settings::Settings;
use crate::store::broker_symbol;

/// Alpaca files an action under the day that it is processed, which may be this long before its
/// ex-date, or this long after.
const PROCESSED_BEFORE_DAYS: i64 = 30;
const PROCESSED_AFTER_DAYS: i64 = 120;

#[derive(Clone)]
pub(super) struct Listings {
    /// The stocks, by the vendor's spelling.
    by_spelling: BTreeMap<String, Listing>,
    /// For each former symbol of a stock that is wanted under a later one, that one and the last day.
    former: BTreeMap<String, Listing>,
    rules: MarketRules,
    /// Whether a symbol may pass from one member of the universe to another.
    may_reuse_symbols: bool,
}

/// Our symbol for a stock, and the days on which the vendor's spelling means that stock.
#[derive(Clone)]
struct Listing {
    symbol: Symbol,
    from: Date,
    before: Date,
}

impl Listing {
    fn always(symbol: Symbol) -> Self {
        Self {
            symbol,
            from: Date::MIN,
            before: Date::MAX,
        }
    }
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
        let mut listings = Self {
            by_spelling: BTreeMap::new(),
            former: BTreeMap::new(),
            rules: settings.engine_config(&[])?.market,
            may_reuse_symbols: settings.values.data.membership.is_some(),
        };
        for symbol in wanted_symbols(settings, first, last)? {
            listings.add(symbol);
        }
        Ok(listings)
    }

    /// Adds the stocks that the market still follows, which may be held outside the universe.
    pub fn add_market(&mut self, market: &Market) {
        for asset in market.assets.iter().filter(|asset| !asset.is_delisted) {
            for symbol in asset.symbols() {
                self.add(symbol.clone());
            }
        }
    }

    fn add(&mut self, symbol: Symbol) {
        let spelling = broker_symbol(&symbol, BrokerFormat::Alpaca, &self.rules);
        self.by_spelling
            .entry(spelling)
            .or_insert(Listing::always(symbol));
    }

    pub fn only(&self, is_kept: impl Fn(&Symbol) -> bool) -> Self {
        let mut kept = self.clone();
        kept.by_spelling
            .retain(|_, listing| is_kept(&listing.symbol));
        kept
    }

    pub fn symbols(&self) -> BTreeSet<Symbol> {
        self.by_spelling
            .values()
            .map(|listing| listing.symbol.clone())
            .collect()
    }

    pub fn spellings(&self) -> Vec<&str> {
        self.by_spelling.keys().map(String::as_str).collect()
    }

    pub fn symbol_of_bar(&self, spelling: &str, date: Date) -> Option<&Symbol> {
        let listing = self.by_spelling.get(spelling)?;
        (listing.from..listing.before)
            .contains(&date)
            .then_some(&listing.symbol)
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
            let known = self.by_spelling.keys().chain(self.former.keys()).cloned();
            let new: Vec<String> = known
                .filter(|spelling| asked.insert(spelling.clone()))
                .collect();
            if new.is_empty() {
                break;
            }
            let new: Vec<&str> = new.iter().map(String::as_str).collect();
            for action in vendor.actions(&new, start, end)? {
                self.follow(&action);
                by_id.insert(action.id.clone(), action);
            }
        }

        let mut rows: Vec<ActionRow> = Vec::new();
        for action in by_id.values() {
            if let Some(date) = actions::date_of(action).filter(|date| *date >= first)
                && let Some(symbol) = self.subject_of(action, date)
            {
                let new_symbol = action.new_symbol.as_deref().map(|new| self.our_symbol(new));
                rows.extend(actions::rows_of(action, date, symbol, new_symbol));
            }
        }
        Ok(actions::to_csv(rows))
    }

    fn our_symbol(&self, spelling: &str) -> Symbol {
        let listing = self.by_spelling.get(spelling);
        listing.map_or(spelling.into(), |listing| listing.symbol.clone())
    }

    /// Our symbol for the stock whose holders the action is for, if it is one of ours.
    fn subject_of(&self, action: &ListedAction, date: Date) -> Option<Symbol> {
        if let Some(listing) = self.by_spelling.get(&action.symbol) {
            return (listing.from..=listing.before)
                .contains(&date)
                .then(|| listing.symbol.clone());
        }
        let former = self.former.get(&action.symbol)?;
        (date < former.before).then(|| former.symbol.clone())
    }

    /// Adds the stock that an action gives our holders, or the one that a stock of ours used to be.
    fn follow(&mut self, action: &ListedAction) {
        let (Some(date), Some(new_spelling)) =
            (actions::date_of(action), actions::stock_received(action))
        else {
            return;
        };
        let is_rename = actions::is_rename(action);
        if let Some(listing) = self.by_spelling.get_mut(&action.symbol) {
            if is_rename && !self.may_reuse_symbols && date > listing.from {
                listing.before = listing.before.min(date);
            }
            self.by_spelling
                .entry(new_spelling.into())
                .or_insert(Listing {
                    from: date,
                    ..Listing::always(new_spelling.into())
                });
        } else if is_rename
            && let Some(later) = self
                .by_spelling
                .get(new_spelling)
                .or(self.former.get(new_spelling))
        {
            let earlier = Listing {
                before: date,
                ..later.clone()
            };
            self.former.insert(action.symbol.clone(), earlier);
        }
    }
}
