//! The AR(1)-GARCH(1,1) likelihood, over (mu, phi, omega, p = alpha + beta, s = alpha / p).

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x8, f64x4};

use super::{Bounds, Double, Evaluation, LANES, Lanes, Likelihood, Minimum, Single, search_all};

/// The (p, s) of each start: the likelihood often has several maxima.
const STARTS: [(f64, f64); 3] = [(0.95, 0.08), (0.5, 0.3), (0.995, 0.01)];

/// Near enough to tell the maxima apart, and above the rounding of single precision.
const COARSE_TOLERANCE: f64 = 5e-5;

/// A window of returns, scaled to unit variance. The first serves only as a lag.
pub(crate) struct GarchProblem {
    pub returns: Vec<[f64; 1]>,
    /// The variance that stands in for the days before the window.
    pub backcast: f64,
    /// The least-squares (mu, phi).
    pub mean: (f64, f64),
}

impl Likelihood<5, 1> for GarchProblem {
    const BOUNDS: Bounds<5> = Bounds {
        lower: [-1e3, -0.999, 1e-8, 0.0, 0.0],
        upper: [1e3, 0.999, 10.0, 0.999_999, 1.0],
    };

    fn series(&self) -> &[[f64; 1]] {
        &self.returns
    }

    fn starts(&self, _: Level) -> Vec<[f64; 5]> {
        let (mu, phi) = self.mean;
        STARTS
            .iter()
            .map(|&(p, s)| Self::BOUNDS.clamp(&[mu, phi, 1.0 - p, p, s]))
            .collect()
    }

    /// Every start is followed in single precision, which has twice the lanes.
    fn scout(level: Level, problems: &[&Self]) -> Vec<Option<Minimum<5>>> {
        let pass = |rows: &[_], lanes, points: &_| dispatch!(level, simd => coarse_pass(simd, rows, lanes, points));
        search_all(
            problems,
            |index| problems[index].starts(level),
            COARSE_TOLERANCE,
            |value| value as f32,
            pass,
        )
    }

    #[inline(always)]
    fn pass<S: Simd>(
        simd: S,
        rows: &[[Lanes; 1]],
        problems: [&Self; LANES],
        points: &[[f64; 5]; LANES],
    ) -> [Evaluation<5>; LANES] {
        fine_pass(simd, rows, problems, points)
    }
}

macro_rules! pass {
    ($name:ident: $lanes:literal lanes of $scalar:ident, $vector:ident, $sum:ident) => {
        #[inline(always)]
        fn $name<S: Simd>(
            simd: S,
            rows: &[[[$scalar; $lanes]; 1]],
            problems: [&GarchProblem; $lanes],
            points: &[[f64; 5]; $lanes],
        ) -> [Evaluation<5>; $lanes] {
            let (zero, one) = ($vector::splat(simd, 0.0), $vector::splat(simd, 1.0));
            let mu = $sum::gather(simd, |lane| points[lane][0]);
            let phi = $sum::gather(simd, |lane| points[lane][1]);
            let omega = $sum::gather(simd, |lane| points[lane][2]);
            let alpha = $sum::gather(simd, |lane| points[lane][3] * points[lane][4]);
            let beta = $sum::gather(simd, |lane| points[lane][3]) - alpha;
            let backcast = $sum::gather(simd, |lane| problems[lane].backcast);
            let mut days_left =
                $sum::gather(simd, |lane| problems[lane].returns.len() as f64 - 1.0);

            // The variance and its derivatives. Those by mu and phi lack their factor −2 alpha.
            let mut h = omega + (alpha + beta) * backcast;
            let (mut by_mu, mut by_phi, mut by_omega, mut by_alpha, mut by_beta) =
                (zero, zero, one, backcast, backcast);
            let mut lag = $vector::load_array(simd, rows[0][0]);
            let mean_factor = alpha * -2.0;

            let mut logs = $sum::new(simd);
            let mut squares = zero;
            let mut gradient = [zero; 5];
            let mut mean_block = [zero; 3];
            let mut variance_block = [zero; 6];
            for block in rows[1..].chunks($sum::<S>::BLOCK) {
                for [row] in block {
                    let live = days_left.simd_gt(zero);
                    days_left -= one;
                    let today = $vector::load_array_ref(simd, row);
                    let e = today - mu - phi * lag;
                    let e_squared = e * e;
                    let precision = live.select(one / h, zero);
                    let z_squared = e_squared * precision;
                    logs.product *= live.select(h, one);
                    // Summed about their mean, which keeps the digits that single precision would lose.
                    let shortfall = live.select(one - z_squared, zero);
                    squares -= shortfall;

                    // Each is twice the true term; the factor is put right at the end.
                    let surprise = shortfall * precision;
                    let through_h = surprise * mean_factor;
                    let through_e = (e + e) * precision;
                    gradient[0] += through_h * by_mu - through_e;
                    gradient[1] += through_h * by_phi - through_e * lag;
                    gradient[2] += surprise * by_omega;
                    gradient[3] += surprise * by_alpha;
                    gradient[4] += surprise * by_beta;

                    let weighted_lag = precision * lag;
                    mean_block[0] += precision;
                    mean_block[1] += weighted_lag;
                    mean_block[2] += weighted_lag * lag;
                    let (w, a, b) = (
                        by_omega * precision,
                        by_alpha * precision,
                        by_beta * precision,
                    );
                    variance_block[0] += w * w;
                    variance_block[1] += w * a;
                    variance_block[2] += w * b;
                    variance_block[3] += a * a;
                    variance_block[4] += a * b;
                    variance_block[5] += b * b;

                    by_mu = e + beta * by_mu;
                    by_phi = e * lag + beta * by_phi;
                    by_omega = one + beta * by_omega;
                    by_alpha = e_squared + beta * by_alpha;
                    by_beta = h + beta * by_beta;
                    h = omega + alpha * e_squared + beta * h;
                    lag = today;
                }
                logs.renormalise();
            }

            std::array::from_fn(|lane| {
                let [mm, mp, pp] = mean_block.map(|sum| f64::from(sum[lane]));
                let [ww, wa, wb, aa, ab, bb] = variance_block.map(|sum| 0.5 * f64::from(sum[lane]));
                Evaluation {
                    value: 0.5
                        * (logs.total(lane)
                            + f64::from(squares[lane])
                            + problems[lane].returns.len() as f64
                            - 1.0),
                    gradient: gradient.map(|sum| 0.5 * f64::from(sum[lane])),
                    // With symmetric shocks, mean and variance parameters are orthogonal.
                    information: [
                        [mm, mp, 0.0, 0.0, 0.0],
                        [mp, pp, 0.0, 0.0, 0.0],
                        [0.0, 0.0, ww, wa, wb],
                        [0.0, 0.0, wa, aa, ab],
                        [0.0, 0.0, wb, ab, bb],
                    ],
                }
            })
        }
    };
}

pass!(fine_pass: 4 lanes of f64, f64x4, Double);
pass!(coarse_pass: 8 lanes of f32, f32x8, Single);
