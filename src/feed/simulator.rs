//! A seeded market with GARCH and DCC dynamics, volumes, actions, listings and delistings.

use std::ops::Range;

use jiff::civil::{Date, Weekday};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::forecast::{Dcc, Garch, Moments};
use crate::market::{Bar, Day, Symbol};

const FIRST_DAY: Date = Date::constant(2015, 1, 5);
const DAYS_BETWEEN_DIVIDENDS: usize = 63;
/// The chance that a stock is suspended on any one day.
const SUSPENSION_RATE: f64 = 0.001;
/// The part of a day's move that happens before the open.
const OVERNIGHT_SHARE: f64 = 0.35;

/// `days` weekdays of bars. Every tenth asset lists late, and every twentieth ends early.
pub(crate) fn simulate(assets: usize, days: usize, seed: u64) -> impl Iterator<Item = Day> + Send {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let digits = assets.to_string().len().max(3);
    let mut stocks: Vec<Stock> = (1..=assets)
        .map(|number| Stock::new(number, digits, days, &mut random))
        .collect();
    let dates = std::iter::successors(Some(FIRST_DAY), |date| date.tomorrow().ok());
    let weekdays =
        dates.filter(|date| !matches!(date.weekday(), Weekday::Saturday | Weekday::Sunday));
    weekdays.take(days).enumerate().map(move |(day, date)| {
        let market_shock = random.sample(StandardNormal);
        let listed = stocks
            .iter_mut()
            .filter(|stock| stock.listed.contains(&day));
        Day::new(
            date,
            listed
                .map(|stock| stock.bar(day, market_shock, &mut random))
                .collect(),
        )
    })
}

struct Stock {
    symbol: Symbol,
    listed: Range<usize>,
    garch: Garch,
    next: Moments,
    dcc: Dcc,
    close: f64,
    usual_traded_value: f64,
    /// Each dividend as a fraction of the price, and the day of the quarter on which it falls.
    dividend: (f64, usize),
}

impl Stock {
    fn new(number: usize, digits: usize, days: usize, random: &mut ChaCha8Rng) -> Self {
        let mut between = |low: f64, high: f64| random.random_range(low..high);
        let deviation = between(0.012, 0.025);
        let (alpha, persistence) = (between(0.04, 0.1), between(0.93, 0.985));
        let omega = deviation * deviation * (1.0 - persistence);
        let garch = Garch {
            mu: between(0.0002, 0.0007),
            phi: between(-0.08, 0.08),
            omega,
            alpha,
            beta: persistence - alpha,
        };
        let day_within = |fraction: f64| (fraction * days as f64) as usize;
        let first = if number.is_multiple_of(10) {
            day_within(between(0.1, 0.6))
        } else {
            0
        };
        let end = if number % 20 == 7 {
            day_within(between(0.6, 0.95)).max(1)
        } else {
            days
        };
        Self {
            symbol: format!("SIM{number:0digits$}").as_str().into(),
            listed: first..end,
            garch,
            next: Moments {
                mean: garch.mu,
                variance: deviation * deviation,
            },
            dcc: Dcc::new(between(0.01, 0.04), 0.94, [1.0, 1.0, between(0.35, 0.75)]),
            close: cents(between(15.0, 195.0)),
            usual_traded_value: libm::exp(between(16.5, 19.5)),
            dividend: (
                between(-0.003, 0.009).max(0.0),
                number % DAYS_BETWEEN_DIVIDENDS,
            ),
        }
    }

    fn bar(&mut self, day: usize, market_shock: f64, random: &mut ChaCha8Rng) -> Bar {
        let quiet = Bar {
            dividend: Some(0.0),
            split: Some(1.0),
            ..Bar::empty(self.symbol.clone())
        };
        if day > self.listed.start && random.random_bool(SUSPENSION_RATE) {
            return Bar {
                close: Some(self.close),
                volume: Some(0.0),
                ..quiet
            };
        }
        let mut normal = || random.sample::<f64, _>(StandardNormal);
        let (rho, deviation) = (self.dcc.correlation(), self.next.variance.sqrt());
        let shock = rho * market_shock + (1.0 - rho * rho).sqrt() * normal();
        let change = (self.next.mean + deviation * shock).clamp(-0.4, 0.4);
        self.next = self.garch.update(self.next, change);
        self.dcc.update([shock, market_shock]);

        let split = match self.close {
            close if close > 200.0 => 2.0,
            close if close < 2.0 => 0.1,
            _ => 1.0,
        };
        let previous = self.close / split;
        let dividend = if day % DAYS_BETWEEN_DIVIDENDS == self.dividend.1 {
            cents(previous * self.dividend.0)
        } else {
            0.0
        };
        let overnight = OVERNIGHT_SHARE * change
            + (OVERNIGHT_SHARE * (1.0 - OVERNIGHT_SHARE)).sqrt() * deviation * normal();
        let open = cents(previous * (1.0 + overnight.clamp(-0.4, 0.4)) - dividend);
        self.close = cents(previous * (1.0 + change) - dividend);
        let reach = (0.3 * deviation * normal().abs()).min(0.4);
        let traded_value = self.usual_traded_value * libm::exp(0.3 * normal() + 0.2 * shock.abs());
        Bar {
            open: Some(open),
            high: Some(cents(open.max(self.close) * (1.0 + reach))),
            low: Some(cents(open.min(self.close) * (1.0 - reach))),
            close: Some(self.close),
            volume: Some((traded_value / self.close).round()),
            dividend: Some(dividend),
            split: Some(split),
            ..quiet
        }
    }
}

fn cents(price: f64) -> f64 {
    (price * 100.0).round() / 100.0
}
