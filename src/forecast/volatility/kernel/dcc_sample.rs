//! The shocks to which one asset's DCC model is fitted.

use crate::algebra::{dispatch, dot};
use crate::forecast::volatility::pair_matrix::PairMatrix;

/// Correlations are clamped to this size, which keeps the likelihood finite.
pub(crate) const MAX_CORRELATION: f64 = 0.9999;

/// The least value of 1 − rho².
pub(super) const LEAST_UNEXPLAINED: f64 = 1.0 - MAX_CORRELATION * MAX_CORRELATION;

/// The likelihood of the shocks of one asset and of the market.
pub(crate) struct DccLikelihood {
    /// The asset's shocks and the market's, on the days that have both.
    pub asset: Vec<f64>,
    pub market: Vec<f64>,
    /// S, the mean of u u'.
    pub s: PairMatrix<f64>,
}

impl DccLikelihood {
    /// Takes the standardised residuals of the same days, with NaN where one is missing.
    pub fn new(mut asset: Vec<f64>, market_shocks: &[f64]) -> Self {
        let mut market = market_shocks.to_vec();
        let is_missing = |(asset, market): (&f64, &f64)| (asset + market).is_nan();
        let mut kept = asset
            .iter()
            .zip(&market)
            .position(is_missing)
            .unwrap_or(asset.len());
        // Each later day is written, and a missing one is then written over, so the loop has no branch.
        for (day, &of_market) in market_shocks.iter().enumerate().skip(kept) {
            let of_asset = asset[day];
            (asset[kept], market[kept]) = (of_asset, of_market);
            kept += usize::from(!is_missing((&of_asset, &of_market)));
        }
        asset.truncate(kept);
        market.truncate(kept);
        let sums = dispatch!(fearless_simd::Level::new(), _ => PairMatrix {
            asset: dot(&asset, &asset),
            market: dot(&market, &market),
            cross: dot(&asset, &market),
        });
        let s = sums.map(|sum: f64| sum / kept.max(1) as f64);
        Self { asset, market, s }
    }

    /// Each day's shocks: the asset's, then the market's.
    pub fn shocks(&self) -> impl Iterator<Item = [f64; 2]> {
        self.asset
            .iter()
            .zip(&self.market)
            .map(|(&u1, &u2)| [u1, u2])
    }
}
