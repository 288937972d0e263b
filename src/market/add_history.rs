//! Lists a symbol that is new to a running daemon, with its history.

use jiff::civil::Date;

use super::{Day, Market, MarketRules, PastReturns, SymbolHistory};
use crate::event::{Events, Kind};
use crate::prices::Bar;

impl Market {
    /// Lists the symbol as of the last close. Gives nothing if it is known, or is not to be followed.
    pub fn add_history(
        &mut self,
        history: &SymbolHistory,
        rules: &MarketRules,
        events: &mut Events,
    ) -> Option<PastReturns> {
        let symbol = &history.symbol;
        if self.assets.find_by_any_name(symbol).is_some() || !rules.follows(symbol) {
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
                    alone
                        .prices
                        .observed_return
                        .at(0)
                        .map(|observed| (*date, observed)),
                );
            }
        }

        let asset = alone.assets.first()?.clone();
        let detail = format!(
            "it has {} returns of history, and is fitted today",
            returns.len()
        );
        events.about(symbol, Kind::Listed, detail);
        let id = self.push_asset(asset);
        self.assets_mut().sort_by_symbol();
        let history_alone = alone.histories[0].clone();
        self.restore_past(
            id,
            history_alone,
            &alone.squared_returns.ring(0),
            &alone.traded_values.ring(0),
        );
        self.update_trailing_means();
        self.prices.flags[id] = alone.prices.flags[0];
        self.prices.open.set(id, alone.prices.open.at(0));
        self.prices.volume.set(id, alone.prices.volume.at(0));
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
