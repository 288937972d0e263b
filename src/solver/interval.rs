//! A closed interval of numbers, which is how the solvers hold a pair of bounds.

/// An infinite end is no bound. The interval is empty if `min` exceeds `max`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Interval {
    pub min: f64,
    pub max: f64,
}

impl Interval {
    pub const UNBOUNDED: Self = Self {
        min: f64::NEG_INFINITY,
        max: f64::INFINITY,
    };

    pub fn point(value: f64) -> Self {
        Self {
            min: value,
            max: value,
        }
    }

    pub fn at_most(max: f64) -> Self {
        Self {
            min: f64::NEG_INFINITY,
            max,
        }
    }

    pub fn intersect(self, other: Self) -> Self {
        Self {
            min: self.min.max(other.min),
            max: self.max.min(other.max),
        }
    }

    /// The values that a member of this interval plus a member of `other` can take.
    pub fn plus(self, other: Self) -> Self {
        Self {
            min: self.min + other.min,
            max: self.max + other.max,
        }
    }

    /// The values that a member of this interval less a member of `other` can take.
    pub fn minus(self, other: Self) -> Self {
        Self {
            min: self.min - other.max,
            max: self.max - other.min,
        }
    }

    /// The interval times a positive factor.
    pub fn scaled(self, factor: f64) -> Self {
        Self {
            min: self.min * factor,
            max: self.max * factor,
        }
    }

    /// Whether the ends cross by more than `tolerance`.
    pub fn is_empty(self, tolerance: f64) -> bool {
        self.min > self.max + tolerance
    }

    /// Whether the ends are within `tolerance` of each other.
    pub fn is_point(self, tolerance: f64) -> bool {
        self.max - self.min <= tolerance
    }

    /// The member nearest to `value`. Unlike `f64::clamp`, this allows ends that cross by rounding.
    pub fn nearest(self, value: f64) -> f64 {
        value.max(self.min).min(self.max)
    }

    /// How far `value` is outside the interval. The excess is negative inside it.
    pub fn excess(self, value: f64) -> f64 {
        (self.min - value).max(value - self.max)
    }
}
