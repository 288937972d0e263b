//! Tells a fund, which has a new price each day and never any volume, from a stock that is suspended.

use serde::{Deserialize, Serialize};

use super::Bar;

/// After so many new prices in a row, a stock's zero volume is taken for a gap in the vendor's data.
const NEW_PRICES_OF_A_STOCK: u32 = 10;
/// The price of a money fund.
const STABLE_PRICE: f64 = 1.0;

/// An unbroken run of bars with zero volume.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct QuoteRun {
    last_close: Option<f64>,
    /// The bars after the first that have had a new price, and those that have not.
    new_prices: u32,
    same_prices: u32,
    /// Whether a dividend has left the price where it was or, in adjusted prices, has raised it toward 1.
    has_paid_income: bool,
}

impl QuoteRun {
    pub fn add(&mut self, bar: &Bar) {
        let Some(close) = bar.positive_close() else {
            return;
        };
        match self.last_close.replace(close) {
            Some(last) if last == close => {
                self.same_prices += 1;
                self.has_paid_income |= bar.dividend.is_some_and(|cash| cash > 0.0);
            }
            Some(last) => {
                self.new_prices += 1;
                self.has_paid_income |= last < close
                    && close <= STABLE_PRICE
                    && is_money_fund_income(close - last, close, true);
            }
            None => {}
        }
    }

    /// Whether a symbol that has had nothing but these bars is a fund.
    pub fn is_of_a_fund(&self) -> bool {
        self.is_priced_daily() || self.has_paid_income || self.last_close == Some(STABLE_PRICE)
    }

    /// Whether the price is that of a money fund that has been adjusted for later income.
    pub fn may_be_of_an_adjusted_money_fund(bar: &Bar) -> bool {
        bar.volume == Some(0.0)
            && bar
                .positive_close()
                .is_some_and(|close| close < STABLE_PRICE)
    }

    /// Whether a stock that had volume before these bars is still trading.
    pub(super) fn has_lost_its_volume(&self) -> bool {
        self.new_prices >= NEW_PRICES_OF_A_STOCK && self.is_priced_daily()
    }

    fn is_priced_daily(&self) -> bool {
        self.new_prices > 0 && 2 * self.new_prices >= self.same_prices
    }
}

/// A money fund pays at most this share of its price at a time.
const MOST_MONEY_FUND_YIELD: f64 = 0.015;

/// Whether this is the income of a money fund, whose price stands still. Adjusted, it would rise.
pub(crate) fn is_money_fund_income(dividend: f64, close: f64, has_stood_still: bool) -> bool {
    has_stood_still && dividend <= MOST_MONEY_FUND_YIELD * close
}
