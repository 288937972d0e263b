//! One true market of stocks and funds, and the ways in which vendors write it.

use std::fmt::Write;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::story::date;

pub const DAYS: usize = 380;
const STOCKS: usize = 12;
/// The first stocks have these splits, and the one after them crashes by a third.
const SPLITS: [f64; 4] = [2.0, 3.0, 1.5, 0.25];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Prices {
    Raw,
    SplitAdjusted,
    Adjusted,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Actions {
    Columns,
    File,
    AdjClose,
    ColumnsAndAdjClose,
    Nowhere,
}

#[derive(Clone, Copy, Debug)]
pub struct Style {
    pub actions: Actions,
    pub has_closes_alone: bool,
    pub is_in_cents: bool,
}

#[derive(Clone, Copy)]
struct TrueBar {
    open: f64,
    close: f64,
    volume: f64,
    dividend: f64,
    split: f64,
}

pub struct Security {
    pub symbol: String,
    bars: Vec<TrueBar>,
}

fn cents(price: f64) -> f64 {
    (100.0 * price).round() / 100.0
}

/// Twelve stocks, two mutual funds and a money fund.
pub fn true_market(seed: u64) -> Vec<Security> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut normal = |deviation: f64| deviation * random.sample::<f64, _>(StandardNormal);
    let market: Vec<[f64; 2]> = (0..DAYS).map(|_| [normal(0.003), normal(0.006)]).collect();
    let mut securities: Vec<Security> = (0..STOCKS + 2)
        .map(|index| Security::draw(index, &market, &mut random))
        .collect();
    let money_fund = (0..DAYS).map(|day| TrueBar {
        open: 1.0,
        close: 1.0,
        volume: 0.0,
        dividend: if day % 21 == 20 { 0.003 } else { 0.0 },
        split: 1.0,
    });
    securities.push(Security {
        symbol: "MONEY".into(),
        bars: money_fund.collect(),
    });
    securities
}

impl Security {
    /// `market` has each day's move overnight, and that within the day.
    fn draw(index: usize, market: &[[f64; 2]], random: &mut ChaCha8Rng) -> Self {
        let is_fund = index >= STOCKS;
        let own = if is_fund { 0.25 } else { 1.0 };
        let dividend_yield = random.random_range(0.006..0.012);
        let dividend_day = random.random_range(5..63);
        let event_day = random.random_range(30..DAYS - 30);
        let mut close = cents(random.random_range(90.0..200.0));
        let mut bars = Vec::new();
        for (day, [overnight, within_day]) in market.iter().enumerate() {
            let split = SPLITS.get(index).filter(|_| day == event_day);
            let split = split.copied().unwrap_or(1.0);
            let is_crash = index == SPLITS.len() && day == event_day;
            let last = close / split * if is_crash { 2.0 / 3.0 } else { 1.0 };
            let is_paying = day % 63 == dividend_day && day != event_day;
            let dividend = cents(if is_paying {
                dividend_yield * last
            } else {
                0.0
            });
            let mut normal = |deviation: f64| deviation * random.sample::<f64, _>(StandardNormal);
            let open = cents(last * (1.0 + overnight + own * normal(0.003)) - dividend);
            close = cents(open * (1.0 + within_day + own * normal(0.009)));
            let value = 1e8 * libm::exp(normal(0.2)) * if is_crash { 8.0 } else { 1.0 };
            bars.push(TrueBar {
                open: if is_fund { close } else { open },
                close,
                volume: if is_fund {
                    0.0
                } else {
                    (value / close).round()
                },
                dividend,
                split,
            });
        }
        let kind = if is_fund { "FUND" } else { "STOCK" };
        Self {
            symbol: format!("{kind}{index:02}"),
            bars,
        }
    }

    pub fn has_split(&self) -> bool {
        self.bars.iter().any(|bar| bar.split != 1.0)
    }

    /// What one unit grows to, with or without its dividends put back in.
    pub fn growth(&self, with_dividends: bool) -> f64 {
        let day = |pair: &[TrueBar]| {
            let cash = if with_dividends {
                pair[1].dividend
            } else {
                0.0
            };
            pair[1].split * (pair[1].close + cash) / pair[0].close
        };
        self.bars.windows(2).map(day).product()
    }

    /// Adds the security's rows to a file of `bars`, and to one of `actions`.
    pub fn write(&self, prices: Prices, style: Style, bars: &mut String, actions: &mut String) {
        let symbol = &self.symbol;
        for (day, bar) in self.bars.iter().enumerate() {
            let later = &self.bars[day + 1..];
            let splits: f64 = later.iter().map(|bar| bar.split).product();
            let dividends: f64 = later
                .iter()
                .map(|bar| 1.0 + bar.dividend / bar.close)
                .product();
            let (share_factor, price_factor) = match prices {
                Prices::Raw => (1.0, 1.0),
                Prices::SplitAdjusted => (splits, splits),
                Prices::Adjusted => (splits, splits * dividends),
            };
            // A cent is too coarse for a price of 1.
            let is_rounded = style.is_in_cents && bar.close > 1.0;
            let round = |price: f64| if is_rounded { cents(price) } else { price };
            let price = |price: f64| round(price / price_factor);

            write!(bars, "{},{symbol},{}", date(day), price(bar.close)).unwrap();
            if !style.has_closes_alone {
                let wick = if bar.volume > 0.0 { 1.004 } else { 1.0 };
                let high = price(cents(bar.open.max(bar.close) * wick));
                let low = price(cents(bar.open.min(bar.close) / wick));
                let volume = bar.volume * share_factor;
                write!(bars, ",{},{high},{low},{volume}", price(bar.open)).unwrap();
            }
            let dividend = bar.dividend / share_factor;
            if style.has_adj_close() {
                write!(bars, ",{}", round(bar.close / (splits * dividends))).unwrap();
            }
            if style.has_columns() {
                write!(bars, ",{dividend},{}", bar.split).unwrap();
            }
            bars.push('\n');
            for (kind, value, none) in [("dividend", dividend, 0.0), ("split", bar.split, 1.0)] {
                if style.actions == Actions::File && value != none {
                    writeln!(actions, "{},{symbol},{kind},{value}", date(day)).unwrap();
                }
            }
        }
    }
}

impl Style {
    pub fn has_adj_close(self) -> bool {
        matches!(
            self.actions,
            Actions::AdjClose | Actions::ColumnsAndAdjClose
        )
    }

    fn has_columns(self) -> bool {
        matches!(self.actions, Actions::Columns | Actions::ColumnsAndAdjClose)
    }

    pub fn header(self) -> String {
        let parts = [
            (true, "date,symbol,close"),
            (!self.has_closes_alone, ",open,high,low,volume"),
            (self.has_adj_close(), ",adj_close"),
            (self.has_columns(), ",dividend,split"),
            (true, "\n"),
        ];
        parts
            .iter()
            .filter(|part| part.0)
            .map(|part| part.1)
            .collect()
    }
}
