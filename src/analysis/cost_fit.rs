//! The cost coefficients that would have explained a portfolio's fills.

use serde::{Deserialize, Serialize};

use crate::engine::tables::FillRow;

/// With fewer fills than this, no fit is given.
const LEAST_FILLS: f64 = 10.0;

/// Running sums for the regression, weighted by value, of each fill's slippage y on 1 and on
/// x = σ √(value / volume), both as fractions of its value.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct CostSums {
    count: f64,
    /// Σw, Σwx, Σwx², Σwy, Σwxy and Σwy².
    sums: [f64; 6],
    shares: f64,
    commission: f64,
}

/// Each estimate is named as its setting is, and comes with its standard error.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct CostFit {
    pub fills: u64,
    pub half_spread_bps: [f64; 2],
    /// Absent if the fills do not differ in size, or have no volume.
    pub impact: Option<[f64; 2]>,
    /// Either one would account for all the commission and tax.
    pub commission_per_share: f64,
    pub commission_bps: f64,
}

impl CostSums {
    /// Takes in a broker's fill of one of our orders, or takes out one that is undone.
    pub fn add(&mut self, fill: &FillRow) {
        let (Some(key), Some(reference), Some(x)) =
            (&fill.fill_id, fill.reference_price, fill.unit_impact)
        else {
            return;
        };
        let sign = if key.ends_with(crate::market::BUST_KEY_SUFFIX) {
            -1.0
        } else {
            1.0
        };
        let direction = if fill.side == "buy" { sign } else { -sign };
        let (weight, y) = (
            sign * fill.quantity * reference,
            direction * (fill.price / reference - 1.0),
        );
        self.sums = std::array::from_fn(|index| {
            self.sums[index] + weight * [1.0, x, x * x, y, x * y, y * y][index]
        });
        (self.count, self.shares, self.commission) = (
            self.count + sign,
            self.shares + sign * fill.quantity,
            self.commission + fill.cost,
        );
    }

    pub fn fit(&self) -> Option<CostFit> {
        let [_, x, xx, y, xy, yy] = self.sums.map(|sum| sum / self.sums[0]);
        let (x_variance, covariance, y_variance) = (xx - x * x, xy - x * y, yy - y * y);
        let slope = (x_variance > 1e-9 * xx).then(|| covariance / x_variance);
        let noise = (y_variance - slope.unwrap_or(0.0) * covariance).max(0.0) / (self.count - 2.0);
        let spread_error = (noise * slope.map_or(1.0, |_| xx / x_variance)).sqrt();
        (self.count >= LEAST_FILLS).then(|| CostFit {
            fills: self.count as u64,
            half_spread_bps: [1e4 * (y - slope.unwrap_or(0.0) * x), 1e4 * spread_error],
            impact: slope.map(|slope| [slope, (noise / x_variance).sqrt()]),
            commission_per_share: self.commission / self.shares,
            commission_bps: 1e4 * self.commission / self.sums[0],
        })
    }
}
