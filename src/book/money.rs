//! Amounts of the account's currency, in fixed point.

use std::iter::Sum;
use std::ops::{Add, AddAssign, Neg, Sub, SubAssign};

use serde::{Deserialize, Serialize};

const UNITS_PER_WHOLE: i64 = 1_000_000_000_000;

/// A whole number of 1e-12 currency units, so that sums are exact in any order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Money(i128);

impl Money {
    pub const ZERO: Self = Self(0);

    /// The nearest amount to `value`.
    #[inline]
    pub fn new(value: f64) -> Self {
        if value == 0.0 {
            return Self::ZERO;
        }
        // Two 64-bit conversions are several times as fast as one of 128 bits.
        let whole = value as i64;
        let fraction = (value - whole as f64) * UNITS_PER_WHOLE as f64;
        // The cast truncates, so adding a half rounds away from zero at a tie.
        let fraction_units = (fraction + 0.5_f64.copysign(fraction)) as i64;
        let whole_units = i128::from(whole) * i128::from(UNITS_PER_WHOLE);
        Self(whole_units + i128::from(fraction_units))
    }

    /// The amount in floating point.
    pub fn value(self) -> f64 {
        let scale = i128::from(UNITS_PER_WHOLE);
        let whole = (self.0 / scale) as f64;
        let fraction = (self.0 % scale) as f64 / UNITS_PER_WHOLE as f64;
        whole + fraction
    }
}

impl Add for Money {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl Sub for Money {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }
}

impl Neg for Money {
    type Output = Self;

    fn neg(self) -> Self {
        Self(-self.0)
    }
}

impl AddAssign for Money {
    fn add_assign(&mut self, other: Self) {
        self.0 += other.0;
    }
}

impl SubAssign for Money {
    fn sub_assign(&mut self, other: Self) {
        self.0 -= other.0;
    }
}

impl Sum for Money {
    fn sum<I: Iterator<Item = Self>>(amounts: I) -> Self {
        amounts.fold(Self::ZERO, Add::add)
    }
}
