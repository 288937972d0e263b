//! The bivariate DCC likelihood, with its gradient and Fisher information. The model itself is in
//! `volatility/dcc.rs`.
//!
//! A point is (persistence, share), where the persistence is a + b and the share is a over that.
//! Here the recursion is rearranged so that D is also the derivative of Q by a:
//!
//! ```text
//! Q[t] = S + a D[t]        D[t] = u[t−1] u[t−1]' − S + b D[t−1]
//! ```

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x8, f64x4, mask64x4};

use super::precision::{LogSum, Precision};
use super::search::{Evaluation, ParameterBounds};
use super::{LANES, Likelihood, MAX_PERSISTENCE, SINGLE_LANES};
use crate::forecast::volatility::pair_matrix::PairMatrix;

/// Correlations are clamped to this size, which keeps the likelihood finite.
pub(crate) const MAX_CORRELATION: f64 = 0.9999;
/// The least value of 1 − rho².
const LEAST_UNEXPLAINED: f64 = 1.0 - MAX_CORRELATION * MAX_CORRELATION;

/// The likelihood often has several maxima, so the search starts from the best point of this grid.
const GRID_PERSISTENCE: [f64; 8] = [0.1, 0.3, 0.5, 0.7, 0.85, 0.93, 0.97, 0.995];
const GRID_A: [f64; 4] = [0.005, 0.02, 0.05, 0.1];
const GRID_POINTS: usize = GRID_PERSISTENCE.len() * GRID_A.len();

/// The likelihood of the shocks of one asset and of the market.
pub(crate) struct DccLikelihood {
    /// The asset's shock and the market's, on each day that has both.
    pub shocks: Vec<[f64; 2]>,
    /// S, the mean of u u'.
    pub s: PairMatrix<f64>,
}

impl DccLikelihood {
    /// Takes the standardised residuals of the same days, with NaN where one is missing.
    pub fn new(asset_shocks: &[f64], market_shocks: &[f64]) -> Self {
        let mut shocks = Vec::with_capacity(market_shocks.len());
        let mut sum = PairMatrix::filled(0.0);
        for (&asset, &market) in asset_shocks.iter().zip(market_shocks) {
            if !(asset + market).is_nan() {
                shocks.push([asset, market]);
                sum = sum + PairMatrix::outer(asset, market);
            }
        }
        let count = shocks.len().max(1) as f64;
        Self {
            shocks,
            s: sum.map(|entry: f64| entry / count),
        }
    }
}

impl Likelihood<2, 2> for DccLikelihood {
    const BOUNDS: ParameterBounds<2> = ParameterBounds {
        lower: [0.0, 0.0],
        upper: [MAX_PERSISTENCE, 1.0],
    };

    fn series(&self) -> &[[f64; 2]] {
        &self.shocks
    }

    fn starts(&self, level: Level) -> Vec<[f64; 2]> {
        let (a, b) = grid_point(best_grid_index(level, self));
        vec![[a + b, a / (a + b)]]
    }

    #[inline(always)]
    fn evaluate<S: Simd>(
        simd: S,
        rows: &[[[f64; LANES]; 2]],
        likelihoods: [&Self; LANES],
        points: &[[f64; 2]; LANES],
    ) -> [Evaluation<2>; LANES] {
        let mut days_left = f64x4::gather(simd, |lane| likelihoods[lane].shocks.len() as f64);
        let mut filter = DccFilter::new(simd, likelihoods, points);
        let mut sums = DccSums::new(simd);
        for block in rows.chunks(f64x4::<S>::DAYS_PER_BLOCK) {
            for [asset, market] in block {
                let is_live = days_left.simd_gt(0.0);
                days_left -= 1.0;
                let outer_product = PairMatrix::outer(
                    f64x4::load_array_ref(simd, asset),
                    f64x4::load_array_ref(simd, market),
                );
                sums.add_day(simd, &filter, outer_product, is_live);
                filter.advance(outer_product);
            }
            sums.log_unexplained.renormalise();
        }
        std::array::from_fn(|lane| sums.evaluation(lane))
    }

