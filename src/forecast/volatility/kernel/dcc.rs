//! The bivariate DCC likelihood, over (p = a + b, s = a / p).
//!
//! The recursion is written Q = S + a D, with D[t] = (u u' − S)[t−1] + b D[t−1]. Then D is also
//! the derivative of Q by a.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x8, f64x4};

use super::{Bounds, Double, Evaluation, LANES, Lanes, Likelihood, Single};

pub(crate) const MAX_CORRELATION: f64 = 0.9999;
const LEAST_RESIDUAL: f64 = 1.0 - MAX_CORRELATION * MAX_CORRELATION;

/// The likelihood often has several maxima, so the search starts from the best point of this grid.
const GRID_PERSISTENCE: [f64; 8] = [0.1, 0.3, 0.5, 0.7, 0.85, 0.93, 0.97, 0.995];
const GRID_A: [f64; 4] = [0.005, 0.02, 0.05, 0.1];

/// The standardised residuals of an asset and of the market, on the days that have both.
pub(crate) struct DccProblem {
    pub shocks: Vec<[f64; 2]>,
    /// S, as (asset², market², asset × market).
    pub moments: [f64; 3],
}

impl Likelihood<2, 2> for DccProblem {
    const BOUNDS: Bounds<2> = Bounds {
        lower: [0.0, 0.0],
        upper: [0.999_999, 1.0],
    };

    fn series(&self) -> &[[f64; 2]] {
        &self.shocks
    }

    fn starts(&self, level: Level) -> Vec<[f64; 2]> {
        let [s11, s22, s12] = self.moments;
        let terms = |&[u1, u2]: &[f64; 2]| {
            [
                u1 * u1 - s11,
                u2 * u2 - s22,
                u1 * u2 - s12,
                -2.0 * u1 * u2,
                u1 * u1 + u2 * u2,
            ]
            .map(|term| term as f32)
        };
        let days: Vec<[f32; 5]> = self.shocks.iter().map(terms).collect();
        let parts = [0, 8, 16, 24]
            .map(|first| dispatch!(level, simd => self.grid_values(simd, &days, first)));
        let values = parts.as_flattened();
        let best = (0..values.len()).min_by(|&i, &j| values[i].total_cmp(&values[j]));
        best.map(grid_point)
            .map(|(a, b)| [a + b, a / (a + b)])
            .into_iter()
            .collect()
    }

