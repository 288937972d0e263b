//! One day's convex problem: the multi-period optimisation of Boyd et al. (2017).
//!
//! Over planned weights `w[1..H]`, from the held `w[0]`, with trades `z[k] = w[k] − w[k−1]` and
//! active weights `y[k] = w[k] − benchmark`, maximise the sum over the periods k of
//!
//! ```text
//! returns·w − Σ return_error |y|
//!   − risk_aversion (the worst model's variance of y + covariance_error (Σ σ |y|)²)
//!   − trade_aversion Σ (spread |z| + impact |z|^1.5 + quadratic z² + asymmetry z)
//!   − hold_aversion Σ (short_fee max(−w, 0) + long_fee max(w, 0))
//! ```
//!
//! less each soft limit's priority times its violation, subject to the hard limits. A
//! [`RiskTransform`] changes what the term in brackets after `risk_aversion` costs.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use super::interval::Interval;
use super::per_asset::PerAsset;
use super::risk::FactorCovariance;
use super::risk_transform::RiskTransform;

/// The data of the problem. Each field is the term of its name in the formula above.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Problem {
    /// The weights held before the first trade, `w[0]`.
    pub weights: Vec<f64>,
    pub benchmark: PerAsset,
    pub periods: Vec<Period>,
    pub risk_aversion: f64,
    pub trade_aversion: f64,
    pub hold_aversion: f64,
    /// The uncertainty of the covariance forecast, relative to its size.
    pub covariance_error: f64,
    pub risk_transform: Option<RiskTransform>,
    pub limits: Vec<Limit>,
}

/// One trade, and the holding that follows it. Returns, risks and fees are for the whole period.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Period {
    /// The period's length in trading days, which only a risk ceiling needs.
    pub days: f64,
    pub returns: PerAsset,
    /// How far each return may be from its forecast. The plan assumes the worst case.
    pub return_error: PerAsset,
    /// The risk models, of which there is at least one. The first gives the covariance error's σ.
    pub risks: Vec<FactorCovariance>,
    /// The trading cost of |z|.
    pub spread: PerAsset,
    /// The trading cost of |z|^1.5.
    pub impact: PerAsset,
    /// The trading cost of z².
    pub quadratic: PerAsset,
    /// The trading cost of z, which makes a buy dearer than a sale where it is positive.
    pub asymmetry: PerAsset,
    /// The holding cost of max(−w, 0).
    pub short_fee: PerAsset,
    /// The holding cost of max(w, 0).
    pub long_fee: PerAsset,
}

/// A named constraint. A hard limit must hold, and a soft one may be violated at a cost.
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

/// What a limit asks of one period.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub(crate) enum Rule {
    /// Box bounds on w.
    Weights(Bounds),
    /// Box bounds on z.
    Trades(Bounds),
    /// A range for a linear function of w.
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
    Concentration { count: usize, max: f64 },
}

/// A range for each asset. NaN, which JSON writes as null, is no bound.
#[derive(Clone, Debug, PartialEq, SmartDefault, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Bounds {
    #[default(f64::NEG_INFINITY.into())]
    pub min: PerAsset,
    #[default(f64::INFINITY.into())]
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
    /// Every period but the first.
    Later,
    /// Every period but the last.
    Earlier,
    Last,
    /// The periods from the first of these indices through the second. They count from 0.
    Periods([usize; 2]),
}

impl Scope {
    /// The indices of its periods, in a plan of `count` periods.
    fn indices(self, count: usize) -> Range<usize> {
        match self {
            Self::All => 0..count,
            Self::First => 0..1,
            Self::Later => 1..count,
            Self::Earlier => 0..count - 1,
            Self::Last => count - 1..count,
            Self::Periods([first, last]) => first..last.saturating_add(1),
        }
    }

    /// The part of this scope that lies in `periods`, if any does, in a plan of `count` periods.
    pub fn within(self, periods: &Range<usize>, count: usize) -> Option<Self> {
        if *periods == (0..count) {
            return Some(self);
        }
        let whole = self.indices(count);
        let part = whole.start.max(periods.start)..whole.end.min(periods.end);
        (!part.is_empty()).then(|| Self::Periods([part.start, part.end - 1]))
    }
}

impl Problem {
    pub fn asset_count(&self) -> usize {
        self.weights.len()
    }

    /// The limits that hold in the period at `index`.
    pub(super) fn limits_in(&self, index: usize) -> impl Iterator<Item = &Limit> {
        let count = self.periods.len();
        let limits = self.limits.iter();
        limits.filter(move |limit| limit.scope.indices(count).contains(&index))
    }

    /// The active weights y = w − benchmark.
    pub(super) fn active_weights(&self, weights: &[f64]) -> Vec<f64> {
        weights
            .iter()
            .enumerate()
            .map(|(asset, weight)| weight - self.benchmark.at(asset))
            .collect()
    }

