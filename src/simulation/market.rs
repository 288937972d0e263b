//! The true market: what traded at which price, and which actions took place.

use jiff::civil::{Date, Weekday};

use super::chance::{Chance, Fault};

pub(super) const SYMBOLS: [&str; 12] = [
    "AAA", "BBB", "CCC", "DDD", "EEE", "FFF", "GGG", "HHH", "III", "JJJ", "KKK", "LLL",
];
const FIRST_DAY: Date = Date::constant(2024, 1, 1);
/// The money that is traded in a stock on an ordinary day.
const TRADED_VALUE: f64 = 2e8;
/// A stock that costs less than this does not split.
const MIN_SPLIT_PRICE: f64 = 40.0;
/// No stock pays the same dividend twice in a week. Nobody could tell that from a vendor's repeat.
const DAYS_BETWEEN_EQUAL_DIVIDENDS: usize = 5;

/// The stock that has this symbol. A renamed stock's new one begins with its old.
pub(super) fn stock_of(symbol: &str) -> Option<usize> {
    SYMBOLS.iter().position(|first| symbol.starts_with(first))
}

#[derive(Clone, Copy)]
pub(super) struct Quote {
    pub open: f64,
    pub close: f64,
    pub volume: f64,
    /// New shares per old share.
    pub split: f64,
    pub dividend: f64,
}

pub(super) struct TradingDay {
    pub date: Date,
    /// In the order of [`SYMBOLS`].
    pub quotes: Vec<Quote>,
}

/// The actors name a trading day by its index in `days`.
pub(super) struct TrueMarket {
    pub days: Vec<TradingDay>,
    /// The ratios that a split may have.
    pub split_ratios: &'static [f64],
}

impl TrueMarket {
    /// A market with `length` trading days of history, in which there is no action.
    pub fn new(length: usize, chance: &mut Chance) -> Self {
        let quotes = SYMBOLS.map(|_| trade(chance.between(60.0..300.0), chance));
        let first = TradingDay {
            date: FIRST_DAY,
            quotes: quotes.to_vec(),
        };
        let mut market = Self {
            days: vec![first],
            split_ratios: &[2.0, 3.0],
        };
        while market.days.len() < length {
            market.advance(true, chance);
        }
        market
    }

    pub fn today(&self) -> usize {
        self.days.len() - 1
    }

    pub fn date(&self, day: usize) -> Date {
        self.days[day].date
    }

    pub fn day_of(&self, date: Date) -> Option<usize> {
        self.days.iter().position(|day| day.date == date)
    }

    pub fn advance(&mut self, may_split: bool, chance: &mut Chance) {
        let last = &self.days[self.today()];
        let date = next_weekday(last.date);
        chance.tell(format_args!("--- {date}"));
        let mut growth = chance.between(0.99..1.01);
        if chance.goes_wrong(0.015) {
            growth = 0.8;
            chance.count(Fault::Crash, "every stock falls by a fifth");
        }
        let mut quotes = Vec::new();
        for (stock, quote) in last.quotes.iter().enumerate() {
            let recent_dividends = self.recent_dividends(stock);
            let price = quote.close * growth;
            quotes.push(next_quote(
                SYMBOLS[stock],
                price,
                if may_split { self.split_ratios } else { &[] },
                &recent_dividends,
                chance,
            ));
        }
        self.days.push(TradingDay { date, quotes });
    }

    fn recent_dividends(&self, stock: usize) -> Vec<f64> {
        let days = self.days.iter().rev().take(DAYS_BETWEEN_EQUAL_DIVIDENDS);
        days.map(|day| day.quotes[stock].dividend).collect()
    }
}

fn next_quote(
    symbol: &str,
    price: f64,
    split_ratios: &[f64],
    recent_dividends: &[f64],
    chance: &mut Chance,
) -> Quote {
    let mut split = 1.0;
    let mut dividend = 0.0;
    if price >= MIN_SPLIT_PRICE && chance.goes_wrong(0.01) && !split_ratios.is_empty() {
        split = chance.pick(split_ratios);
        chance.tell(format_args!("{symbol} splits {split} for 1"));
    } else if chance.goes_wrong(0.02) {
        dividend = to_cents(price * chance.between(0.003..0.01)).max(0.01);
        while recent_dividends.contains(&dividend) {
            dividend = to_cents(dividend + 0.01);
        }
        chance.tell(format_args!("{symbol} pays {dividend}"));
    }
    Quote {
        split,
        dividend,
        ..trade(price / split - dividend, chance)
    }
}

/// A day's trading that starts near `price`.
fn trade(price: f64, chance: &mut Chance) -> Quote {
    let open = to_cents(price * chance.between(0.995..1.005));
    Quote {
        open,
        close: to_cents(open * chance.between(0.98..1.02)),
        volume: (TRADED_VALUE * chance.between(0.8..1.2) / open).round(),
        split: 1.0,
        dividend: 0.0,
    }
}

fn to_cents(amount: f64) -> f64 {
    (amount * 100.0).round() / 100.0
}

fn next_weekday(date: Date) -> Date {
    match date.weekday() {
        Weekday::Friday => date.nth_weekday(1, Weekday::Monday).unwrap(),
        _ => date.tomorrow().unwrap(),
    }
}