    #[inline(always)]
    fn pass<S: Simd>(
        simd: S,
        rows: &[[Lanes; 2]],
        problems: [&Self; LANES],
        points: &[[f64; 2]; LANES],
    ) -> [Evaluation<2>; LANES] {
        let (zero, one) = (f64x4::splat(simd, 0.0), f64x4::splat(simd, 1.0));
        let a = Double::gather(simd, |lane| points[lane][0] * points[lane][1]);
        let b = Double::gather(simd, |lane| points[lane][0]) - a;
        let s11 = Double::gather(simd, |lane| problems[lane].moments[0]);
        let s22 = Double::gather(simd, |lane| problems[lane].moments[1]);
        let s12 = Double::gather(simd, |lane| problems[lane].moments[2]);
        let mut days_left = Double::gather(simd, |lane| problems[lane].shocks.len() as f64);

        // D, and its derivative by b.
        let (mut d11, mut d22, mut d12) = (zero, zero, zero);
        let (mut e11, mut e22, mut e12) = (zero, zero, zero);
        let mut logs = Double::new(simd);
        let (mut squares, mut gradient, mut information) = (zero, [zero; 2], [zero; 3]);
        for block in rows.chunks(Double::<S>::BLOCK) {
            for [asset, market] in block {
                let live = days_left.simd_gt(zero);
                days_left -= one;
                let (u1, u2) = (
                    f64x4::load_array_ref(simd, asset),
                    f64x4::load_array_ref(simd, market),
                );
                let (u11, u22, u12) = (u1 * u1, u2 * u2, u1 * u2);
                let (q11, q22, q12) = (s11 + a * d11, s22 + a * d22, s12 + a * d12);
                // One division gives both 1 / √(q11 q22) and 1 / (1 − rho²).
                let (diagonal, root) = (q11 * q22, (q11 * q22).sqrt());
                let determinant = (diagonal - q12 * q12).max(diagonal * LEAST_RESIDUAL);
                let inverse = one / (root * determinant);
                let scale = inverse * determinant;
                let (unclamped, residual) = (q12 * scale, determinant * scale * scale);
                let rho = unclamped.min(MAX_CORRELATION).max(-MAX_CORRELATION);
                let precision = live.select(inverse * root * diagonal, zero);
                let square = (u11 + u22 - (rho + rho) * u12) * precision;
                logs.product *= live.select(residual, one);
                squares += square;

                let scale = rho.simd_eq(unclamped).select(scale, zero);
                let shrink = rho * scale * scale * 0.5;
                let by_a = (scale * d12 - shrink * (d11 * q22 + d22 * q11)) * precision;
                let by_b = (scale * e12 - shrink * (e11 * q22 + e22 * q11)) * precision * a;
                let score = rho * square - rho - u12;
                let weight = one + rho * rho;
                gradient[0] += score * by_a;
                gradient[1] += score * by_b;
                information[0] += weight * by_a * by_a;
                information[1] += weight * by_a * by_b;
                information[2] += weight * by_b * by_b;

                (e11, e22, e12) = (d11 + b * e11, d22 + b * e22, d12 + b * e12);
                (d11, d22, d12) = (
                    u11 - s11 + b * d11,
                    u22 - s22 + b * d22,
                    u12 - s12 + b * d12,
                );
            }
            logs.renormalise();
        }

        std::array::from_fn(|lane| {
            let [aa, ab, bb] = information.map(|sum| sum[lane]);
            Evaluation {
                value: 0.5 * (logs.total(lane) + squares[lane]),
                gradient: gradient.map(|sum| sum[lane]),
                information: [[aa, ab], [ab, bb]],
            }
        })
    }
}

/// The (a, b) of a grid point.
fn grid_point(index: usize) -> (f64, f64) {
    let a = GRID_A[index % GRID_A.len()];
    (a, GRID_PERSISTENCE[index / GRID_A.len()] - a)
}

impl DccProblem {
    /// Twice the negative log-likelihood at 8 grid points, one to a lane. Single precision is
    /// enough to choose a start.
    #[inline(always)]
    fn grid_values<S: Simd>(&self, simd: S, days: &[[f32; 5]], first: usize) -> [f64; 8] {
        let a = Single::gather(simd, |lane| grid_point(first + lane).0);
        let b = Single::gather(simd, |lane| grid_point(first + lane).1);
        let [s11, s22, s12] = self.moments.map(|moment| moment as f32);
        let [mut d11, mut d22, mut d12, mut squares] = [f32x8::splat(simd, 0.0); 4];
        // 1 − rho² is the determinant over the product of the diagonal. Keeping them apart saves a division.
        let (mut determinants, mut diagonals) = (Single::new(simd), Single::new(simd));
        for block in days.chunks(Single::<S>::BLOCK) {
            for &[new11, new22, new12, across, own] in block {
                let (diagonal, q12) = ((a * d11 + s11) * (a * d22 + s22), a * d12 + s12);
                let determinant = (diagonal - q12 * q12).max(diagonal * LEAST_RESIDUAL as f32);
                determinants.product *= determinant;
                diagonals.product *= diagonal;
                squares += (q12 * diagonal.sqrt() * across + diagonal * own) / determinant;
                (d11, d22, d12) = (b * d11 + new11, b * d22 + new22, b * d12 + new12);
            }
            determinants.renormalise();
            diagonals.renormalise();
        }
        std::array::from_fn(|lane| {
            f64::from(squares[lane]) + determinants.total(lane) - diagonals.total(lane)
        })
    }
}
