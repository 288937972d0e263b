//! Chooses the number of lanes: as many as one register holds. With two registers to a value, a pass
//! would spend its time on spills.
//!
//! AVX-512 holds 16 numbers in single precision and 8 in double. Every other processor gets AVX2's
//! 8 and 4. Lanes never mix, so the width changes no result.

use fearless_simd::{Level, dispatch, f32x8, f64x4};

use super::search::Minimum;
use super::{Likelihood, lanes};

/// Searches from the `starts` of each likelihood, in single precision.
pub(super) fn search_in_single<L: Likelihood<P, C>, const P: usize, const C: usize>(
    level: Level,
    likelihoods: &[L],
    tolerance: f64,
    starts: &dyn Fn(usize) -> Vec<[f64; P]>,
) -> Vec<Option<Minimum<P>>> {
    let round = |value: f64| value as f32;
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = level.as_avx512() {
        use fearless_simd::{Simd, f32x16};
        return lanes::search_all(
            likelihoods,
            tolerance,
            starts,
            round,
            |rows, lanes, points| {
                simd.vectorize(
                    #[inline(always)]
                    || L::evaluate::<_, f32x16<_>, 16>(simd, rows, lanes, points),
                )
            },
        );
    }
    lanes::search_all(
        likelihoods,
        tolerance,
        starts,
        round,
        |rows, lanes, points| dispatch!(level, simd => L::evaluate::<_, f32x8<_>, 8>(simd, rows, lanes, points)),
    )
}

/// Searches from the `starts` of each likelihood, in double precision.
pub(super) fn search_in_double<L: Likelihood<P, C>, const P: usize, const C: usize>(
    level: Level,
    likelihoods: &[L],
    tolerance: f64,
    starts: &dyn Fn(usize) -> Vec<[f64; P]>,
) -> Vec<Option<Minimum<P>>> {
    let keep = |value: f64| value;
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = level.as_avx512() {
        use fearless_simd::{Simd, f64x8};
        return lanes::search_all(
            likelihoods,
            tolerance,
            starts,
            keep,
            |rows, lanes, points| {
                simd.vectorize(
                    #[inline(always)]
                    || L::evaluate::<_, f64x8<_>, 8>(simd, rows, lanes, points),
                )
            },
        );
    }
    lanes::search_all(
        likelihoods,
        tolerance,
        starts,
        keep,
        |rows, lanes, points| dispatch!(level, simd => L::evaluate::<_, f64x4<_>, 4>(simd, rows, lanes, points)),
    )
}
