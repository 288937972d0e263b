//! The declared actions that are held back, because they may have been counted already.
//!
//! Once a setting or later evidence says that one has not, it is booked as a late action, with its whole
//! effect. If nothing does while that is still possible, the likelier answer is taken.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::Judgement;
use super::watch::{AdjustmentWatch, spelling};
use crate::event::{Events, Kind, Stake};
use crate::market::screening::AssetDay;
use crate::market::verdict::DeclaredAction;
use crate::market::{Asset, Symbol, day_number};

/// The calendar days for which an action is held. A late action is booked for a week longer.
const MOST_DAYS_HELD: i32 = 28;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Question {
    /// Whether the prices include the split.
    Split,
    /// Whether the prices include the dividend.
    Dividend,
    /// Whether the dividend includes the capital gain.
    CapitalGain,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct HeldAction {
    id: usize,
    pub symbol: Symbol,
    action: DeclaredAction,
    question: Question,
    /// What the action is worth for each share.
    per_share: f64,
}

impl HeldAction {
    pub fn date(&self) -> Date {
        self.action.date
    }

    pub fn stake(&self) -> Stake {
        Stake {
            id: self.id,
            held_before: self.action.date,
            per_share: self.per_share,
        }
    }

    /// The question, and the setting that answers it.
    pub fn describe(&self) -> String {
        let terms = self.action.terms;
        match self.question {
            Question::CapitalGain => format!(
                "the bars do not show whether the dividend includes the capital gain of {}; \
                 set data.capital_gains to \"included\" or \"apart\"",
                self.per_share
            ),
            Question::Split | Question::Dividend => format!(
                "the bars do not show whether the prices are adjusted for the {terms} already; \
                 set data.prices to \"raw\", \"split_adjusted\" or \"adjusted\""
            ),
        }
    }
}

impl AdjustmentWatch {
    pub(super) fn hold(
        &mut self,
        action: DeclaredAction,
        question: Question,
        asset: &Asset,
        today: &AssetDay,
        events: &mut Events,
    ) {
        let alone = action.terms.alone_at(asset.price());
        let held = HeldAction {
            id: today.id,
            symbol: spelling(asset, today).clone(),
            per_share: alone.dividend + (alone.split - 1.0) * asset.price(),
            action,
            question,
        };
        let detail = held.describe();
        events.at_stake(&asset.symbol, Kind::PricesUnclear, detail, held.stake());
        self.held.push(held);
    }

    #[inline]
    pub fn holds_action_of(&self, id: usize) -> bool {
        self.held.iter().any(|held| held.id == id)
    }

    /// Ends the hold on each of the asset's actions that has its answer. Gives those that are to be booked.
    pub fn release(&mut self, today: &AssetDay) -> Vec<DeclaredAction> {
        let mut released = Vec::new();
        for held in std::mem::take(&mut self.held) {
            let is_overdue = today.day_number - day_number(held.date()) >= MOST_DAYS_HELD;
            let answer = (held.id == today.id)
                .then(|| self.answer(held.question, &held.symbol, held.date(), today.rules))
                .filter(|answer| answer.is_clear || is_overdue);
            match answer {
                None => self.held.push(held),
                Some(Judgement { is_included, .. }) => {
                    released.extend((!is_included).then_some(held.action));
                }
            }
        }
        released
    }
}
