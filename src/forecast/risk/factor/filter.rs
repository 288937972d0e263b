//! One asset's beta and residual variance, as exponentially weighted moving averages.

use serde::{Deserialize, Serialize};

use crate::algebra::series::mean_of;
use crate::forecast::volatility::SeriesModel;
use crate::forecast::window::Window;

// Each rate is the weight of the latest day, 1 − 2^(−1 / half-life).
/// The half-life is 90 days.
const BETA_RATE: f64 = 0.007_672_053_737_1;
/// The half-life is 10 days.
const FAST_RATE: f64 = 0.066_967_008_463_2;
/// The half-life is 60 days.
const SLOW_RATE: f64 = 0.011_485_979_647_1;

/// A shock counts as at most this many standard deviations, so that no one day makes a factor.
const LARGEST_SHOCK: f64 = 3.0;
/// The residual variance of an asset that is the market itself, as in a universe of one.
const LEAST_VARIANCE: f64 = 1e-12;

/// The market's return on one day, and the inverse of the variance that was forecast for it.
#[derive(Clone, Copy)]
pub(super) struct MarketDay {
    observed: f64,
    precision: f64,
}

impl MarketDay {
    /// Also takes the market's `model` past the day.
    pub fn observe(model: &mut SeriesModel, observed: f64) -> Self {
        let precision = 1.0 / model.next.variance;
        model.observe(observed);
        Self {
            observed,
            precision,
        }
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct AssetFilter {
    /// The means of r m / h and of m² / h, for the asset's return r, the market's m and its variance h.
    /// Dividing by h keeps a few wild days from setting the beta for months.
    products: f64,
    squares: f64,
    /// Two means of the squared residual.
    fast_variance: f64,
    slow_variance: f64,
}

impl AssetFilter {
    /// Runs a filter over a window, from the window's own beta and residual variance. Also gives each
    /// day's shock, or NaN. Gives `None` if the market has not moved on the asset's days.
    pub fn over_window(window: &Window, market: &[Option<MarketDay>]) -> Option<(Self, Vec<f64>)> {
        let days: Vec<(usize, f64, MarketDay)> = window
            .observed(market.len())
            .filter_map(|(day, observed)| Some((day, observed, market[day]?)))
            .collect();
        let mean = |term: fn(f64, MarketDay) -> f64| {
            mean_of(
                days.iter()
                    .map(|&(_, observed, market)| term(observed, market)),
            )
        };
        let products = mean(|observed, market| observed * market.observed * market.precision);
        let squares = mean(|_, market| market.observed * market.observed * market.precision);
        let beta = products / squares;
        if !beta.is_finite() {
            return None;
        }
        let residuals = days
            .iter()
            .map(|(_, observed, market)| observed - beta * market.observed);
        let variance = mean_of(residuals.map(|residual| residual * residual));

        let mut filter = Self {
            products,
            squares,
            fast_variance: variance,
            slow_variance: variance,
        };
        let mut shocks = vec![f64::NAN; market.len()];
        for (day, observed, market_day) in days {
            shocks[day] = filter.observe(observed, market_day);
        }
        Some((filter, shocks))
    }

    /// Takes in a day, and gives its shock: the residual over the deviation that was forecast for it.
    #[inline]
    pub fn observe(&mut self, observed: f64, market: MarketDay) -> f64 {
        let residual = observed - self.beta() * market.observed;
        let shock = residual / self.residual_variance().sqrt();
        let weighted_market = market.observed * market.precision;
        self.products += BETA_RATE * (observed * weighted_market - self.products);
        self.squares += BETA_RATE * (market.observed * weighted_market - self.squares);
        self.fast_variance += FAST_RATE * (residual * residual - self.fast_variance);
        self.slow_variance += SLOW_RATE * (residual * residual - self.slow_variance);
        shock.clamp(-LARGEST_SHOCK, LARGEST_SHOCK)
    }

    pub fn beta(&self) -> f64 {
        self.products / self.squares
    }

    pub fn residual_variance(&self) -> f64 {
        (0.5 * (self.fast_variance + self.slow_variance)).max(LEAST_VARIANCE)
    }
}
