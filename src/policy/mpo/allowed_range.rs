//! The range that a limit allows a weight, a trade or an exposure.

use crate::solver::Bounds;

/// A closed interval. An infinite end is no bound.
#[derive(Clone, Copy)]
pub(super) struct AllowedRange {
    pub min: f64,
    pub max: f64,
}

impl AllowedRange {
    pub const ANY: Self = Self::between(f64::NEG_INFINITY, f64::INFINITY);
    pub const ZERO: Self = Self::exactly(0.0);

    pub const fn between(min: f64, max: f64) -> Self {
        Self { min, max }
    }

    pub const fn exactly(value: f64) -> Self {
        Self::between(value, value)
    }

    pub const fn at_least(min: f64) -> Self {
        Self::between(min, f64::INFINITY)
    }

    pub const fn at_most(max: f64) -> Self {
        Self::between(f64::NEG_INFINITY, max)
    }

    /// Allows either sign, up to `size`. Without a size it allows anything.
    pub fn up_to_size(size: Option<f64>) -> Self {
        match size {
            Some(size) => Self::between(-size, size),
            None => Self::ANY,
        }
    }

    /// This range for an asset that the limit applies to, and no bound for one that it does not.
    pub fn only_if(self, applies: bool) -> Self {
        if applies { self } else { Self::ANY }
    }
}

/// The solver's bounds from each asset's range, or `None` if no range bounds anything.
pub(super) fn to_bounds(ranges: impl Iterator<Item = AllowedRange>) -> Option<Bounds> {
    let (min, max): (Vec<f64>, Vec<f64>) = ranges.map(|range| (range.min, range.max)).unzip();
    let has_bound = min.iter().chain(&max).any(|end| end.is_finite());
    has_bound.then(|| Bounds::between(min, max))
}
