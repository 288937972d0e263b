//! Calibration: how much of a forecast could have been traded.
//!
//! Most of what yesterday's return predicts happens overnight, before an order can fill. So the
//! return y from the fill after a forecast to the next fill is regressed on that forecast x. The
//! slope is Σ x y / Σ x², with both taken about each day's mean across the assets.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::market::Market;

/// With fewer days of outcomes than this, the slope is zero.
const LEAST_DAYS: usize = 60;

/// When the order that follows a close is filled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FillDelay {
    /// The order fills at the same close.
    None,
    NextOpen,
    NextClose,
}

impl FillDelay {
    /// The trading days from a forecast to the second fill after it, which completes its outcome.
    fn days_to_outcome(self) -> usize {
        match self {
            Self::None => 1,
            Self::NextOpen | Self::NextClose => 2,
        }
    }

    /// Today's fill price over today's close, if the asset traded.
    fn fill_over_close(self, market: &Market, id: usize) -> Option<f64> {
        if market.is_frozen(id) {
            return None;
        }
        match (self, market.prices.open.at(id)) {
            (Self::NextOpen, Some(open)) => Some(open / market.price(id)),
            _ => Some(1.0),
        }
    }
}

/// The rolling regression of tradable returns on one source's forecasts.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Calibration {
    /// Each day's forecasts by id whose outcome is not yet known, oldest first.
    pending: VecDeque<Vec<Option<f64>>>,
    /// Yesterday's fill price over its close, for each asset that traded.
    #[serde(rename = "last_fill")]
    previous_fills: Vec<Option<f64>>,
    #[serde(rename = "sums")]
    daily_sums: VecDeque<DailySums>,
}

/// One asset's forecast, and the return between the two fills that followed it.
struct ForecastOutcome {
    forecast: f64,
    outcome: f64,
}

/// One day's Σ x y and Σ x², about that day's means.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(from = "[f64; 2]", into = "[f64; 2]")]
struct DailySums {
    products: f64,
    squares: f64,
}

impl Calibration {
    /// The regression's slope, clamped to [0, 1].
    pub fn slope(&self) -> f64 {
        let products: f64 = self.daily_sums.iter().map(|day| day.products).sum();
        let squares: f64 = self.daily_sums.iter().map(|day| day.squares).sum();
        if self.daily_sums.len() < LEAST_DAYS || squares <= 0.0 {
            return 0.0;
        }
        (products / squares).clamp(0.0, 1.0)
    }

    /// The regression's slope for a score, which has no upper bound. With t as its t-statistic, it is
    /// shrunk by the factor 1 − 1 / t², so a score that has done no better than luck earns nothing.
    pub fn return_of_score(&self) -> f64 {
        let products: f64 = self.daily_sums.iter().map(|day| day.products).sum();
        let squares: f64 = self.daily_sums.iter().map(|day| day.squares).sum();
        if self.daily_sums.len() < LEAST_DAYS || products <= 0.0 {
            return 0.0;
        }
        let slope = products / squares;
        // The assets move together, so only the days count as independent.
        let errors = self
            .daily_sums
            .iter()
            .map(|day| day.products - slope * day.squares);
        let squared_errors: f64 = errors.map(|error| error * error).sum();
        slope * (1.0 - squared_errors / (products * products)).max(0.0)
    }

    /// Takes in today's fill prices, and the forecasts made at today's close.
    pub fn update(
        &mut self,
        market: &Market,
        forecasts: Vec<Option<f64>>,
        delay: FillDelay,
        window: usize,
    ) {
        let fills: Vec<Option<f64>> = (0..market.assets.len())
            .map(|id| delay.fill_over_close(market, id))
            .collect();
        if self.pending.len() == delay.days_to_outcome()
            && let Some(matured) = self.pending.pop_front()
        {
            let pairs = self.pair_with_outcomes(&matured, market, &fills);
            self.add_day(&pairs, window);
        }
        self.pending.push_back(forecasts);
        self.previous_fills = fills;
    }

    fn pair_with_outcomes(
        &self,
        forecasts: &[Option<f64>],
        market: &Market,
        fills: &[Option<f64>],
    ) -> Vec<ForecastOutcome> {
        let mut pairs = Vec::new();
        for (id, &forecast) in forecasts.iter().enumerate() {
            if let Some(forecast) = forecast
                && let Some(observed) = market.prices.observed_return.at(id)
                && let Some(fill) = fills[id]
                && let Some(previous_fill) = self.previous_fills[id]
            {
                let outcome = (1.0 + observed) * fill / previous_fill - 1.0;
                pairs.push(ForecastOutcome { forecast, outcome });
            }
        }
        pairs
    }

    fn add_day(&mut self, pairs: &[ForecastOutcome], window: usize) {
        if pairs.len() < 2 {
            return;
        }
        self.daily_sums.push_back(DailySums::new(pairs));
        // A short window still keeps enough days for the slope to leave zero.
        if self.daily_sums.len() > window.max(LEAST_DAYS) {
            self.daily_sums.pop_front();
        }
    }
}

impl DailySums {
    fn new(pairs: &[ForecastOutcome]) -> Self {
        let count = pairs.len() as f64;
        let mean_forecast = pairs.iter().map(|pair| pair.forecast).sum::<f64>() / count;
        let mean_outcome = pairs.iter().map(|pair| pair.outcome).sum::<f64>() / count;
        let mut sums = Self::default();
        for pair in pairs {
            let x = pair.forecast - mean_forecast;
            let y = pair.outcome - mean_outcome;
            sums.products += x * y;
            sums.squares += x * x;
        }
        sums
    }
}

impl From<[f64; 2]> for DailySums {
    fn from([products, squares]: [f64; 2]) -> Self {
        Self { products, squares }
    }
}

impl From<DailySums> for [f64; 2] {
    fn from(sums: DailySums) -> Self {
        [sums.products, sums.squares]
    }
}