    fn to_search_coordinates(evaluation: Evaluation<2>, point: &[f64; 2]) -> Evaluation<2> {
        evaluation.into_persistence_and_share(point)
    }
}

/// The DCC recursion and its derivatives, before a day's shocks are seen.
struct DccFilter<S: Simd> {
    a: f64x4<S>,
    b: f64x4<S>,
    s: PairMatrix<f64x4<S>>,
    d: PairMatrix<f64x4<S>>,
    /// The derivative of D by b.
    d_by_b: PairMatrix<f64x4<S>>,
}

impl<S: Simd> DccFilter<S> {
    #[inline(always)]
    fn new(simd: S, likelihoods: [&DccLikelihood; LANES], points: &[[f64; 2]; LANES]) -> Self {
        let persistence = f64x4::gather(simd, |lane| points[lane][0]);
        let a = f64x4::gather(simd, |lane| points[lane][0] * points[lane][1]);
        let zeros = PairMatrix::filled(f64x4::splat(simd, 0.0));
        Self {
            a,
            b: persistence - a,
            s: PairMatrix {
                asset: f64x4::gather(simd, |lane| likelihoods[lane].s.asset),
                market: f64x4::gather(simd, |lane| likelihoods[lane].s.market),
                cross: f64x4::gather(simd, |lane| likelihoods[lane].s.cross),
            },
            d: zeros,
            d_by_b: zeros,
        }
    }

    /// Moves on past a day whose shocks have the given outer product.
    #[inline(always)]
    fn advance(&mut self, outer_product: PairMatrix<f64x4<S>>) {
        self.d_by_b = self.d + self.d_by_b * self.b;
        self.d = outer_product - self.s + self.d * self.b;
    }
}

/// The sums over the days from which an evaluation is made.
struct DccSums<S: Simd> {
    /// Σ ln(1 − rho²).
    log_unexplained: LogSum<S, f64x4<S>>,
    /// Σ (u1² + u2² − 2 rho u1 u2) / (1 − rho²).
    quadratic_forms: f64x4<S>,
    gradient_a: f64x4<S>,
    gradient_b: f64x4<S>,
    information_aa: f64x4<S>,
    information_ab: f64x4<S>,
    information_bb: f64x4<S>,
}

impl<S: Simd> DccSums<S> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        let zero = f64x4::splat(simd, 0.0);
        Self {
            log_unexplained: LogSum::new(simd),
            quadratic_forms: zero,
            gradient_a: zero,
            gradient_b: zero,
            information_aa: zero,
            information_ab: zero,
            information_bb: zero,
        }
    }

    /// Adds the terms of a day whose shocks have the outer product `uu`. A lane that is not live
    /// adds nothing.
    #[inline(always)]
    fn add_day(
        &mut self,
        simd: S,
        filter: &DccFilter<S>,
        uu: PairMatrix<f64x4<S>>,
        is_live: mask64x4<S>,
    ) {
        let zero = f64x4::splat(simd, 0.0);
        let one = f64x4::splat(simd, 1.0);
        let q = filter.s + filter.d * filter.a;

        // One division gives both the scale 1 / √(Q11 Q22) and the precision 1 / (1 − rho²).
        let diagonal = q.asset * q.market;
        let root = diagonal.sqrt();
        let determinant = (diagonal - q.cross * q.cross).max(diagonal * LEAST_UNEXPLAINED);
        let inverse = one / (root * determinant);
        let scale = inverse * determinant;
        let precision = is_live.select(inverse * root * diagonal, zero);

        let unclamped_rho = q.cross * scale;
        let rho = unclamped_rho.min(MAX_CORRELATION).max(-MAX_CORRELATION);
        let unexplained = determinant * scale * scale;
        let quadratic_form = (uu.asset + uu.market - (rho + rho) * uu.cross) * precision;
        self.log_unexplained
            .add_log_of(is_live.select(unexplained, one));
        self.quadratic_forms += quadratic_form;

        // These are the derivatives of rho, times the precision. A clamped rho has none.
        let scale = rho.simd_eq(unclamped_rho).select(scale, zero);
        let by_a = change_in_rho(q, filter.d, rho, scale) * precision;
        let by_b = change_in_rho(q, filter.d_by_b, rho, scale) * precision * filter.a;
        let score = rho * quadratic_form - rho - uu.cross;
        let weight = one + rho * rho;
        self.gradient_a += score * by_a;
        self.gradient_b += score * by_b;
        self.information_aa += weight * by_a * by_a;
        self.information_ab += weight * by_a * by_b;
        self.information_bb += weight * by_b * by_b;
    }

    #[inline(always)]
    fn evaluation(&self, lane: usize) -> Evaluation<2> {
        Evaluation {
            value: 0.5 * (self.log_unexplained.total(lane) + self.quadratic_forms[lane]),
            gradient: [self.gradient_a[lane], self.gradient_b[lane]],
            information: [
                [self.information_aa[lane], self.information_ab[lane]],
                [self.information_ab[lane], self.information_bb[lane]],
            ],
        }
    }
}

