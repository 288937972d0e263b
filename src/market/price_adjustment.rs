//! Whether the prices are raw, or are adjusted for splits and dividends already.
//!
//! Under `data.prices = "auto"`, the declared actions give three kinds of evidence:
//!
//! 1. A raw price jumps at a split, and an adjusted one does not.
//! 2. With raw prices, `adj_close / close` rises at a dividend by about the dividend's yield.
//! 3. A raw price falls by the dividend. This is a Gaussian likelihood-ratio test on the returns of
//!    ex-dividend days: `(Σ r² without the dividend − Σ r² with it) / 2σ²` favours raw prices.

use serde::{Deserialize, Serialize};

use super::screening::LastClose;
use super::{Bar, Entitlement};
use crate::event::{Events, Kind};

/// The least variance of a day's return that the likelihood-ratio test assumes.
const MIN_VARIANCE: f64 = 1e-4;
/// The log-likelihood ratio at which that test decides.
const DECISIVE_LOG_LIKELIHOOD: f64 = 5.0;
/// `adj_close / close` has moved at a dividend if it rose by this share of the dividend's yield.
const MIN_SHARE_OF_YIELD: f64 = 0.3;

/// The setting `data.prices`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum PriceAdjustment {
    /// The evidence up to the first decision decides.
    Auto,
    Raw,
    Adjusted,
}

/// How the price has answered a large declared action.
#[derive(Clone, Copy, Debug)]
pub(super) enum PriceResponse {
    Moved,
    /// The action begins to wait for its move, and one of the next two follows.
    NotYet,
    MovedAfterAll,
    Never,
}

/// What the declared actions have shown so far.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct AdjustmentEvidence {
    /// The large actions at which the price jumped, and those at which it did not.
    #[serde(rename = "jumps")]
    split_votes: ByHypothesis<u32>,
    /// How many of the latter may yet get their move.
    #[serde(default)]
    waiting_votes: u32,
    /// The dividends at which `adj_close / close` moved, and those at which it did not.
    #[serde(rename = "ratios")]
    dividend_votes: ByHypothesis<u32>,
    /// The sums of the squared returns of ex-dividend days, with the dividend and without.
    #[serde(rename = "squares")]
    squared_returns: ByHypothesis<f64>,
    #[serde(rename = "dividends")]
    dividend_count: u32,
    /// Whether the verdict stands, whatever later bars show.
    #[serde(rename = "is_settled")]
    is_final: bool,
}

struct AdjustmentVerdict {
    is_adjusted: bool,
    reason: &'static str,
}

impl AdjustmentEvidence {
    /// Adds how the price has answered a large action. One that waits for its move counts as in the
    /// prices until that comes, even if it comes after the verdict is final.
    pub fn observe_large_action(&mut self, response: PriceResponse) {
        match response {
            PriceResponse::Moved if !self.is_final => self.split_votes.raw += 1,
            PriceResponse::NotYet if !self.is_final => {
                self.split_votes.adjusted += 1;
                self.waiting_votes += 1;
            }
            PriceResponse::MovedAfterAll if self.waiting_votes > 0 => {
                self.waiting_votes -= 1;
                self.split_votes.adjusted -= 1;
                self.split_votes.raw += 1;
            }
            PriceResponse::Never => self.waiting_votes = self.waiting_votes.saturating_sub(1),
            _ => {}
        }
    }

    /// Adds what a day's declared actions show, if they are an ordinary dividend alone.
    pub fn observe_dividend(&mut self, bar: &Bar, declared: &Entitlement, last_close: LastClose) {
        let dividend = declared.dividend;
        let is_ordinary = dividend > 0.0 && declared.split == 1.0 && !declared.is_large();
        if self.is_final || last_close.price <= 0.0 || !is_ordinary {
            return;
        }
        let Some(close) = bar.traded_close() else {
            return;
        };
        if let (Some(adj_close), Some(last_ratio)) = (bar.adj_close, last_close.adjustment_ratio) {
            let rise = adj_close / close / last_ratio - 1.0;
            let looks_adjusted = rise < MIN_SHARE_OF_YIELD * dividend / close;
            self.dividend_votes.vote(looks_adjusted);
        }
        let return_if_raw = (close + dividend) / last_close.price - 1.0;
        let return_if_adjusted = close / last_close.price - 1.0;
        self.squared_returns.raw += return_if_raw * return_if_raw;
        self.squared_returns.adjusted += return_if_adjusted * return_if_adjusted;
        self.dividend_count += 1;
    }

