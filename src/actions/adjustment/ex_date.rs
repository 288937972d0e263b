//! What one ex-date shows of how the prices were written.

use crate::prices::Bar;

/// The chance that a raw price does not move on an action's date, because the row is wrong or misdated.
const CHANCE_OF_WRONG_ROW: f64 = 0.05;
/// No price is taken to vary by less than this in a day, however flat it has been.
const LEAST_DEVIATION: f64 = 0.001;
/// Vendors that keep single precision are off by up to this share of a price.
const SINGLE_PRECISION: f64 = 1e-7;
/// `adj_close` is another price than the close if they differ by more than this share.
const LEAST_ADJUSTMENT: f64 = 1e-5;

/// A price's move on the ex-date of an action. All three figures are natural logarithms.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ExDate {
    /// The fall that the action causes in a raw price.
    pub expected_fall: f64,
    /// The move, less the market's.
    pub price_move: f64,
    /// The scale of such moves on other days.
    pub deviation: f64,
}

impl ExDate {
    /// The log-likelihood ratio of a price that falls for the action, against one that does not. Moves
    /// are taken as Student t with four degrees of freedom, so that a day of news says little.
    pub fn log_odds_of_fall(self) -> f64 {
        let deviation = self.deviation.max(LEAST_DEVIATION);
        let log_density = |residual: f64| {
            let z = residual / deviation;
            -2.5 * libm::log1p(z * z / 4.0)
        };
        log_density(self.price_move + self.expected_fall) - log_density(self.price_move)
    }

    /// As [`Self::log_odds_of_fall`], allowing for a wrong row. One row alone cannot show adjusted prices.
    pub fn log_odds_of_raw(self) -> f64 {
        let odds = libm::exp(self.log_odds_of_fall());
        libm::log((1.0 - CHANCE_OF_WRONG_ROW) * odds + CHANCE_OF_WRONG_ROW)
    }
}

/// Whether a price is a whole number of cents, as quoted prices mostly are.
#[inline]
pub(crate) fn is_in_cents(price: f64) -> bool {
    is_multiple(price, 100.0)
}

/// Whether a price has more decimals than any exchange quotes, as one that has been rescaled does.
pub(crate) fn is_unrounded(price: f64) -> bool {
    price >= 1.0 && !is_multiple(price, 10_000.0)
}

#[inline]
fn is_multiple(price: f64, ticks_per_unit: f64) -> bool {
    let ticks = price * ticks_per_unit;
    // The cast rounds a positive number as `round` would, without a call to the library.
    (ticks - (ticks + 0.5) as i64 as f64).abs() <= SINGLE_PRECISION * ticks
}

impl Bar {
    /// Whether the vendor gives an adjusted close apart from the close. The close is then not adjusted
    /// for dividends.
    #[inline]
    pub(crate) fn has_separate_adj_close(&self) -> bool {
        match (self.positive_adj_close(), self.close) {
            (Some(adj_close), Some(close)) => is_separate(adj_close / close),
            _ => false,
        }
    }
}

/// Whether `adj_close / close` shows two prices, and not one.
#[inline]
pub(super) fn is_separate(adjustment_ratio: f64) -> bool {
    (adjustment_ratio - 1.0).abs() > LEAST_ADJUSTMENT
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ex_date(price_move: f64) -> ExDate {
        ExDate {
            expected_fall: 0.02,
            price_move,
            deviation: 0.01,
        }
    }

    #[test]
    fn the_odds_are_those_of_students_t() {
        // The density at 0 over that at 2 is (1 + 2² / 4)^2.5.
        assert!((ex_date(-0.02).log_odds_of_fall() - 2.5 * libm::log(2.0)).abs() < 1e-12);
        assert!((ex_date(0.0).log_odds_of_fall() + 2.5 * libm::log(2.0)).abs() < 1e-12);
        assert!(ex_date(-0.01).log_odds_of_raw().abs() < 1e-12);
    }

    #[test]
    fn one_row_cannot_show_adjusted_prices() {
        let huge = ExDate {
            expected_fall: 1.0,
            ..ex_date(0.0)
        };
        assert!((huge.log_odds_of_raw() - libm::log(0.05)).abs() < 1e-3);
    }

    #[test]
    fn a_price_in_single_precision_is_still_in_cents() {
        let single = f64::from(185.64_f32);
        assert!(is_in_cents(single) && !is_unrounded(single));
        assert!(!is_in_cents(23.455) && !is_unrounded(23.455));
        assert!(is_unrounded(185.64 * 0.993_7));
    }
}
