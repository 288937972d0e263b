//! The experiment of Bailey, Borwein and López de Prado: buy-and-hold amounts that follow any curve
//! in sample, and what they do afterwards.

use std::f64::consts::TAU;

use jiff::civil::Date;
use nalgebra::{DMatrix, DVector};
use serde::Serialize;

use crate::algebra::series::{argmax, mean_of};
use crate::algebra::{add_multiple, dot};
use crate::event::Events;
use crate::market::{Benchmark, Day, Market, MarketRules, Symbol};

/// What the curves have in common.
#[derive(Clone, Copy)]
pub(crate) struct CurveShape {
    /// The paper's r.
    pub periods_per_year: usize,
    /// These two are its q: the years from one stair-step to the next, and of one wave.
    pub step_years: usize,
    pub sine_years: usize,
}

#[derive(Clone, Copy, Debug, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum Curve {
    Steady,
    /// Some years' growth at the end of those years.
    StairStep,
    /// Steady growth, times a wave between 1/2 and 3/2.
    Sinusoidal,
}

impl Curve {
    /// From 1, at the yearly `rate` compounded each period.
    pub fn values(self, rate: f64, periods: usize, shape: CurveShape) -> Vec<f64> {
        let per_year = shape.periods_per_year as f64;
        let step_length = shape.step_years * shape.periods_per_year;
        let grown = |period: usize| libm::pow(1.0 + rate / per_year, period as f64);
        let value = |period| match self {
            Self::Steady => grown(period),
            Self::StairStep => grown(period / step_length * step_length),
            Self::Sinusoidal => {
                let phase = TAU * period as f64 / per_year / shape.sine_years as f64;
                grown(period) * (1.0 + 0.5 * libm::sin(phase))
            }
        };
        (0..periods).map(value).collect()
    }
}

/// Each stock's total return, and the market's, at the last close of every month.
#[derive(Default)]
pub(crate) struct MonthEnds {
    market: Market,
    /// The market as a portfolio.
    benchmark: Option<Benchmark>,
    months: Vec<MonthEnd>,
}

struct MonthEnd {
    date: Date,
    benchmark: f64,
    /// Each asset's value. NaN while it is not listed.
    values: Vec<f64>,
}

/// The total return indices of the market and of each stock, from 1 at the first date.
pub(crate) struct ReturnIndices {
    pub dates: Vec<Date>,
    pub market: Vec<f64>,
    pub stocks: Vec<(Symbol, Vec<f64>)>,
}

impl MonthEnds {
    pub fn observe(&mut self, day: &Day, rules: &MarketRules) {
        if rules.is_closed(day.date) {
            return;
        }
        self.market.advance(day, rules, &mut Events::default());
        let last = self.months.last();
        let mut values = last.map_or(Vec::new(), |month| month.values.clone());
        values.resize(self.market.assets.len(), f64::NAN);
        for (id, value) in values.iter_mut().enumerate() {
            *value = match self.market.prices.holder_return.at(id) {
                _ if !self.market.can_be_held(id) => f64::NAN,
                _ if value.is_nan() => 1.0,
                holder_return => *value * (1.0 + holder_return.unwrap_or(0.0)),
            };
        }
        let market_return = match &mut self.benchmark {
            Some(benchmark) => benchmark.advance(&self.market),
            None => {
                self.benchmark = Some(Benchmark::start(&self.market));
                0.0
            }
        };
        let month_end = MonthEnd {
            date: day.date,
            benchmark: last.map_or(1.0, |month| month.benchmark) * (1.0 + market_return),
            values,
        };
        self.months
            .pop_if(|last| last.date.first_of_month() == day.date.first_of_month());
        self.months.push(month_end);
    }

    /// Over the months from `start` on that end one of a year's periods. The stocks are those listed in all of them.
    pub fn into_indices(self, start: Option<Date>, periods_per_year: usize) -> ReturnIndices {
        let mut months = self.months;
        months.retain(|month| Some(month.date) >= start);
        months.retain(|month| (month.date.month() as usize).is_multiple_of(12 / periods_per_year));
        let stock = |&id: &usize| {
            let value =
                |month: &MonthEnd| month.values.get(id).copied().filter(|&value| value > 0.0);
            let values = months.iter().map(value).collect::<Option<_>>()?;
            Some((self.market.assets[id].symbol.clone(), from_one(values)))
        };
        let ids = self.market.assets.by_symbol.iter();
        ReturnIndices {
            dates: months.iter().map(|month| month.date).collect(),
            market: from_one(months.iter().map(|month| month.benchmark).collect()),
            stocks: ids.filter_map(stock).collect(),
        }
    }
}

/// Each value over the first.
pub(crate) fn from_one(values: Vec<f64>) -> Vec<f64> {
    values.iter().map(|value| value / values[0]).collect()
}