    /// The standard deviation of a day's active return in the first period, under the worst model.
    pub fn daily_risk(&self, weights: &[f64]) -> f64 {
        self.periods[0].daily_risk(&self.active_weights(weights))
    }

    /// The problem with its hard limits alone, and an objective of zero.
    pub fn hard_limits_only(&self) -> Self {
        let hard_limits = self.limits.iter().filter(|limit| limit.is_hard());
        Self {
            weights: self.weights.clone(),
            benchmark: self.benchmark.clone(),
            periods: self.periods.iter().map(Period::risks_only).collect(),
            limits: hard_limits.cloned().collect(),
            ..Self::default()
        }
    }

    fn hard_limits_without_risk_ceilings(&self) -> Self {
        let mut problem = self.hard_limits_only();
        problem
            .limits
            .retain(|limit| !matches!(limit.rule, Rule::Risk(_)));
        problem
    }

    /// The problem of least risk in the period at `index`, within the other hard limits. Its objective
    /// is a hundred basis points where a day's risk is `typical_risk`.
    pub(super) fn least_risk_problem(&self, index: usize, typical_risk: f64) -> Self {
        let mut problem = self.hard_limits_without_risk_ceilings();
        for period in &mut problem.periods {
            period.risks[0].factors.clear();
            period.risks[0].specific.fill(0.0);
        }
        let period = &self.periods[index];
        problem.periods[index].risks.clone_from(&period.risks);
        problem.risk_aversion = 0.01 / (period.days * typical_risk * typical_risk);
        problem
    }

    /// The phase-one problem: the hard limits alone, with those that tie assets together made soft.
    /// Its optimum is minus their least total violation. Ceilings on risk are left out.
    pub(super) fn feasibility_problem(&self) -> Self {
        let mut problem = self.hard_limits_without_risk_ceilings();
        for limit in &mut problem.limits {
            let is_box_bound = matches!(limit.rule, Rule::Weights(_) | Rule::Trades(_));
            if !is_box_bound {
                limit.priority = Some(1.0);
            }
        }
        problem
    }
}

impl Period {
    /// The variance of the active weights over the period, under the worst risk model.
    pub(super) fn worst_variance(&self, active_weights: &[f64]) -> f64 {
        self.risks
            .iter()
            .map(|risk| risk.variance(active_weights))
            .fold(0.0, f64::max)
    }

    /// The standard deviation of a day's active return, under the worst risk model.
    pub(super) fn daily_risk(&self, active_weights: &[f64]) -> f64 {
        (self.worst_variance(active_weights) / self.days).sqrt()
    }

    /// The period without returns or costs. It keeps what a risk ceiling needs.
    fn risks_only(&self) -> Self {
        Self {
            days: self.days,
            risks: self.risks.clone(),
            ..Self::default()
        }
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

    pub(super) fn is_hard(&self) -> bool {
        self.priority.is_none()
    }
}

impl Bounds {
    pub fn at_least(min: impl Into<PerAsset>) -> Self {
        Self::between(min, f64::INFINITY)
    }

    pub fn at_most(max: impl Into<PerAsset>) -> Self {
        Self::between(f64::NEG_INFINITY, max)
    }

    /// The bounds from each asset's interval, or `None` if none of those bounds anything.
    pub fn of_each(intervals: impl Iterator<Item = Interval>) -> Option<Self> {
        let (min, max): (Vec<f64>, Vec<f64>) = intervals.map(|each| (each.min, each.max)).unzip();
        let has_bound = min.iter().chain(&max).any(|end| end.is_finite());
        has_bound.then(|| Self::between(min, max))
    }

    pub fn between(min: impl Into<PerAsset>, max: impl Into<PerAsset>) -> Self {
        Self {
            min: min.into(),
            max: max.into(),
        }
    }

    /// One asset's bounds. `max` and `min` ignore a NaN, so a missing bound becomes infinite.
    pub(super) fn interval(&self, asset: usize) -> Interval {
        Interval {
            min: self.min.at(asset).max(f64::NEG_INFINITY),
            max: self.max.at(asset).min(f64::INFINITY),
        }
    }
}

impl Rule {
    /// A range for the cash, which is 1 − Σw.
    pub fn cash(min: Option<f64>, max: Option<f64>) -> Self {
        Self::Exposure(Exposure {
            loadings: (-1.0).into(),
            offset: 1.0,
            min,
            max,
        })
    }
}

impl Exposure {
    /// The range of loadings·w, with the offset moved to the bounds.
    pub(super) fn interval(&self) -> Interval {
        Interval {
            min: self.min.unwrap_or(f64::NEG_INFINITY) - self.offset,
            max: self.max.unwrap_or(f64::INFINITY) - self.offset,
        }
    }
}
