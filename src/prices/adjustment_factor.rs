//! The vendor's adjustment factor, `adj_close / close`, which changes only at a corporate action.
//!
//! Both prices are rounded, so each day gives only an interval for the factor. While the intervals
//! overlap nothing has happened, and together they narrow it down.

use serde::{Deserialize, Serialize};

/// Prices are taken to be rounded to cents, until one shows more decimals.
const COARSEST_TICK: f64 = 0.01;
const FINEST_TICK: f64 = 1e-8;
/// Vendors that keep single precision, or round their own factors, are off by this much.
const LEAST_RELATIVE_ERROR: f64 = 2e-6;

/// A ratio that is known to within a relative error.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Estimate {
    pub ratio: f64,
    #[serde(default)]
    pub error: f64,
}

impl Estimate {
    /// This over `earlier`, if they differ by more than their errors.
    pub fn change_from(self, earlier: Self) -> Option<Self> {
        let change = Self {
            ratio: self.ratio / earlier.ratio,
            error: self.error + earlier.error,
        };
        ((change.ratio - 1.0).abs() > change.error).then_some(change)
    }

    /// The overlap of two estimates of the same ratio.
    fn narrowed_by(self, other: Self) -> Self {
        let low = (self.ratio * (1.0 - self.error)).max(other.ratio * (1.0 - other.error));
        let high = (self.ratio * (1.0 + self.error)).min(other.ratio * (1.0 + other.error));
        let ratio = (low + high) / 2.0;
        Self {
            ratio,
            error: (high / ratio - 1.0).max(LEAST_RELATIVE_ERROR),
        }
    }
}

/// The factor since it last changed.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct AdjustmentFactor {
    #[serde(flatten)]
    pub level: Estimate,
    /// The level before, and the traded days since then. A faulty factor soon returns to it.
    #[serde(default)]
    pub former: Option<(Estimate, usize)>,
    /// The unit to which the vendor rounds `adj_close`.
    #[serde(default = "coarsest_tick")]
    tick: f64,
}

fn coarsest_tick() -> f64 {
    COARSEST_TICK
}

impl AdjustmentFactor {
    pub fn new(adj_close: f64, close: f64) -> Self {
        let tick = tick_of(adj_close, COARSEST_TICK);
        Self {
            level: estimate(adj_close, close, tick),
            former: None,
            tick,
        }
    }

    /// The factor that one bar shows.
    pub fn measure(&self, adj_close: f64, close: f64) -> Estimate {
        estimate(adj_close, close, tick_of(adj_close, self.tick))
    }

    /// Takes in a bar whose close was accepted.
    pub fn update(&mut self, adj_close: f64, close: f64) {
        self.tick = tick_of(adj_close, self.tick);
        let today = estimate(adj_close, close, self.tick);
        if today.change_from(self.level).is_some() {
            self.former = Some((self.level, 0));
            self.level = today;
        } else {
            self.level = self.level.narrowed_by(today);
        }
        if let Some((_, days_since)) = &mut self.former {
            *days_since += 1;
        }
    }
}

fn estimate(adj_close: f64, close: f64, tick: f64) -> Estimate {
    let rounding = tick / 2.0 * (1.0 / adj_close + 1.0 / close);
    Estimate {
        ratio: adj_close / close,
        error: rounding + LEAST_RELATIVE_ERROR,
    }
}

/// The largest power of ten, up to `tick`, of which `price` is a multiple.
fn tick_of(price: f64, mut tick: f64) -> f64 {
    while tick > FINEST_TICK && (price / tick - (price / tick).round()).abs() > 1e-4 {
        tick /= 10.0;
    }
    tick
}
