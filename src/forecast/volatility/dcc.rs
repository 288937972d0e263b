//! Engle's dynamic conditional correlation (DCC), of one asset with the market.
//!
//! A day's shocks u = (asset, market) are the standardised residuals e / √h of the two volatility
//! models. With S the mean of u u' over the window, the DCC recursion and the correlation are:
//!
//! ```text
//! Q[t] = (1 − a − b) S + a u[t−1] u[t−1]' + b Q[t−1]
//! rho[t] = Q12[t] / √(Q11[t] Q22[t])
//! ```
//!
//! So Q is a weighted mean of the long run, of yesterday's shocks and of yesterday's Q. The weight a
//! is how fast the correlation reacts, and a + b is how long the reaction lasts. [`Dcc::update`] is
//! the first line, and [`Dcc::correlation`] the second.

use fearless_simd::Level;
use serde::{Deserialize, Serialize};

use super::interface::FitStatus;
use super::kernel::{DccLikelihood, MAX_CORRELATION};
use super::pair_matrix::PairMatrix;
use super::{EWMA_DECAY, fallback, kernel};

/// The EWMA as a point in the kernel's coordinates.
const EWMA_POINT: [f64; 2] = [1.0, 1.0 - EWMA_DECAY];

/// The parameters and the state of one asset's DCC.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Dcc {
    pub a: f64,
    pub b: f64,
    /// S, to which Q reverts.
    s: PairMatrix<f64>,
    /// Q, for the next day.
    q: PairMatrix<f64>,
}

impl Dcc {
    /// Starts at Q = S, where `s` is (S11, S22, S12).
    pub fn new(a: f64, b: f64, s: [f64; 3]) -> Self {
        let s = PairMatrix::from(s);
        Self { a, b, s, q: s }
    }

    /// The DCC recursion. Takes in a day's shocks: the asset's, then the market's.
    pub fn update(&mut self, [asset_shock, market_shock]: [f64; 2]) {
        let Self { a, b, s, q } = *self;
        let outer_product = PairMatrix::outer(asset_shock, market_shock);
        self.q = s * (1.0 - a - b) + outer_product * a + q * b;
    }

    /// The next day's correlation.
    pub fn correlation(&self) -> f64 {
        correlation_of(self.q)
    }

    /// The correlation one day further ahead than `rho`. It reverts to that of S at the rate a + b.
    pub fn ahead(&self, rho: f64) -> f64 {
        let long_run = correlation_of(self.s);
        long_run + (self.a + self.b) * (rho - long_run)
    }

    /// Fits (a, b) to each series of shocks, and runs the recursion to the end of that series.
    /// Where no optimiser converges, the EWMA stands in.
    pub(super) fn fit_all(level: Level, likelihoods: &[DccLikelihood]) -> Vec<(Self, FitStatus)> {
        let minima = kernel::minimise(level, likelihoods);
        let mut fits = Vec::with_capacity(likelihoods.len());
        for (likelihood, minimum) in likelihoods.iter().zip(minima) {
            let (minimum, status) = fallback::finish(likelihood, level, minimum, |point| {
                objective(likelihood, point)
            });
            let point = minimum.map_or(EWMA_POINT, |found| found.point);
            let mut dcc = Self::from_point(&point, likelihood.s);
            for shocks in likelihood.shocks() {
                dcc.update(shocks);
            }
            fits.push((dcc, status));
        }
        fits
    }

    /// The model at a point in the kernel's coordinates.
    fn from_point(&[persistence, share]: &[f64; 2], s: PairMatrix<f64>) -> Self {
        let a = persistence * share;
        Self::new(a, persistence - a, s.into())
    }
}

fn correlation_of(matrix: PairMatrix<f64>) -> f64 {
    let scale = (matrix.asset * matrix.market).sqrt();
    if scale > 0.0 {
        (matrix.cross / scale).clamp(-MAX_CORRELATION, MAX_CORRELATION)
    } else {
        0.0
    }
}

/// The negative log-likelihood less its constant. This is what the kernel minimises, computed the
/// plain way:
///
/// ```text
/// ½ Σ (ln(1 − rho²) + (u1² + u2² − 2 rho u1 u2) / (1 − rho²))
/// ```
pub(super) fn objective(likelihood: &DccLikelihood, point: &[f64; 2]) -> f64 {
    let mut dcc = Dcc::from_point(point, likelihood.s);
    let mut sum = 0.0;
    for [u1, u2] in likelihood.shocks() {
        let rho = dcc.correlation();
        let unexplained = 1.0 - rho * rho;
        sum += libm::log(unexplained) + (u1 * u1 + u2 * u2 - 2.0 * rho * u1 * u2) / unexplained;
        dcc.update([u1, u2]);
    }
    0.5 * sum
}
