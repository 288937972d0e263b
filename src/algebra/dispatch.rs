//! Chooses the instruction set for a piece of vector code, when the program runs.

/// Runs `$work` with `$simd` as the token of the best instruction set that `$level` has.
///
/// The work is compiled once for each instruction set. So on x86-64 this has only three, AVX-512, AVX2 and
/// SSE2, where `fearless_simd::dispatch` has four. With `below_avx512` it leaves out the first too.
#[cfg(target_arch = "x86_64")]
macro_rules! dispatch {
    (below_avx512 $level:expr, $simd:pat => $work:expr) => {
        match ($level.as_avx2(), $level.as_sse2()) {
            (Some(token), _) => $crate::algebra::dispatch!(@run token, $simd => $work),
            (None, Some(token)) => $crate::algebra::dispatch!(@run token, $simd => $work),
            (None, None) => unreachable!("every x86-64 processor has SSE2"),
        }
    };
    (@run $token:ident, $simd:pat => $work:expr) => {{
        let $simd = $token;
        fearless_simd::Simd::vectorize(
            $token,
            #[inline(always)]
            || $work,
        )
    }};
    ($level:expr, $simd:pat => $work:expr) => {{
        let level: fearless_simd::Level = $level;
        match level.as_avx512() {
            Some(token) => $crate::algebra::dispatch!(@run token, $simd => $work),
            None => $crate::algebra::dispatch!(below_avx512 level, $simd => $work),
        }
    }};
}

#[cfg(not(target_arch = "x86_64"))]
macro_rules! dispatch {
    (below_avx512 $level:expr, $simd:pat => $work:expr) => {
        fearless_simd::dispatch!($level, $simd => $work)
    };
    ($level:expr, $simd:pat => $work:expr) => {
        fearless_simd::dispatch!($level, $simd => $work)
    };
}

pub(crate) use dispatch;
