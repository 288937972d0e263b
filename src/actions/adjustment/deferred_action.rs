//! The declared actions that are deferred, because they may have been counted already.
//!
//! Once a setting or later evidence says that one has not, it is booked as a late action, with its whole
//! effect. If nothing does while that is still possible, the likelier answer is taken.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::actions::DeclaredAction;
use crate::event::Stake;
use crate::symbol::Symbol;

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
pub(crate) struct DeferredAction {
    pub(super) id: usize,
    pub symbol: Symbol,
    pub(super) action: DeclaredAction,
    pub(super) question: Question,
    /// What the action is worth for each share.
    pub(super) per_share: f64,
}

impl DeferredAction {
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
