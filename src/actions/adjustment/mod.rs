//! Whether prices are adjusted already for the splits and dividends that are declared beside them.
//!
//! Booking an action that is in the prices counts it twice, and leaving out one that is not loses it.
//! So each symbol's splits and dividends are judged apart, by the first of these that has an answer:
//!
//! 1. The setting `data.prices` (`setting.rs`).
//! 2. The action's own day, where that leaves no doubt (`ex_date.rs`).
//! 3. The [`PriceSurvey`] of the whole history, which the reader makes.
//! 4. After the history, the dividends that have come since (`watch.rs`).
//!
//! An action that none of them decides is deferred, with a `prices_unclear` event (`deferral.rs`).

mod capital_gains;
mod deferral;
mod deferred_action;
mod ex_date;
mod setting;
mod watch;

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

pub(crate) use capital_gains::{CapitalGains, Distribution};
pub(crate) use deferred_action::DeferredAction;
pub(crate) use ex_date::{ExDate, is_in_cents, is_unrounded};
pub(crate) use setting::{PriceForm, PricesSetting, SplitsInPrices};
pub(crate) use watch::AdjustmentWatch;

use crate::symbol::Symbol;

/// A question is decided at odds of 99 to 1.
const DECISIVE_LOG_ODDS: f64 = 4.595;
/// A backtest stops once this share of a NAV depends on questions that the bars leave open.
pub(crate) const MOST_UNCLEAR_SHARE_OF_NAV: f64 = 0.001;

/// The answer to whether something is counted in the prices, or in a dividend, already.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Judgement {
    pub is_included: bool,
    /// Without this, `is_included` is only the likelier answer.
    pub is_clear: bool,
}

impl Judgement {
    pub const INCLUDED: Self = Self::clear(true);
    pub const EXCLUDED: Self = Self::clear(false);

    const fn clear(is_included: bool) -> Self {
        Self {
            is_included,
            is_clear: true,
        }
    }

    /// `log_odds` are in favour of its being excluded.
    pub fn from_log_odds(log_odds: f64) -> Self {
        Self {
            is_included: log_odds < 0.0,
            is_clear: log_odds.abs() >= DECISIVE_LOG_ODDS,
        }
    }
}

/// What one symbol's prices are adjusted for.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Adjustment {
    pub splits: Judgement,
    pub dividends: Judgement,
    /// The later splits, multiplied together, for which the prices are adjusted and the dividends are not.
    pub dividend_divisor: f64,
}

impl Adjustment {
    pub const fn new(splits: Judgement, dividends: Judgement) -> Self {
        Self {
            splits,
            dividends,
            dividend_divisor: 1.0,
        }
    }

    pub const RAW: Self = Self::new(Judgement::EXCLUDED, Judgement::EXCLUDED);
    pub const ADJUSTED: Self = Self::new(Judgement::INCLUDED, Judgement::INCLUDED);
}

/// How a vendor wrote a history of bars. It says nothing of where the prices go.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct PriceSurvey {
    /// The history's last day.
    pub through: Date,
    pub usual: Adjustment,
    /// The symbols that differ from `usual`. Each entry holds from its date, and the first from the start.
    pub exceptions: BTreeMap<Symbol, Vec<(Date, Adjustment)>>,
    /// Whether all the adjusted prices have more decimals than a quoted price can.
    pub are_adjusted_prices_unrounded: bool,
    /// Whether the funds' dividends include their capital gains.
    pub capital_gains: Judgement,
}

impl PriceSurvey {
    pub fn all_alike(usual: Adjustment, through: Date) -> Self {
        Self {
            through,
            usual,
            exceptions: BTreeMap::new(),
            are_adjusted_prices_unrounded: false,
            capital_gains: Judgement::default(),
        }
    }

    pub fn adjustment(&self, symbol: &Symbol, date: Date) -> Adjustment {
        let Some(entries) = self.exceptions.get(symbol) else {
            return self.usual;
        };
        let count_so_far = entries.partition_point(|(from, _)| *from <= date);
        entries[count_so_far.saturating_sub(1)].1
    }
}
