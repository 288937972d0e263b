//! Calibration: how much of a forecast could have been traded.
//!
//! Most of what yesterday's return predicts happens overnight, before an order can fill. So the
//! return y from the fill after a forecast to the next fill is regressed on that forecast x. The
//! slope is Σ x y / Σ x², with both taken about each day's mean across the assets.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::algebra::series::mean;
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
    /// Each day's Σ x y and Σ x², about that day's means.
    #[serde(rename = "sums")]
    daily_sums: VecDeque<(f64, f64)>,
}

impl Calibration {
    /// Σ x y and Σ x² over all of the days.
    fn totals(&self) -> (f64, f64) {
        let products = self.daily_sums.iter().map(|(xy, _)| xy).sum();
        let squares = self.daily_sums.iter().map(|(_, xx)| xx).sum();
        (products, squares)
    }

    /// The regression's slope, clamped to [0, 1].
    pub fn slope(&self) -> f64 {
        let (products, squares) = self.totals();
        if self.daily_sums.len() < LEAST_DAYS || squares <= 0.0 {
            return 0.0;
        }
        (products / squares).clamp(0.0, 1.0)
    }

    /// The regression's slope for a score, which has no upper bound. With t as its t-statistic, it is
    /// shrunk by the factor 1 − 1 / t², so a score that has done no better than luck earns nothing.
    pub fn return_of_score(&self) -> f64 {
        let (products, squares) = self.totals();
        if self.daily_sums.len() < LEAST_DAYS || products <= 0.0 {
            return 0.0;
        }
        let slope = products / squares;
        // The assets move together, so only the days count as independent.
        let errors = self.daily_sums.iter().map(|(xy, xx)| xy - slope * xx);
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
            self.add_day(&matured, market, &fills, window);
        }
        self.pending.push_back(forecasts);
        self.previous_fills = fills;
    }

    /// Sets the `matured` forecasts beside the returns between the two fills that followed them.
    fn add_day(
        &mut self,
        matured: &[Option<f64>],
        market: &Market,
        fills: &[Option<f64>],
        window: usize,
    ) {
        let mut forecasts = Vec::new();
        let mut outcomes = Vec::new();
        for (id, &forecast) in matured.iter().enumerate() {
            if let Some(forecast) = forecast
                && let Some(observed) = market.prices.observed_return.at(id)
                && let Some(fill) = fills[id]
                && let Some(previous_fill) = self.previous_fills[id]
            {
                forecasts.push(forecast);
                outcomes.push((1.0 + observed) * fill / previous_fill - 1.0);
            }
        }
        if forecasts.len() < 2 {
            return;
        }
        let mean_forecast = mean(&forecasts);
        let mean_outcome = mean(&outcomes);
        let mut products = 0.0;
        let mut squares = 0.0;
        for (forecast, outcome) in forecasts.into_iter().zip(outcomes) {
            let x = forecast - mean_forecast;
            products += x * (outcome - mean_outcome);
            squares += x * x;
        }
        self.daily_sums.push_back((products, squares));
        // A short window still keeps enough days for the slope to leave zero.
        if self.daily_sums.len() > window.max(LEAST_DAYS) {
            self.daily_sums.pop_front();
        }
    }
}