/// The least-squares amounts of `stocks` for `target`; of several, those of the least norm.
pub(crate) fn free_amounts(stocks: &[&[f64]], target: &[f64]) -> Vec<f64> {
    let prices = DMatrix::from_fn(target.len(), stocks.len(), |month, stock| {
        stocks[stock][month]
    });
    let small = 1e-13 * prices.norm();
    let amounts = prices
        .svd(true, true)
        .solve(&DVector::from_column_slice(target), small);
    amounts.map_or_else(
        |_| vec![0.0; stocks.len()],
        |amounts| amounts.iter().copied().collect(),
    )
}

/// The least-squares amounts that are not negative, by the active-set method of Lawson and Hanson.
pub(crate) fn non_negative_amounts(stocks: &[&[f64]], target: &[f64]) -> Vec<f64> {
    let (mut amounts, mut held) = (vec![0.0; stocks.len()], Vec::new());
    for _ in 0..10 * stocks.len().max(target.len()) {
        let mut gap = target.to_vec();
        held.iter()
            .for_each(|&stock: &usize| add_multiple(&mut gap, -amounts[stock], stocks[stock]));
        let pull = |stock: usize| {
            if held.contains(&stock) {
                0.0
            } else {
                dot(&gap, stocks[stock])
            }
        };
        match argmax((0..stocks.len()).map(pull)) {
            Some(stock) if pull(stock) > 1e-11 * dot(target, stocks[stock]) => held.push(stock),
            _ => break,
        }
        // Move toward the free fit, and drop each stock whose amount reaches zero on the way.
        while !held.is_empty() {
            let free = free_amounts(
                &held.iter().map(|&stock| stocks[stock]).collect::<Vec<_>>(),
                target,
            );
            let reach = |amount: f64, free: f64| {
                if free < 0.0 {
                    amount / (amount - free)
                } else {
                    1.0
                }
            };
            let step = held
                .iter()
                .zip(&free)
                .map(|(&stock, &free)| reach(amounts[stock], free))
                .fold(1.0, f64::min);
            for (&stock, &free) in held.iter().zip(&free) {
                let is_spent = free < 0.0 && reach(amounts[stock], free) <= step;
                amounts[stock] = if is_spent {
                    0.0
                } else {
                    amounts[stock] + step * (free - amounts[stock])
                };
            }
            held.retain(|&stock| amounts[stock] > 0.0);
            if step == 1.0 {
                break;
            }
        }
    }
    amounts
}

/// The value of the amounts in each month. Once it reaches zero it stays there.
pub(crate) fn value_of(amounts: &[f64], stocks: &[&[f64]]) -> Vec<f64> {
    let mut values = vec![0.0; stocks.first().map_or(0, |stock| stock.len())];
    for (&amount, stock) in amounts.iter().zip(stocks) {
        add_multiple(&mut values, amount, stock);
    }
    if let Some(ruin) = values.iter().position(|&value| value <= 0.0) {
        values[ruin..].fill(0.0);
    }
    values
}

#[derive(Debug, Serialize)]
pub(crate) struct Verdict {
    /// Of the relative deviation from the target.
    rms: f64,
    /// The paper's: the mean monthly return over the market's, divided by its root mean square.
    sharpe: f64,
    ruined: bool,
}

impl Verdict {
    pub fn of(
        values: &[f64],
        target: &[f64],
        market: &[f64],
        months: std::ops::Range<usize>,
    ) -> Self {
        let rms = |values: &mut dyn Iterator<Item = f64>| {
            mean_of(values.map(|value| value * value)).sqrt()
        };
        let active = (months.start.max(1)..months.end)
            .map(|month| values[month] / values[month - 1] - market[month] / market[month - 1]);
        let ruined = values[months.end - 1] <= 0.0;
        Self {
            rms: rms(&mut months.map(|month| values[month] / target[month] - 1.0)),
            sharpe: if ruined {
                f64::NAN
            } else {
                mean_of(active.clone()) / rms(&mut active.into_iter())
            },
            ruined,
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn of_many_exact_fits_the_free_one_has_the_least_norm() {
        let amounts = free_amounts(&[&[1.0], &[2.0]], &[5.0]);
        assert!((amounts[0] - 1.0).abs() + (amounts[1] - 2.0).abs() < 1e-12);
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(100))]

        /// At the optimum no stock pulls upward, and one that is held pulls neither way.
        #[test]
        fn non_negative_amounts_are_optimal(stocks in vec(vec(0.2..3.0, 8), 1..14), target in vec(0.5..2.0, 8)) {
            let stocks: Vec<&[f64]> = stocks.iter().map(Vec::as_slice).collect();
            let (amounts, mut gap) = (non_negative_amounts(&stocks, &target), target.clone());
            add_multiple(&mut gap, -1.0, &value_of(&amounts, &stocks));
            for (amount, stock) in amounts.iter().zip(&stocks) {
                let pull = dot(&gap, stock);
                prop_assert!(*amount >= 0.0 && pull < 1e-8 && (amount * pull).abs() < 1e-8);
            }
        }
    }
}
