//! A closed interval of numbers, which is how a pair of bounds is held.

/// An infinite end is no bound. The interval is empty if `min` exceeds `max`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Interval {
    pub min: f64,
    pub max: f64,
}

impl Interval {
    pub const UNBOUNDED: Self = Self::between(f64::NEG_INFINITY, f64::INFINITY);
    pub const ZERO: Self = Self::between(0.0, 0.0);

    pub const fn between(min: f64, max: f64) -> Self {
        Self { min, max }
    }

    pub fn point(value: f64) -> Self {
        Self::between(value, value)
    }

    pub fn at_least(min: f64) -> Self {
        Self::between(min, f64::INFINITY)
    }

    pub fn at_most(max: f64) -> Self {
        Self::between(f64::NEG_INFINITY, max)
    }

    /// Either sign, up to `size`.
    pub fn up_to_size(size: f64) -> Self {
        Self::between(-size, size)
    }

    pub fn intersect(self, other: Self) -> Self {
        Self::between(self.min.max(other.min), self.max.min(other.max))
    }

    /// The values that a member of this interval plus a member of `other` can take.
    pub fn plus(self, other: Self) -> Self {
        Self::between(self.min + other.min, self.max + other.max)
    }

    /// The values that a member of this interval less a member of `other` can take.
    pub fn minus(self, other: Self) -> Self {
        Self::between(self.min - other.max, self.max - other.min)
    }

    /// The interval times a positive factor.
    pub fn scaled(self, factor: f64) -> Self {
        Self::between(self.min * factor, self.max * factor)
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
