//! Where the search of a DCC likelihood starts. The likelihood often has several maxima, so the start
//! is the best point of a grid. Single precision is enough to choose it.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x8};

use super::dcc::{DccLikelihood, LEAST_UNEXPLAINED};
use super::precision::{LogSum, Precision};
use crate::forecast::volatility::pair_matrix::PairMatrix;

const GRID_PERSISTENCE: [f64; 8] = [0.1, 0.3, 0.5, 0.7, 0.85, 0.93, 0.97, 0.995];
const GRID_A: [f64; 4] = [0.005, 0.02, 0.05, 0.1];
const GRID_POINTS: usize = GRID_PERSISTENCE.len() * GRID_A.len();

/// The (a, b) of the grid point with the highest likelihood.
pub(super) fn best_point(level: Level, likelihood: &DccLikelihood) -> (f64, f64) {
    let values = grid_values(level, likelihood);
    let best = (0..GRID_POINTS).min_by(|&i, &j| values[i].total_cmp(&values[j]));
    grid_point(best.unwrap_or(0))
}

/// The (a, b) of a grid point.
fn grid_point(index: usize) -> (f64, f64) {
    let a = GRID_A[index % GRID_A.len()];
    let persistence = GRID_PERSISTENCE[index / GRID_A.len()];
    (a, persistence - a)
}

/// Twice the negative log-likelihood at each grid point, in the widest vectors that the processor has.
fn grid_values(level: Level, likelihood: &DccLikelihood) -> [f64; GRID_POINTS] {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = level.as_avx512() {
        return simd.vectorize(
            #[inline(always)]
            || values_by_lane::<_, fearless_simd::f32x16<_>, 16>(simd, likelihood),
        );
    }
    dispatch!(level, simd => values_by_lane::<_, f32x8<_>, 8>(simd, likelihood))
}

/// The terms of one day that are the same at every grid point.
struct GridDay {
    /// u u' − S.
    innovation: PairMatrix<f32>,
    /// −2 u1 u2.
    cross_term: f32,
    /// u1² + u2².
    squares: f32,
}

/// Evaluates the grid `N` points at a time, one to a lane.
#[inline(always)]
fn values_by_lane<S: Simd, V: Precision<S, Element = f32>, const N: usize>(
    simd: S,
    likelihood: &DccLikelihood,
) -> [f64; GRID_POINTS] {
    let grid_day = |&[u1, u2]: &[f64; 2]| GridDay {
        innovation: (PairMatrix::outer(u1, u2) - likelihood.s).map(|entry| entry as f32),
        cross_term: (-2.0 * u1 * u2) as f32,
        squares: (u1 * u1 + u2 * u2) as f32,
    };
    let days: Vec<GridDay> = likelihood.shocks.iter().map(grid_day).collect();
    let s = likelihood.s.map(|entry| entry as f32);
    let mut values = [0.0; GRID_POINTS];
    for (index, part) in values.chunks_exact_mut(N).enumerate() {
        pass::<S, V>(simd, s, &days, index * N, part);
    }
    values
}

/// Fills `values` for the grid points from `first` on, in one pass over the days.
#[inline(always)]
fn pass<S: Simd, V: Precision<S, Element = f32>>(
    simd: S,
    s: PairMatrix<f32>,
    days: &[GridDay],
    first: usize,
    values: &mut [f64],
) {
    let a = V::gather(simd, |lane| grid_point(first + lane).0);
    let b = V::gather(simd, |lane| grid_point(first + lane).1);
    let mut d = PairMatrix::filled(V::constant(simd, 0.0));
    let mut quadratic_forms = V::constant(simd, 0.0);
    // 1 − rho² is the determinant over the product of the diagonal. Keeping the two apart saves a
    // division.
    let mut log_determinants = LogSum::<S, V>::new(simd);
    let mut log_diagonals = LogSum::<S, V>::new(simd);
    for block in days.chunks(V::DAYS_PER_BLOCK) {
        for day in block {
            let q = d * a + s;
            let diagonal = q.asset * q.market;
            let determinant =
                (diagonal - q.cross * q.cross).max(diagonal * LEAST_UNEXPLAINED as f32);
            log_determinants.add_log_of(determinant);
            log_diagonals.add_log_of(diagonal);
            quadratic_forms +=
                (q.cross * diagonal.sqrt() * day.cross_term + diagonal * day.squares) / determinant;
            d = d * b + day.innovation;
        }
        log_determinants.renormalise();
        log_diagonals.renormalise();
    }
    for (lane, value) in values.iter_mut().enumerate() {
        *value = quadratic_forms.lane(lane) + log_determinants.log_of_ratio(&log_diagonals, lane);
    }
}
