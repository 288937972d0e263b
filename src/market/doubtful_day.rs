//! Whether a day's bars as a whole can be believed.
//!
//! Yesterday's file under today's date, or a file in another unit, looks fine bar by bar. The daemon
//! does not book such a day until it is replaced or approved. A replay books it, with an event.

use super::matched_bars::MatchedBars;
use super::{Day, HoldSettings, Market, MarketRules};
use crate::prices::{Bar, fold_change, is_surely_within};

/// How many of the members that traded have each kind of bar.
#[derive(Default)]
struct BarCounts {
    traded: usize,
    repeated: usize,
    suspect: usize,
    moved_far: usize,
}

impl BarCounts {
    #[inline(always)]
    fn add(&mut self, market: &Market, id: usize, bar: &Bar, rules: &MarketRules) {
        let Some(close) = bar
            .traded_close()
            .filter(|_| market.assets[id].is_candidate() && market.price(id) > 0.0)
        else {
            return;
        };
        self.traded += 1;
        if close == market.price(id)
            && bar.volume == market.prices.volume.at(id)
            && bar.positive_open() == market.prices.open.at(id)
        {
            self.repeated += 1;
        }
        let least_doubtful = rules
            .of_actions()
            .max_small_move()
            .min(1.0 + rules.holds.median_move);
        if is_surely_within(close, market.price(id), least_doubtful) || bar.declares_action() {
            return;
        }
        let growth = close / market.price(id);
        if rules.max_jump > 0.0 && fold_change(growth) > rules.max_jump {
            self.suspect += 1;
        }
        if (growth - 1.0).abs() > rules.holds.median_move {
            self.moved_far += 1;
        }
    }

    fn doubt(&self, holds: &HoldSettings) -> Option<String> {
        let Self {
            traded,
            repeated,
            suspect,
            moved_far,
        } = *self;
        if traded < holds.min_members {
            return None;
        }
        if repeated as f64 > holds.repeated_share * traded as f64 {
            return Some(format!(
                "{repeated} of {traded} bars repeat the last day's prices and volumes"
            ));
        }
        if holds.suspect_share > 0.0 && suspect as f64 >= holds.suspect_share * traded as f64 {
            return Some(format!(
                "{suspect} of {traded} bars move by more than data.max_jump"
            ));
        }
        if holds.median_move > 0.0 && 2 * moved_far > traded {
            let percent = 100.0 * holds.median_move;
            return Some(format!(
                "{moved_far} of {traded} bars move by more than {percent:.0}%"
            ));
        }
        None
    }
}

impl Market {
    /// Why `day`, to which the market has not advanced yet, looks wrong as a whole, if it does.
    pub fn doubt_about(&self, day: &Day, rules: &MarketRules) -> Option<String> {
        self.doubt_about_bars(&self.preview_bars(day), rules)
    }

    /// Whether a day that had only bars like this one would look wrong.
    pub fn doubts_bar(&self, bar: &Bar, rules: &MarketRules) -> bool {
        let mut counts = BarCounts::default();
        if let Some(id) = self.assets.find_loosely(&bar.symbol) {
            counts.add(self, id, bar, rules);
        }
        let holds = HoldSettings {
            min_members: 1,
            ..rules.holds
        };
        counts.doubt(&holds).is_some()
    }

    pub(super) fn doubt_about_bars(
        &self,
        bars: &MatchedBars,
        rules: &MarketRules,
    ) -> Option<String> {
        let mut counts = BarCounts::default();
        for id in 0..self.assets.len() {
            if let Some(bar) = bars.of(id) {
                counts.add(self, id, &bar, rules);
            }
        }
        counts.doubt(&rules.holds)
    }
}
