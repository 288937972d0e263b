//! Splits and dividends, declared or implied.

use serde::{Deserialize, Serialize};

use super::Bar;

/// An action that scales value by more than this is large: too large for an ordinary dividend,
/// and large enough to stand out from a day's move.
const LARGE: f64 = 1.2;

/// The corporate actions of one asset on one day. The dividend is per new share.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Action {
    pub split: f64,
    pub dividend: f64,
}

impl Default for Action {
    fn default() -> Self {
        Self::NONE
    }
}

impl Action {
    pub const NONE: Self = Self {
        split: 1.0,
        dividend: 0.0,
    };

    /// What the bar declares, which may be that there is no action. `None` if it is silent.
    pub fn declared(bar: &Bar) -> Option<Self> {
        (bar.split.is_some() || bar.dividend.is_some()).then(|| Self {
            split: bar.split.unwrap_or(1.0),
            dividend: bar.dividend.unwrap_or(0.0),
        })
    }

    /// The action that would multiply `adj_close / close` by `factor`.
    ///
    /// A slight fall, or a very slight rise, is the rounding of `adj_close`, and implies nothing.
    pub fn implied(factor: f64, close: f64) -> Option<Self> {
        if (0.99..=1.000_001).contains(&factor) {
            return None;
        }
        if (1.0..LARGE).contains(&factor) {
            return Some(Self {
                split: 1.0,
                dividend: close * (factor - 1.0),
            });
        }
        let split = split_ratio(factor, 0.002).map_or(factor, |(new, old)| new / old);
        Some(Self {
            split,
            dividend: 0.0,
        })
    }

    /// The action for which a vendor would divide past prices by `factor`. A rise too small for a
    /// reverse split is a correction, and implies nothing.
    pub fn restating(factor: f64, close: f64) -> Option<Self> {
        Self::implied(factor, close).filter(|_| !(1.0 / LARGE..1.0).contains(&factor))
    }

    pub fn is_large(self, close: f64) -> bool {
        distance(self.split * (close + self.dividend) / close) >= LARGE
    }

    /// Whether the action is large and takes the day's return further from zero, as happens when
    /// the prices have been adjusted for it already.
    pub fn is_contradicted(self, previous: f64, close: f64) -> bool {
        let factor = self.split * (close + self.dividend) / close;
        let without = close / previous;
        self.is_large(close) && distance(without * factor) > distance(without)
    }
}

/// How far a positive ratio is from 1, as a factor of at least 1.
pub(super) fn distance(ratio: f64) -> f64 {
    ratio.max(1.0 / ratio)
}

/// The customary ratio of new to old shares that is nearest to `factor`, within `tolerance`.
pub(super) fn split_ratio(factor: f64, tolerance: f64) -> Option<(f64, f64)> {
    let size = distance(factor);
    let error = |&(many, few): &(f64, f64)| distance(size * few / many) - 1.0;
    [
        (size.round().max(2.0), 1.0),
        (3.0, 2.0),
        (5.0, 2.0),
        (4.0, 3.0),
        (5.0, 4.0),
    ]
    .into_iter()
    .min_by(|a, b| error(a).total_cmp(&error(b)))
    .filter(|ratio| error(ratio) <= tolerance)
    .map(|(many, few)| {
        if factor > 1.0 {
            (many, few)
        } else {
            (few, many)
        }
    })
}
