//! A seeded market with GARCH and DCC dynamics, volumes, corporate actions, listings and delistings.
//!
//! Each stock's return is r = μ + σ (ρ m + √(1 − ρ²) e), where m is the market's shock, e is the
//! stock's, and both are standard normal. An AR(1)-GARCH(1,1) model gives μ and σ, and a DCC model
//! gives ρ. The order of the random draws is part of what a seed means.

use std::ops::Range;

use jiff::civil::{Date, Weekday};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::forecast::{Dcc, Garch, ReturnMoments};
use crate::market::{Day, Symbol};
use crate::prices::Bar;

const FIRST_DAY: Date = Date::constant(2015, 1, 5);
const MIN_SYMBOL_DIGITS: usize = 3;
const DAYS_BETWEEN_DIVIDENDS: usize = 63;
/// The chance that a stock is suspended on any one day.
const SUSPENSION_RATE: f64 = 0.001;
/// The part of a day's move that happens before the open.
const OVERNIGHT_SHARE: f64 = 0.35;
/// No move in price is larger than this fraction.
const MAX_MOVE: f64 = 0.4;
/// A stock splits two for one above the first price, and one for ten below the second.
const SPLIT_PRICE: f64 = 200.0;
const REVERSE_SPLIT_PRICE: f64 = 2.0;
/// The scale of how far the high and the low lie beyond the open and the close, in daily deviations.
const WICK_SCALE: f64 = 0.3;
/// The logarithm of the money traded has this much noise, and rises by this much with the shock's size.
const VOLUME_NOISE: f64 = 0.3;
const VOLUME_PER_SHOCK: f64 = 0.2;

/// Gives `days` weekdays of bars. Every tenth asset lists late, and every twentieth ends early.
pub(crate) fn simulate(assets: usize, days: usize, seed: u64) -> impl Iterator<Item = Day> + Send {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let digits = assets.to_string().len().max(MIN_SYMBOL_DIGITS);
    let mut stocks: Vec<SimulatedStock> = (1..=assets)
        .map(|number| SimulatedStock::new(number, digits, days, &mut random))
        .collect();
    weekdays().take(days).enumerate().map(move |(day, date)| {
        let market_shock = normal(&mut random);
        let mut bars = Vec::new();
        for stock in &mut stocks {
            if stock.listed_days.contains(&day) {
                bars.push(stock.next_bar(day, market_shock, &mut random));
            }
        }
        Day::new(date, bars)
    })
}

fn weekdays() -> impl Iterator<Item = Date> {
    std::iter::successors(Some(FIRST_DAY), |date| date.tomorrow().ok())
        .filter(|date| !matches!(date.weekday(), Weekday::Saturday | Weekday::Sunday))
}

struct SimulatedStock {
    symbol: Symbol,
    listed_days: Range<usize>,
    garch: Garch,
    /// The mean and variance of the next return.
    forecast: ReturnMoments,
    /// The model of the stock's correlation with the market.
    dcc: Dcc,
    close: f64,
    usual_traded_value: f64,
    /// `adj_close / close`. It starts at 1, so that no bar depends on later ones.
    adjustment_factor: f64,
    /// Each dividend, as a fraction of the price.
    dividend_yield: f64,
    /// The day of each quarter on which the dividend falls.
    dividend_day: usize,
}

impl SimulatedStock {
    /// `number` counts from 1, and is padded to `digits` in the symbol.
    fn new(number: usize, digits: usize, days: usize, random: &mut ChaCha8Rng) -> Self {
        let deviation: f64 = random.random_range(0.012..0.025);
        let long_run_variance = deviation * deviation;
        let garch = draw_garch(long_run_variance, random);
        let listed_days = draw_listed_days(number, days, random);
        let dcc_reaction = random.random_range(0.01..0.04);
        let long_run_correlation = random.random_range(0.35..0.75);
        Self {
            symbol: format!("SIM{number:0digits$}").as_str().into(),
            listed_days,
            garch,
            forecast: ReturnMoments {
                mean: garch.mu,
                variance: long_run_variance,
            },
            dcc: Dcc::new(dcc_reaction, 0.94, [1.0, 1.0, long_run_correlation]),
            close: round_to_cents(random.random_range(15.0..195.0)),
            adjustment_factor: 1.0,
            usual_traded_value: libm::exp(random.random_range(16.5..19.5)),
            // A quarter of the stocks pay nothing.
            dividend_yield: f64::max(random.random_range(-0.003..0.009), 0.0),
            dividend_day: number % DAYS_BETWEEN_DIVIDENDS,
        }
    }

