//! A sum of logarithms in each lane, kept as a product so that it takes one logarithm in all.

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, f64x4, u32x8, u64x4};

macro_rules! log_sum {
    ($name:ident: $vector:ident of $scalar:ident, $bits:ident, block $block:literal) => {
        pub(super) struct $name<S: Simd> {
            pub product: $vector<S>,
            /// The biased binary exponents moved out of `product`, and the bias that they carry.
            exponents: $bits<S>,
            bias: i64,
        }

        impl<S: Simd> $name<S> {
            /// So many variances of a unit-variance series can neither overflow nor underflow.
            pub const BLOCK: usize = $block;

            #[inline(always)]
            pub fn new(simd: S) -> Self {
                Self {
                    product: $vector::splat(simd, 1.0),
                    exponents: $bits::splat(simd, 0),
                    bias: 0,
                }
            }

            /// A vector of this precision, with a value for each lane.
            #[inline(always)]
            pub fn gather(simd: S, value: impl Fn(usize) -> f64) -> $vector<S> {
                $vector::load_array(simd, std::array::from_fn(|lane| value(lane) as $scalar))
            }

            /// Brings the product back into [1, 2), exactly. Call it after every [`Self::BLOCK`] factors.
            #[inline(always)]
            pub fn renormalise(&mut self) {
                let (bits, fraction) = (self.product.to_bits(), $scalar::MANTISSA_DIGITS - 1);
                self.exponents += bits >> fraction;
                self.bias += i64::from($scalar::MAX_EXP - 1);
                self.product =
                    $vector::from_bits((bits & ((1 << fraction) - 1)) | $scalar::to_bits(1.0));
            }

            #[inline(always)]
            pub fn total(&self, lane: usize) -> f64 {
                let exponent = self.exponents[lane] as i64 - self.bias;
                libm::log(self.product[lane].into()) + exponent as f64 * std::f64::consts::LN_2
            }
        }
    };
}

log_sum!(Double: f64x4 of f64, u64x4, block 16);
log_sum!(Single: f32x8 of f32, u32x8, block 8);
