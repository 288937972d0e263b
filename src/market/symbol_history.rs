//! The history of a symbol that is new to a running daemon.
//!
//! Its bars of booked days are screened as if it had been there, so that it can be fitted at once.
//! Nothing that was booked changes: the market's past returns stay without it.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::{Bar, CorporateAction, Day, Market, MarketRules, Symbol};
use crate::event::{Events, Kind};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SymbolHistory {
    pub symbol: Symbol,
    /// The bars in order of date. Those after the last booked day, or of a closed day, are not used.
    pub bars: Vec<(Date, Bar)>,
    /// The symbol's rows of the actions file over that time.
    pub actions: Vec<CorporateAction>,
}

/// The returns of an asset that has been added with its history.
pub(crate) struct PastReturns {
    pub id: usize,
    /// The returns that the models may see, in order of date.
    pub returns: Vec<(Date, f64)>,
}

impl Market {
    /// Lists the symbol as of the last close. Gives nothing if it is known, or is not to be followed.
    pub fn add_history(
        &mut self,
        history: &SymbolHistory,
        rules: &MarketRules,
        events: &mut Events,
    ) -> Option<PastReturns> {
        let symbol = &history.symbol;
        if self.find_by_any_name(symbol).is_some() || !rules.follows(symbol) {
            return None;
        }
        let mut alone = Self {
            adjustment: self.adjustment.for_new_history(),
            ..Self::default()
        };
        let mut returns = Vec::new();
        for (date, bar) in &history.bars {
            let is_usable =
                Some(*date) > alone.date && Some(*date) <= self.date && !rules.is_closed(*date);
            if is_usable && bar.symbol == *symbol && bar.fault().is_none() {
                alone.advance(
                    &history.day(*date, bar, alone.date),
                    rules,
                    &mut Events::default(),
                );
                returns.extend(
                    alone.assets[0]
                        .today
                        .observed_return
                        .map(|observed| (*date, observed)),
                );
            }
        }

        let asset = alone.assets.into_iter().next()?;
        let detail = format!(
            "it has {} returns of history, and is fitted today",
            returns.len()
        );
        events.about(symbol, Kind::Listed, detail);
        let id = self.assets.len();
        self.assets.push(asset);
        self.by_symbol.push(id);
        self.sort_by_symbol();
        // The history has had these actions, so the days that still carry them must not bring them again.
        let past_actions = history
            .actions
            .iter()
            .filter(|action| Some(action.date) <= alone.date);
        for action in past_actions {
            if !self.seen_actions.contains(action) {
                self.seen_actions.push(action.clone());
            }
        }
        Some(PastReturns { id, returns })
    }
}

impl SymbolHistory {
    /// The day of one bar, with the splits and dividends since the `previous` bar.
    fn day(&self, date: Date, bar: &Bar, previous: Option<Date>) -> Day {
        let mut day = Day::new(date, vec![bar.clone()]);
        for action in &self.actions {
            if action.change.is_entitlement() && Some(action.date) > previous && action.date <= date
            {
                day.corporate_actions.push(action.clone());
            }
        }
        day
    }
}
