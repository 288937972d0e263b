//! Defers a declared action that may be in the prices already, until that is known.

use super::deferred_action::Question;
use super::watch::spelling;
use super::{AdjustmentWatch, DeferredAction};
use crate::actions::{AssetDay, AssetHistory, DeclaredAction};
use crate::day_number::day_number;
use crate::event::{Events, Kind};

impl AdjustmentWatch {
    pub(super) fn defer(
        &mut self,
        action: DeclaredAction,
        question: Question,
        asset: &AssetHistory,
        today: &AssetDay,
        events: &mut Events,
    ) {
        let alone = action.terms.alone_at(asset.price());
        let deferred = DeferredAction {
            id: today.id,
            symbol: spelling(today).clone(),
            per_share: alone.dividend + (alone.split - 1.0) * asset.price(),
            action,
            question,
        };
        let detail = deferred.describe();
        events.at_stake(&today.symbol, Kind::PricesUnclear, detail, deferred.stake());
        self.deferred.push(deferred);
    }

    /// Ends the deferral of each of the asset's actions that has its answer. Gives those that are to be booked.
    pub fn release(&mut self, today: &AssetDay) -> Vec<DeclaredAction> {
        let mut released = Vec::new();
        if self.deferred.iter().all(|deferred| deferred.id != today.id) {
            return released;
        }
        for deferred in std::mem::take(&mut self.deferred) {
            if deferred.id == today.id {
                let date = deferred.date();
                let answer = self.answer(deferred.question, &deferred.symbol, date, today.rules);
                if answer.is_clear || today.day_number - day_number(date) >= MOST_DAYS_DEFERRED {
                    released.extend((!answer.is_included).then_some(deferred.action));
                    continue;
                }
            }
            self.deferred.push(deferred);
        }
        released
    }
}

/// The calendar days for which an action is deferred. A late action is booked for a week longer.
const MOST_DAYS_DEFERRED: i32 = 28;
