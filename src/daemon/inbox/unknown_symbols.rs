//! Files of bars that have no known symbol. One may bring a new listing, or be another market's.

use std::collections::BTreeSet;

use jiff::civil::Date;

use super::BarDelivery;
use crate::actions::{CorporateAction, CorporateActionKind};
use crate::daemon::Bookkeeper;
use crate::daemon::drop_folder::DropFolder;
use crate::error::Result;
use crate::market::{Day, Market};
use crate::name::SymbolSet;
use crate::prices::Bar;
use crate::symbol::Symbol;

/// Tells which files are no part of this market.
pub(super) struct UnknownSymbolCheck<'a> {
    bookkeeper: &'a Bookkeeper,
    /// The symbols that the market may not have, but that are no surprise.
    expected: SymbolSet,
    /// The unbooked dates for which some file has a known symbol.
    real_dates: BTreeSet<Date>,
}

/// Whether the market has none of the file's symbols. Only such a file needs a [`UnknownSymbolCheck`].
pub(super) fn has_only_new_symbols(delivery: &BarDelivery, market: &Market) -> bool {
    !delivery.is_used_up() && !delivery.has_known_symbol(market)
}

/// Whether the bar is of an asset that the market has under another symbol.
pub(super) fn is_renamed(bar: &Bar, market: &Market, actions: &[CorporateAction]) -> bool {
    market.has_permanent_id_of(bar)
        || actions.iter().any(|action| {
            matches!(&action.change, CorporateActionKind::Rename(new) if new.matches(&bar.symbol))
                && market.assets.find_by_any_name(&action.symbol).is_some()
        })
}

impl<'a> UnknownSymbolCheck<'a> {
    /// `next_day` gives the members, and `actions` are all the rows of the actions file.
    pub fn new(
        bars: &DropFolder<BarDelivery>,
        next_day: &Day,
        actions: &[CorporateAction],
        bookkeeper: &'a Bookkeeper,
    ) -> Result<Self> {
        let market = bookkeeper.market();
        let mut expected = BTreeSet::new();
        if let Some(universe) = &bookkeeper.config().market.symbols {
            expected.extend(universe.iter().cloned());
        }
        if let Some(members) = &next_day.members {
            expected.extend(members.iter().cloned());
        }
        // A vendor's files may have long had symbols outside the universe.
        if let Some(last_day) = bookkeeper.ledger().input(bookkeeper.last_date())? {
            expected.extend(last_day.bars.iter().map(|bar| bar.symbol.clone()));
        }
        for action in actions {
            if let CorporateActionKind::Spinoff { child, .. } = &action.change {
                expected.insert(child.clone());
            }
        }
        for delivery in bars.contents() {
            if has_only_new_symbols(delivery, market) {
                let renamed = delivery
                    .bars()
                    .filter(|bar| is_renamed(bar, market, actions));
                expected.extend(renamed.map(|bar| bar.symbol.clone()));
            }
        }

        let mut check = Self {
            bookkeeper,
            expected: expected.into(),
            real_dates: BTreeSet::new(),
        };
        for delivery in bars.contents() {
            if !check.is_strange(delivery) {
                check.real_dates.extend(delivery.dates());
            }
        }
        Ok(check)
    }

    /// Why the file is to be rejected, if it is.
    pub fn cause_to_reject(&self, delivery: &BarDelivery) -> Option<String> {
        if !self.is_strange(delivery) {
            return None;
        }
        let symbols: BTreeSet<&Symbol> = delivery.bars().map(|bar| &bar.symbol).collect();
        if self.may_be_newcomers(delivery, &symbols) {
            return None;
        }
        Some(format!(
            "has no known symbol, but {} others, such as {}; if it is of this market, name them in data.symbols or data.actions, or send them in one file with known ones",
            symbols.len(),
            symbols.first()?
        ))
    }

    fn is_strange(&self, delivery: &BarDelivery) -> bool {
        has_only_new_symbols(delivery, self.bookkeeper.market())
            && !(delivery.bars()).any(|bar| self.expected.has_match(&bar.symbol))
    }

    fn may_be_newcomers(&self, delivery: &BarDelivery, symbols: &BTreeSet<&Symbol>) -> bool {
        let is_crowd = self.is_crowd(symbols);
        let Some(last_date) = delivery.dates().last() else {
            // The file has booked days only. Over several of them, it is a history.
            return !is_crowd || !delivery.is_of_one_day;
        };
        if is_crowd {
            return false;
        }
        if delivery.dates().any(|date| self.real_dates.contains(&date)) {
            return true;
        }
        // A new symbol's file may be the first of its day to come. It waits until a later day has.
        let is_overtaken = self.real_dates.last() > Some(&last_date);
        !is_overtaken && (symbols.len() == 1 || !delivery.history.is_empty())
    }

    /// Whether the symbols would add more than half to the universe.
    fn is_crowd(&self, symbols: &BTreeSet<&Symbol>) -> bool {
        let rules = &self.bookkeeper.config().market;
        let joining = symbols
            .iter()
            .filter(|symbol| rules.follows(symbol))
            .count();
        joining > 1 && 2 * joining > member_count(self.bookkeeper.market())
    }
}

pub(super) fn member_count(market: &Market) -> usize {
    market
        .assets
        .iter()
        .filter(|asset| asset.is_candidate())
        .count()
}