/// The derivative of rho as Q moves along `change`, where `scale` is 1 / √(Q11 Q22).
#[inline(always)]
fn change_in_rho<S: Simd>(
    q: PairMatrix<f64x4<S>>,
    change: PairMatrix<f64x4<S>>,
    rho: f64x4<S>,
    scale: f64x4<S>,
) -> f64x4<S> {
    let change_in_diagonal = change.asset * q.market + change.market * q.asset;
    scale * change.cross - rho * scale * scale * 0.5 * change_in_diagonal
}

/// The terms of one day that are the same at every grid point. Single precision is enough to
/// choose a start.
struct GridDay {
    /// u u' − S.
    innovation: PairMatrix<f32>,
    /// −2 u1 u2.
    cross_term: f32,
    /// u1² + u2².
    squares: f32,
}

/// The (a, b) of a grid point.
fn grid_point(index: usize) -> (f64, f64) {
    let a = GRID_A[index % GRID_A.len()];
    let persistence = GRID_PERSISTENCE[index / GRID_A.len()];
    (a, persistence - a)
}

/// The index of the grid point with the highest likelihood.
fn best_grid_index(level: Level, likelihood: &DccLikelihood) -> usize {
    let days: Vec<GridDay> = likelihood
        .shocks
        .iter()
        .map(|&[u1, u2]| GridDay {
            innovation: (PairMatrix::outer(u1, u2) - likelihood.s).map(|entry| entry as f32),
            cross_term: (-2.0 * u1 * u2) as f32,
            squares: (u1 * u1 + u2 * u2) as f32,
        })
        .collect();
    let s = likelihood.s.map(|entry| entry as f32);
    let mut values = [0.0; GRID_POINTS];
    for first in (0..GRID_POINTS).step_by(SINGLE_LANES) {
        let part = dispatch!(level, simd => grid_values(simd, s, &days, first));
        values[first..first + SINGLE_LANES].copy_from_slice(&part);
    }
    (0..GRID_POINTS)
        .min_by(|&i, &j| values[i].total_cmp(&values[j]))
        .unwrap_or(0)
}

/// Twice the negative log-likelihood at the grid points from `first` on, one to a lane.
#[inline(always)]
fn grid_values<S: Simd>(
    simd: S,
    s: PairMatrix<f32>,
    days: &[GridDay],
    first: usize,
) -> [f64; SINGLE_LANES] {
    let a = f32x8::gather(simd, |lane| grid_point(first + lane).0);
    let b = f32x8::gather(simd, |lane| grid_point(first + lane).1);
    let mut d = PairMatrix::filled(f32x8::splat(simd, 0.0));
    let mut quadratic_forms = f32x8::splat(simd, 0.0);
    // 1 − rho² is the determinant over the product of the diagonal. Keeping the two apart saves a
    // division.
    let mut log_determinants = LogSum::<S, f32x8<S>>::new(simd);
    let mut log_diagonals = LogSum::<S, f32x8<S>>::new(simd);
    for block in days.chunks(f32x8::<S>::DAYS_PER_BLOCK) {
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
    std::array::from_fn(|lane| {
        quadratic_forms.lane(lane) + log_determinants.total(lane) - log_diagonals.total(lane)
    })
}
