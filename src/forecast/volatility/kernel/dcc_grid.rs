//! Where the search of a DCC likelihood starts. The likelihood often has several maxima, so the start
//! is the best point of a grid. Single precision is enough to choose it.

use fearless_simd::Level;
use fearless_simd::prelude::*;

use super::DccLikelihood;
use super::dcc_sample::LEAST_UNEXPLAINED;
use super::precision::{LogSum, Precision};
use super::width::{LaneWork, Number};
use crate::forecast::volatility::pair_matrix::PairMatrix;

const GRID_PERSISTENCE: [f64; 8] = [0.1, 0.3, 0.5, 0.7, 0.85, 0.93, 0.97, 0.995];
const GRID_A: [f64; 4] = [0.005, 0.02, 0.05, 0.1];
const GRID_POINTS: usize = GRID_PERSISTENCE.len() * GRID_A.len();

/// The (a, b) of the grid point with the highest likelihood.
pub(super) fn best_point(level: Level, likelihood: &DccLikelihood) -> (f64, f64) {
    let values = f32::in_widest_lanes(level, Grid(likelihood));
    // A NaN's sign, and so its rank, differs between processors.
    let values = values.map(|value| {
        if value.is_finite() {
            value
        } else {
            f64::INFINITY
        }
    });
    let best = (0..GRID_POINTS).min_by(|&i, &j| values[i].total_cmp(&values[j]));
    grid_point(best.unwrap_or(0))
}

/// The (a, b) of a grid point.
fn grid_point(index: usize) -> (f64, f64) {
    let a = GRID_A[index % GRID_A.len()];
    let persistence = GRID_PERSISTENCE[index / GRID_A.len()];
    (a, persistence - a)
}

/// The work of finding twice the negative log-likelihood at each grid point.
struct Grid<'a>(&'a DccLikelihood);

impl LaneWork<f32> for Grid<'_> {
    type Output = [f64; GRID_POINTS];

    fn run<S: Simd, V, const N: usize>(self, simd: S) -> Self::Output
    where
        V: Precision<S, Element = f32, Array = [f32; N]>,
    {
        simd.vectorize(
            #[inline(always)]
            || values_by_lane::<S, V, N>(simd, self.0),
        )
    }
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
    let s = likelihood.s.map(|entry| entry as f32);
    let grid_day = |shocks: [f64; 2]| {
        let uu = PairMatrix::outer(shocks[0] as f32, shocks[1] as f32);
        GridDay {
            innovation: uu - s,
            cross_term: -2.0 * uu.cross,
            squares: uu.asset + uu.market,
        }
    };
    let days: Vec<GridDay> = likelihood.shocks().map(grid_day).collect();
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
    let s = splat::<S, V>(simd, s);
    let least_unexplained = V::constant(simd, LEAST_UNEXPLAINED);
    let mut d = PairMatrix::filled(V::constant(simd, 0.0));
    let mut quadratic_forms = V::constant(simd, 0.0);
    // 1 − rho² is the determinant over the product of the diagonal. Keeping the two apart saves a
    // division.
    let mut log_determinants = LogSum::<S, V>::new(simd);
    let mut log_diagonals = LogSum::<S, V>::new(simd);
    for block in days.chunks(V::DAYS_PER_BLOCK) {
        // Each day's quadratic form is a fraction over its determinant. A block's are added over their
        // common denominator, which saves the other division.
        let mut numerator = V::constant(simd, 0.0);
        for day in block {
            let q = s.plus(a, d);
            let diagonal = q.asset * q.market;
            let determinant = diagonal
                .minus(q.cross, q.cross)
                .max(diagonal * least_unexplained);
            let of_day = (diagonal * day.squares).plus(q.cross * day.cross_term, diagonal.sqrt());
            numerator = (of_day * log_determinants.product()).plus(numerator, determinant);
            log_determinants.add_log_of(determinant);
            log_diagonals.add_log_of(diagonal);
            d = splat::<S, V>(simd, day.innovation).plus(b, d);
        }
        quadratic_forms += numerator / log_determinants.product();
        log_determinants.renormalise();
        log_diagonals.renormalise();
    }
    for (lane, value) in values.iter_mut().enumerate() {
        *value = quadratic_forms.lane(lane) + log_determinants.log_of_ratio(&log_diagonals, lane);
    }
}

#[inline(always)]
fn splat<S: Simd, V: Precision<S, Element = f32>>(
    simd: S,
    matrix: PairMatrix<f32>,
) -> PairMatrix<V> {
    PairMatrix {
        asset: V::splat(simd, matrix.asset),
        market: V::splat(simd, matrix.market),
        cross: V::splat(simd, matrix.cross),
    }
}
