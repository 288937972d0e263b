//! How much of a forecast could have been traded.
//!
//! Most of what yesterday's return predicts happens overnight, before an order can fill. So the
//! return from the fill after a forecast to the next fill is regressed on that forecast.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::market::Market;

/// With fewer outcomes than this the slope is zero.
const LEAST_DAYS: usize = 60;

/// When the order that follows a close is filled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Delay {
    None,
    NextOpen,
    NextClose,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Calibration {
    /// The forecasts whose outcome is not yet known, oldest first.
    pending: VecDeque<Vec<Option<f64>>>,
    /// Yesterday's fill price over its close, for each asset that traded.
    last_fill: Vec<Option<f64>>,
    /// Each day's Σ xy and Σ x², about the day's means.
    sums: VecDeque<[f64; 2]>,
}

impl Calibration {
    pub fn slope(&self) -> f64 {
        let [products, squares] =
            [0, 1].map(|part| self.sums.iter().map(|sums| sums[part]).sum::<f64>());
        if self.sums.len() < LEAST_DAYS || squares <= 0.0 {
            0.0
        } else {
            (products / squares).clamp(0.0, 1.0)
        }
    }

    /// Takes in today's fill prices, and the forecasts made at today's close.
    pub fn update(
        &mut self,
        market: &Market,
        forecasts: Vec<Option<f64>>,
        delay: Delay,
        window: usize,
    ) {
        let fill = |asset: &crate::market::Asset| {
            let open = asset.open.filter(|_| delay == Delay::NextOpen);
            (!asset.is_frozen()).then(|| open.map_or(1.0, |open| open / asset.price()))
        };
        let fills: Vec<Option<f64>> = market.assets.iter().map(fill).collect();
        if self.pending.len() == if delay == Delay::None { 1 } else { 2 } {
            let pair = |(id, forecast): (usize, Option<f64>)| {
                let growth = (1.0 + market.assets[id].today.observed_return?) * fills[id]?
                    / self.last_fill[id]?;
                Some([forecast?, growth - 1.0])
            };
            let pairs: Vec<[f64; 2]> = self
                .pending
                .pop_front()
                .into_iter()
                .flatten()
                .enumerate()
                .filter_map(pair)
                .collect();
            self.add_day(&pairs, window);
        }
        self.pending.push_back(forecasts);
        self.last_fill = fills;
    }

    fn add_day(&mut self, pairs: &[[f64; 2]], window: usize) {
        if pairs.len() < 2 {
            return;
        }
        let [x_mean, y_mean] = [0, 1]
            .map(|part| pairs.iter().map(|pair| pair[part]).sum::<f64>() / pairs.len() as f64);
        let add = |[xy, xx]: [f64; 2], &[x, y]: &[f64; 2]| {
            [
                xy + (x - x_mean) * (y - y_mean),
                xx + (x - x_mean) * (x - x_mean),
            ]
        };
        self.sums.push_back(pairs.iter().fold([0.0; 2], add));
        // A short window still keeps enough days to leave zero.
        if self.sums.len() > window.max(LEAST_DAYS) {
            self.sums.pop_front();
        }
    }
}
