//! Bivariate DCC of an asset against the market: the model, its daily update and its forecasts.

use serde::{Deserialize, Serialize};

use super::kernel::dcc::{DccProblem, MAX_CORRELATION};

/// Q[t] = (1 − a − b) S + a u[t−1] u[t−1]' + b Q[t−1], with the Q of the next day.
///
/// Symmetric matrices are held as (asset², market², asset × market).
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Dcc {
    pub a: f64,
    pub b: f64,
    s: [f64; 3],
    q: [f64; 3],
}

impl Dcc {
    pub fn new(a: f64, b: f64, s: [f64; 3]) -> Self {
        Self { a, b, s, q: s }
    }

    /// From the kernel's coordinates.
    pub(in crate::forecast) fn from_point(&[p, share]: &[f64; 2], s: [f64; 3]) -> Self {
        Self::new(p * share, p - p * share, s)
    }

    /// Takes in a day's standardised residuals: the asset's, then the market's.
    pub fn update(&mut self, shocks: [f64; 2]) {
        for ((q, s), product) in self.q.iter_mut().zip(self.s).zip(products(shocks)) {
            *q = (1.0 - self.a - self.b) * s + self.a * product + self.b * *q;
        }
    }

    /// The next day's correlation.
    pub fn correlation(&self) -> f64 {
        correlation(self.q)
    }

    /// The correlation one day further ahead than `rho`.
    pub fn ahead(&self, rho: f64) -> f64 {
        let long_run = correlation(self.s);
        long_run + (self.a + self.b) * (rho - long_run)
    }
}

fn products([asset, market]: [f64; 2]) -> [f64; 3] {
    [asset * asset, market * market, asset * market]
}

fn correlation([asset, market, both]: [f64; 3]) -> f64 {
    let scale = (asset * market).sqrt();
    if scale > 0.0 {
        (both / scale).clamp(-MAX_CORRELATION, MAX_CORRELATION)
    } else {
        0.0
    }
}

impl DccProblem {
    pub fn new(shocks: Vec<[f64; 2]>) -> Self {
        let mut sums = [0.0; 3];
        for &pair in &shocks {
            let products = products(pair);
            sums = std::array::from_fn(|i| sums[i] + products[i]);
        }
        Self {
            moments: sums.map(|sum| sum / shocks.len().max(1) as f64),
            shocks,
        }
    }

    /// What the kernel minimises, computed the plain way.
    pub fn objective(&self, point: &[f64; 2]) -> f64 {
        let mut model = Dcc::from_point(point, self.moments);
        let mut sum = 0.0;
        for &[u1, u2] in &self.shocks {
            let rho = model.correlation();
            let residual = 1.0 - rho * rho;
            sum += libm::log(residual) + (u1 * u1 + u2 * u2 - 2.0 * rho * u1 * u2) / residual;
            model.update([u1, u2]);
        }
        0.5 * sum
    }
}
