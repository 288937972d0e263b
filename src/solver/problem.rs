//! One day's convex problem. Over planned weights w[1..H], from the held w[0], with trades
//! z[k] = w[k] − w[k−1] and active weights y[k] = w[k] − benchmark, maximise the sum over k of
//!
//! ```text
//! returns·w − Σ return_error |y|
//!   − risk_aversion (the worst model's variance of y + covariance_error (Σ σ |y|)²)
//!   − trade_aversion Σ (spread |z| + impact |z|^1.5 + quadratic z² + asymmetry z)
//!   − hold_aversion Σ (short_fee max(−w, 0) + long_fee max(w, 0))
//! ```
//!
//! less each soft limit's priority times its violation, subject to the hard limits.

use serde::{Deserialize, Serialize};

use super::per_asset::PerAsset;
use super::reach::Reach;
use super::risk::Risk;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Problem {
    pub weights: Vec<f64>,
    pub benchmark: PerAsset,
    pub periods: Vec<Period>,
    pub risk_aversion: f64,
    pub trade_aversion: f64,
    pub hold_aversion: f64,
    pub covariance_error: f64,
    pub limits: Vec<Limit>,
}

/// One trade, and the holding that follows it. Returns, risks and fees are for the whole period.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Period {
    /// Its length, which only a risk ceiling needs.
    pub days: f64,
    pub returns: PerAsset,
    pub return_error: PerAsset,
    /// At least one. The first gives the σ of the covariance error.
    pub risks: Vec<Risk>,
    pub spread: PerAsset,
    pub impact: PerAsset,
    pub quadratic: PerAsset,
    pub asymmetry: PerAsset,
    pub short_fee: PerAsset,
    pub long_fee: PerAsset,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Limit {
    pub name: String,
    pub rule: Rule,
    #[serde(default)]
    pub scope: Scope,
    /// What a unit of violation costs, in return. Without it the limit is hard.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub priority: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub(crate) enum Rule {
    Weights(Bounds),
    Trades(Bounds),
    Exposure(Exposure),
    /// The most that Σ|w| may be.
    Leverage(f64),
    /// The most that Σ|z| may be.
    Turnover(f64),
    /// The most that a day's standard deviation of y may be, under every risk model.
    Risk(f64),
    /// The most that selling everything may cost: Σ (spread |w| + impact |w|^1.5).
    Liquidation {
        spread: PerAsset,
        impact: PerAsset,
        max: f64,
    },
    /// The most that the `count` largest weights may add up to.
    Concentration {
        count: usize,
        max: f64,
    },
}

/// A range for each asset. NaN, which JSON writes as null, is no bound.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Bounds {
    pub min: PerAsset,
    pub max: PerAsset,
}

/// A range for offset + loadings·w.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Exposure {
    pub loadings: PerAsset,
    #[serde(default)]
    pub offset: f64,
    pub min: Option<f64>,
    pub max: Option<f64>,
}

/// The periods in which a limit holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Scope {
    #[default]
    All,
    First,
    /// All but the first.
    Later,
    /// All but the last.
    Earlier,
    Last,
}

impl Problem {
    pub fn assets(&self) -> usize {
        self.weights.len()
    }

    pub(super) fn limits_in(&self, period: usize) -> impl Iterator<Item = &Limit> {
        self.limits.iter().filter(move |limit| match limit.scope {
            Scope::All => true,
            Scope::First => period == 0,
            Scope::Later => period > 0,
            Scope::Earlier => period + 1 < self.periods.len(),
            Scope::Last => period + 1 == self.periods.len(),
        })
    }

    /// The standard deviation of a day's active return in the first period, under the worst model.
    pub fn daily_risk(&self, weights: &[f64]) -> f64 {
        let active: Vec<f64> = weights
            .iter()
            .enumerate()
            .map(|(i, weight)| weight - self.benchmark.at(i))
            .collect();
        let worst = self.periods[0]
            .risks
            .iter()
            .map(|risk| risk.variance(&active))
            .fold(0.0, f64::max);
        (worst / self.periods[0].days).sqrt()
    }

    /// The least and the most that the hard bounds allow each asset's first trade to be.
    pub fn room_to_trade(&self) -> Option<Vec<[f64; 2]>> {
        Reach::of(self).map(|mut reach| reach.trades.swap_remove(0).implied)
    }

    /// The hard limits, with nothing to gain or lose.
    pub fn of_limits(&self) -> Self {
        let blank = |period: &Period| Period {
            days: period.days,
            risks: period.risks.clone(),
            ..Period::default()
        };
        Self {
            weights: self.weights.clone(),
            benchmark: self.benchmark.clone(),
            periods: self.periods.iter().map(blank).collect(),
            limits: self
                .limits
                .iter()
                .filter(|limit| limit.priority.is_none())
                .cloned()
                .collect(),
            ..Self::default()
        }
    }

    /// The same, with the limits that tie assets together made soft. Its optimum is minus their
    /// least total violation.
    pub(super) fn of_feasibility(&self) -> Self {
        let mut problem = self.of_limits();
        for limit in &mut problem.limits {
            limit.priority =
                (!matches!(limit.rule, Rule::Weights(_) | Rule::Trades(_))).then_some(1.0);
        }
        problem
    }
}

impl Limit {
    /// A hard limit for every period.
    pub fn new(name: impl Into<String>, rule: Rule) -> Self {
        Self {
            name: name.into(),
            rule,
            scope: Scope::All,
            priority: None,
        }
    }
}

impl Default for Bounds {
    fn default() -> Self {
        Self {
            min: f64::NEG_INFINITY.into(),
            max: f64::INFINITY.into(),
        }
    }
}

impl Bounds {
    pub fn at_least(min: impl Into<PerAsset>) -> Self {
        Self {
            min: min.into(),
            ..Self::default()
        }
    }

    pub fn at_most(max: impl Into<PerAsset>) -> Self {
        Self {
            max: max.into(),
            ..Self::default()
        }
    }

    pub fn between(min: impl Into<PerAsset>, max: impl Into<PerAsset>) -> Self {
        Self {
            min: min.into(),
            max: max.into(),
        }
    }

    pub fn at(&self, asset: usize) -> [f64; 2] {
        [
            self.min.at(asset).max(f64::NEG_INFINITY),
            self.max.at(asset).min(f64::INFINITY),
        ]
    }
}

impl Exposure {
    /// A range for the cash, which is 1 − Σw.
    pub fn cash(min: Option<f64>, max: Option<f64>) -> Self {
        Self {
            loadings: (-1.0).into(),
            offset: 1.0,
            min,
            max,
        }
    }

    /// The range of loadings·w.
    pub(super) fn range(&self) -> [f64; 2] {
        [
            self.min.unwrap_or(f64::NEG_INFINITY),
            self.max.unwrap_or(f64::INFINITY),
        ]
        .map(|end| end - self.offset)
    }
}