    /// Whether the prices are taken to be adjusted for an action already.
    pub fn is_in_prices(&self, is_large: bool, setting: PriceAdjustment) -> bool {
        match setting {
            PriceAdjustment::Raw => false,
            PriceAdjustment::Adjusted => true,
            // A large action is tested against the prices on its own.
            PriceAdjustment::Auto => !is_large && self.verdict().is_adjusted,
        }
    }

    /// Makes the verdict final, and reports it if the user may not expect it.
    pub fn finalise(&mut self, setting: PriceAdjustment, events: &mut Events) {
        if self.is_final {
            return;
        }
        self.is_final = true;
        if setting == PriceAdjustment::Auto && self.verdict().is_adjusted {
            events.general(Kind::PricesAdjusted, self.describe(setting));
        }
    }

    pub fn describe(&self, setting: PriceAdjustment) -> String {
        let verdict = self.verdict();
        let reason = verdict.reason;
        match setting {
            PriceAdjustment::Raw => "raw, as data.prices says".into(),
            PriceAdjustment::Adjusted => {
                "adjusted, as data.prices says, so declared actions are not booked".into()
            }
            PriceAdjustment::Auto if verdict.is_adjusted => format!(
                "taken as adjusted, because {reason}, so declared actions are not booked; data.prices overrides this"
            ),
            PriceAdjustment::Auto => format!("taken as raw, because {reason}"),
        }
    }

    fn verdict(&self) -> AdjustmentVerdict {
        let splits = self.split_votes;
        let dividends = self.dividend_votes;
        let log_likelihood = self.log_likelihood_ratio_for_raw();
        let dividends_look_raw =
            dividends.raw > dividends.adjusted || log_likelihood > DECISIVE_LOG_LIKELIHOOD;
        let dividends_look_adjusted =
            dividends.adjusted > dividends.raw || log_likelihood < -DECISIVE_LOG_LIKELIHOOD;
        // One split that does not fit may be a wrong row, so it yields to the dividends.
        let splits_to_excuse = if dividends_look_raw { 1 } else { 0 };

        if splits.raw > splits.adjusted {
            AdjustmentVerdict::raw("they jump at the declared splits")
        } else if splits.adjusted > splits.raw + splits_to_excuse {
            AdjustmentVerdict::adjusted("they do not jump at the declared splits")
        } else if dividends_look_raw {
            AdjustmentVerdict::raw("they fall by the declared dividends")
        } else if dividends_look_adjusted {
            AdjustmentVerdict::adjusted("they do not fall by the declared dividends")
        } else {
            AdjustmentVerdict::raw(
                "nothing shows that they are adjusted; that also suits closes that are adjusted for splits only",
            )
        }
    }

    /// The variance is estimated under the hypothesis that fits better.
    fn log_likelihood_ratio_for_raw(&self) -> f64 {
        let ByHypothesis { raw, adjusted } = self.squared_returns;
        let count = f64::from(self.dividend_count.max(1));
        let variance = (raw.min(adjusted) / count).max(MIN_VARIANCE);
        (adjusted - raw) / (2.0 * variance)
    }
}

impl AdjustmentVerdict {
    fn raw(reason: &'static str) -> Self {
        Self {
            is_adjusted: false,
            reason,
        }
    }

    fn adjusted(reason: &'static str) -> Self {
        Self {
            is_adjusted: true,
            reason,
        }
    }
}

/// A figure for each of the two hypotheses about the prices. It is stored as a pair.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(from = "[T; 2]", into = "[T; 2]")]
struct ByHypothesis<T: Copy> {
    raw: T,
    adjusted: T,
}

impl ByHypothesis<u32> {
    fn vote(&mut self, looks_adjusted: bool) {
        if looks_adjusted {
            self.adjusted += 1;
        } else {
            self.raw += 1;
        }
    }
}

impl<T: Copy> From<[T; 2]> for ByHypothesis<T> {
    fn from([raw, adjusted]: [T; 2]) -> Self {
        Self { raw, adjusted }
    }
}

impl<T: Copy> From<ByHypothesis<T>> for [T; 2] {
    fn from(pair: ByHypothesis<T>) -> Self {
        [pair.raw, pair.adjusted]
    }
}
