//! Vectors of single and of double precision behind one trait, and a fast sum of logarithms.

use std::f64::consts::LN_2;

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, f32x16, f64x4, f64x8, u32x8, u32x16, u64x4, u64x8};

use crate::forecast::volatility::pair_matrix::PairMatrix;

/// A vector of one precision. A likelihood that is written over this trait runs in either.
pub(crate) trait Precision<S: Simd>: SimdFloat<S> {
    /// A product of this many variances of a unit-variance series can neither overflow nor underflow.
    const DAYS_PER_BLOCK: usize;
    /// What the floating-point format adds to a binary exponent before storing it.
    const EXPONENT_BIAS: i64;

    /// A vector with the same value in every lane.
    fn constant(simd: S, value: f64) -> Self;

    /// A vector with the value that `value` gives for each lane.
    fn gather(simd: S, value: impl Fn(usize) -> f64) -> Self;

    fn lane(&self, lane: usize) -> f64;

    /// Adds a × b, with one rounding.
    #[inline(always)]
    fn add_product(&mut self, a: Self, b: Self) {
        *self = a.mul_add_precise(b, *self);
    }

    /// This plus a × b, with one rounding.
    #[inline(always)]
    fn plus(self, a: Self, b: Self) -> Self {
        a.mul_add_precise(b, self)
    }

    /// This less a × b, with one rounding.
    #[inline(always)]
    fn minus(self, a: Self, b: Self) -> Self {
        (-a).mul_add_precise(b, self)
    }

    /// Splits positive values, exactly, into mantissas in [1, 2) and biased binary exponents.
    fn split_exponents(self) -> (Self, Self::Bits);

    fn zero_exponents(simd: S) -> Self::Bits;

    fn exponent_lane(exponents: &Self::Bits, lane: usize) -> i64;
}

macro_rules! precision {
    ($vector:ident of $scalar:ident, bits $bits:ident, days per block $block:literal) => {
        impl<S: Simd> Precision<S> for $vector<S> {
            const DAYS_PER_BLOCK: usize = $block;
            const EXPONENT_BIAS: i64 = $scalar::MAX_EXP as i64 - 1;

            #[inline(always)]
            fn constant(simd: S, value: f64) -> Self {
                Self::splat(simd, value as $scalar)
            }

            #[inline(always)]
            fn gather(simd: S, value: impl Fn(usize) -> f64) -> Self {
                Self::load_array(simd, std::array::from_fn(|lane| value(lane) as $scalar))
            }

            #[inline(always)]
            fn lane(&self, lane: usize) -> f64 {
                self[lane].into()
            }

            #[inline(always)]
            fn split_exponents(self) -> (Self, $bits<S>) {
                let fraction_width = $scalar::MANTISSA_DIGITS - 1;
                let bits = self.to_bits();
                let fractions = bits & ((1 << fraction_width) - 1);
                let mantissas = Self::from_bits(fractions | $scalar::to_bits(1.0));
                (mantissas, bits >> fraction_width)
            }

            #[inline(always)]
            fn zero_exponents(simd: S) -> $bits<S> {
                $bits::splat(simd, 0)
            }

            #[inline(always)]
            fn exponent_lane(exponents: &$bits<S>, lane: usize) -> i64 {
                exponents[lane] as i64
            }
        }
    };
}

precision!(f64x4 of f64, bits u64x4, days per block 16);
precision!(f64x8 of f64, bits u64x8, days per block 16);
precision!(f32x8 of f32, bits u32x8, days per block 8);
precision!(f32x16 of f32, bits u32x16, days per block 8);

/// A sum of logarithms in each lane, kept as a product so that it takes one logarithm in all.
#[derive(Clone, Copy)]
pub(super) struct LogSum<S: Simd, V: Precision<S>> {
    product: V,
    /// The sum of the biased binary exponents that were moved out of `product`.
    exponents: V::Bits,
    /// The sum of their biases.
    bias: i64,
}

impl<S: Simd, V: Precision<S>> LogSum<S, V> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self {
            product: V::constant(simd, 1.0),
            exponents: V::zero_exponents(simd),
            bias: 0,
        }
    }

    #[inline(always)]
    pub fn add_log_of(&mut self, value: V) {
        self.product *= value;
    }

    /// The product of the values since the last block, times a number in [1, 2).
    #[inline(always)]
    pub fn product(&self) -> V {
        self.product
    }

    /// Brings the product back into [1, 2), exactly. Call it after each block of
    /// [`Precision::DAYS_PER_BLOCK`] values.
    #[inline(always)]
    pub fn renormalise(&mut self) {
        let (mantissas, exponents) = self.product.split_exponents();
        self.product = mantissas;
        self.exponents += exponents;
        self.bias += V::EXPONENT_BIAS;
    }

    #[inline(always)]
    pub fn total(&self, lane: usize) -> f64 {
        let exponent = V::exponent_lane(&self.exponents, lane) - self.bias;
        libm::log(self.product.lane(lane)) + exponent as f64 * LN_2
    }

    /// This total less that of `other`, which has been renormalised as often.
    #[inline(always)]
    pub fn log_of_ratio(&self, other: &Self, lane: usize) -> f64 {
        let exponent =
            V::exponent_lane(&self.exponents, lane) - V::exponent_lane(&other.exponents, lane);
        libm::log(self.product.lane(lane) / other.product.lane(lane)) + exponent as f64 * LN_2
    }
}

impl<V: Copy> PairMatrix<V> {
    /// This plus `factor` × `other`, with one rounding in each entry.
    #[inline(always)]
    pub(super) fn plus<S: Simd>(self, factor: V, other: Self) -> Self
    where
        V: Precision<S>,
    {
        Self {
            asset: self.asset.plus(factor, other.asset),
            market: self.market.plus(factor, other.market),
            cross: self.cross.plus(factor, other.cross),
        }
    }
}
