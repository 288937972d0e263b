//! One day's split and dividend, as a bar declares them or as its adjusted close implies them.
//!
//! Together they multiply the value of a holding by the adjustment factor
//! `split × (close + dividend) / close`.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::Bar;

/// An action whose adjustment factor is this far from 1 is large: too large for an ordinary
/// dividend, and large enough to stand out from a day's move.
const LARGE_FACTOR: f64 = 1.2;
/// A slight fall of `adj_close / close`, or a very slight rise, is the rounding of `adj_close`.
const ROUNDING_FACTORS: RangeInclusive<f64> = 0.99..=1.000_001;
/// An implied split that is within this relative error of a customary ratio is taken for it.
const IMPLIED_SPLIT_TOLERANCE: f64 = 0.002;

/// The split and the dividend of one asset on one day.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Entitlement {
    /// New shares per old share.
    pub split: f64,
    /// Cash per new share.
    pub dividend: f64,
}

impl Default for Entitlement {
    fn default() -> Self {
        Self::NONE
    }
}

impl Entitlement {
    pub const NONE: Self = Self {
        split: 1.0,
        dividend: 0.0,
    };

    /// What the bar declares, which may be that there is no action. `None` if it is silent.
    pub fn declared(bar: &Bar) -> Option<Self> {
        if bar.split.is_none() && bar.dividend.is_none() {
            return None;
        }
        Some(Self {
            split: bar.split.unwrap_or(1.0),
            dividend: bar.dividend.unwrap_or(0.0),
        })
    }

    /// The action that would multiply `adj_close / close` by `factor`. A small rise is a dividend,
    /// and any other change beyond rounding is a split.
    pub fn implied(factor: f64, close: f64) -> Option<Self> {
        if ROUNDING_FACTORS.contains(&factor) {
            return None;
        }
        if (1.0..LARGE_FACTOR).contains(&factor) {
            return Some(Self {
                split: 1.0,
                dividend: close * (factor - 1.0),
            });
        }
        let split = match SplitRatio::nearest(factor, IMPLIED_SPLIT_TOLERANCE) {
            Some(ratio) => ratio.new / ratio.old,
            None => factor,
        };
        Some(Self {
            split,
            dividend: 0.0,
        })
    }

    /// The action for which a vendor would divide past prices by `factor`. A rise of past prices
    /// that is too small for a reverse split is a correction, and implies nothing.
    pub fn implied_by_restatement(factor: f64, close: f64) -> Option<Self> {
        let is_correction = (1.0 / LARGE_FACTOR..1.0).contains(&factor);
        if is_correction {
            return None;
        }
        Self::implied(factor, close)
    }

    pub fn is_large(self, close: f64) -> bool {
        fold_change(self.adjustment_factor(close)) >= LARGE_FACTOR
    }

    /// Whether the action is large and takes the day's return further from zero, as happens when
    /// the prices have been adjusted for it already.
    pub fn is_contradicted(self, previous_close: f64, close: f64) -> bool {
        let growth_without = close / previous_close;
        let growth_with = growth_without * self.adjustment_factor(close);
        self.is_large(close) && fold_change(growth_with) > fold_change(growth_without)
    }

    fn adjustment_factor(self, close: f64) -> f64 {
        self.split * (close + self.dividend) / close
    }
}

/// How far a positive ratio is from 1, as a factor of at least 1. A halving and a doubling are both 2.
pub(super) fn fold_change(ratio: f64) -> f64 {
    ratio.max(1.0 / ratio)
}

/// A split of `new` shares for `old` ones, such as 3-for-2.
#[derive(Clone, Copy)]
pub(super) struct SplitRatio {
    pub new: f64,
    pub old: f64,
}

impl SplitRatio {
    /// The customary split or reverse split that is nearest to `factor`, if its relative error is
    /// within `tolerance`.
    pub fn nearest(factor: f64, tolerance: f64) -> Option<Self> {
        let size = fold_change(factor);
        let customary = [
            Self::of(size.round().max(2.0), 1.0),
            Self::of(3.0, 2.0),
            Self::of(5.0, 2.0),
            Self::of(4.0, 3.0),
            Self::of(5.0, 4.0),
        ];
        let nearest = customary
            .into_iter()
            .min_by(|a, b| a.relative_error(size).total_cmp(&b.relative_error(size)))
            .filter(|ratio| ratio.relative_error(size) <= tolerance)?;
        if factor > 1.0 {
            Some(nearest)
        } else {
            Some(Self::of(nearest.old, nearest.new))
        }
    }

    fn of(new: f64, old: f64) -> Self {
        Self { new, old }
    }

    fn relative_error(self, factor: f64) -> f64 {
        fold_change(factor * self.old / self.new) - 1.0
    }
}
