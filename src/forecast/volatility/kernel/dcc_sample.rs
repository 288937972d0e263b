//! The shocks to which one asset's DCC model is fitted.

use crate::forecast::volatility::pair_matrix::PairMatrix;

/// Correlations are clamped to this size, which keeps the likelihood finite.
pub(crate) const MAX_CORRELATION: f64 = 0.9999;

/// The least value of 1 − rho².
pub(super) const LEAST_UNEXPLAINED: f64 = 1.0 - MAX_CORRELATION * MAX_CORRELATION;

/// The likelihood of the shocks of one asset and of the market.
pub(crate) struct DccLikelihood {
    /// The asset's shock and the market's, on each day that has both.
    pub shocks: Vec<[f64; 2]>,
    /// S, the mean of u u'.
    pub s: PairMatrix<f64>,
}