    fn next_bar(&mut self, day: usize, market_shock: f64, random: &mut ChaCha8Rng) -> Bar {
        if day > self.listed_days.start && random.random_bool(SUSPENSION_RATE) {
            return self.suspended_bar();
        }
        let rho = self.dcc.correlation();
        let deviation = self.forecast.variance.sqrt();
        let shock = rho * market_shock + (1.0 - rho * rho).sqrt() * normal(random);
        let total_return = (self.forecast.mean + deviation * shock).clamp(-MAX_MOVE, MAX_MOVE);
        self.forecast = self.garch.update(self.forecast, total_return);
        self.dcc.update([shock, market_shock]);

        let split = self.split_ratio();
        let previous_close = self.close / split;
        let dividend = if day % DAYS_BETWEEN_DIVIDENDS == self.dividend_day {
            round_to_cents(previous_close * self.dividend_yield)
        } else {
            0.0
        };

        let overnight = draw_overnight_return(total_return, deviation, random);
        let open = round_to_cents(previous_close * (1.0 + overnight) - dividend);
        let close = round_to_cents(previous_close * (1.0 + total_return) - dividend);
        self.close = close;
        self.adjustment_factor *= split * (1.0 + dividend / close);
        let wick = (WICK_SCALE * deviation * normal(random).abs()).min(MAX_MOVE);
        let log_activity = VOLUME_NOISE * normal(random) + VOLUME_PER_SHOCK * shock.abs();
        let traded_value = self.usual_traded_value * libm::exp(log_activity);
        Bar {
            open: Some(open),
            high: Some(round_to_cents(open.max(close) * (1.0 + wick))),
            low: Some(round_to_cents(open.min(close) * (1.0 - wick))),
            close: Some(close),
            volume: Some((traded_value / close).round()),
            adj_close: Some(close * self.adjustment_factor),
            dividend: Some(dividend),
            split: Some(split),
            ..Bar::empty(self.symbol.clone())
        }
    }

    fn suspended_bar(&self) -> Bar {
        Bar {
            close: Some(self.close),
            volume: Some(0.0),
            adj_close: Some(self.close * self.adjustment_factor),
            dividend: Some(0.0),
            split: Some(1.0),
            ..Bar::empty(self.symbol.clone())
        }
    }

    fn split_ratio(&self) -> f64 {
        if self.close > SPLIT_PRICE {
            2.0
        } else if self.close < REVERSE_SPLIT_PRICE {
            0.1
        } else {
            1.0
        }
    }
}

fn draw_garch(long_run_variance: f64, random: &mut ChaCha8Rng) -> Garch {
    let alpha: f64 = random.random_range(0.04..0.1);
    let persistence: f64 = random.random_range(0.93..0.985);
    Garch {
        mu: random.random_range(0.0002..0.0007),
        phi: random.random_range(-0.08..0.08),
        omega: long_run_variance * (1.0 - persistence),
        alpha,
        beta: persistence - alpha,
    }
}

fn draw_listed_days(number: usize, days: usize, random: &mut ChaCha8Rng) -> Range<usize> {
    let mut draw_day =
        |fractions: Range<f64>| (random.random_range(fractions) * days as f64) as usize;
    let mut listed_days = 0..days;
    if number.is_multiple_of(10) {
        listed_days.start = draw_day(0.1..0.6);
    }
    if number % 20 == 7 {
        listed_days.end = draw_day(0.6..0.95).max(1);
    }
    listed_days
}

/// The return up to the open lies on a Brownian bridge to the day's: s r + √(s (1 − s)) σ z, where s is
/// [`OVERNIGHT_SHARE`].
fn draw_overnight_return(total_return: f64, deviation: f64, random: &mut ChaCha8Rng) -> f64 {
    let bridge_deviation = (OVERNIGHT_SHARE * (1.0 - OVERNIGHT_SHARE)).sqrt() * deviation;
    let overnight = OVERNIGHT_SHARE * total_return + bridge_deviation * normal(random);
    overnight.clamp(-MAX_MOVE, MAX_MOVE)
}

fn normal(random: &mut ChaCha8Rng) -> f64 {
    random.sample(StandardNormal)
}

fn round_to_cents(price: f64) -> f64 {
    (price * 100.0).round() / 100.0
}
