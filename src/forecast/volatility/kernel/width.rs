//! Chooses the number of lanes: as many as one register holds. With two registers to a value, a pass
//! would spend its time on spills.
//!
//! AVX-512 holds 16 numbers in single precision and 8 in double. Every other processor gets AVX2's
//! 8 and 4. Lanes never mix, so the width changes no result.

use fearless_simd::prelude::*;
use fearless_simd::{Level, f32x8, f64x4};

use super::precision::Precision;
use super::search::Goal;
use super::{Likelihood, Minimum, lanes};
use crate::algebra::dispatch;

/// Work that can be done in any number of lanes of the number type `T`.
pub(super) trait LaneWork<T> {
    type Output;

    /// Does the work in vectors `V` of `N` lanes. Its loops must run inside `simd.vectorize`.
    fn run<S: Simd, V, const N: usize>(self, simd: S) -> Self::Output
    where
        V: Precision<S, Element = T, Array = [T; N]>;
}

/// Single or double precision.
pub(super) trait Number: Copy {
    fn round(value: f64) -> Self;

    /// Does the work in the widest vectors that the processor has.
    fn in_widest_lanes<W: LaneWork<Self>>(level: Level, work: W) -> W::Output;
}

macro_rules! number {
    ($number:ty: $lanes:literal in $vector:ident, or $wide_lanes:literal in $wide_vector:ident) => {
        impl Number for $number {
            #[inline(always)]
            fn round(value: f64) -> Self {
                value as $number
            }

            fn in_widest_lanes<W: LaneWork<Self>>(level: Level, work: W) -> W::Output {
                #[cfg(target_arch = "x86_64")]
                if let Some(simd) = level.as_avx512() {
                    return work.run::<_, fearless_simd::$wide_vector<_>, $wide_lanes>(simd);
                }
                dispatch!(below_avx512 level, simd => work.run::<_, $vector<_>, $lanes>(simd))
            }
        }
    };
}

number!(f32: 8 in f32x8, or 16 in f32x16);
number!(f64: 4 in f64x4, or 8 in f64x8);

/// Searches from the `starts` of each likelihood, in the precision of `T`.
pub(super) fn search<T: Number, L: Likelihood<P, C>, const P: usize, const C: usize>(
    level: Level,
    likelihoods: &[L],
    goal: Goal,
    starts: &dyn Fn(usize) -> Vec<[f64; P]>,
) -> Vec<Option<Minimum<P>>> {
    let searches = Searches::<L, P, C> {
        likelihoods,
        goal,
        starts,
    };
    T::in_widest_lanes(level, searches)
}

struct Searches<'a, L, const P: usize, const C: usize> {
    likelihoods: &'a [L],
    goal: Goal,
    starts: &'a dyn Fn(usize) -> Vec<[f64; P]>,
}

impl<T: Number, L: Likelihood<P, C>, const P: usize, const C: usize> LaneWork<T>
    for Searches<'_, L, P, C>
{
    type Output = Vec<Option<Minimum<P>>>;

    fn run<S: Simd, V, const N: usize>(self, simd: S) -> Self::Output
    where
        V: Precision<S, Element = T, Array = [T; N]>,
    {
        lanes::search_all(
            self.likelihoods,
            self.goal,
            self.starts,
            T::round,
            |rows, lanes, points| {
                simd.vectorize(
                    #[inline(always)]
                    || L::evaluate::<S, V, N>(simd, rows, lanes, points),
                )
            },
        )
    }
}
