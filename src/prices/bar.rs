//! One asset's end-of-day bar, and the checks on its numbers.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::symbol::Symbol;

/// Positive values outside this range are no market's, and would overflow the accounts.
const PLAUSIBLE_VALUES: RangeInclusive<f64> = 1e-12..=1e15;
/// Two values within this relative difference are the same but for a vendor's rounding.
const VENDOR_ROUNDING: f64 = 1e-6;

/// One asset's end-of-day bar.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Bar {
    pub(crate) symbol: Symbol,
    /// The opening price.
    pub open: Option<f64>,
    /// The highest price.
    pub high: Option<f64>,
    /// The lowest price.
    pub low: Option<f64>,
    /// The closing price. Without a positive one the asset is frozen for the day.
    pub close: Option<f64>,
    /// Shares traded. At zero the asset is frozen for the day, unless it is a fund.
    pub volume: Option<f64>,
    /// The close, adjusted for splits and dividends.
    pub adj_close: Option<f64>,
    /// Cash per share on the ex-date. `Some(0.0)` declares that there is none.
    pub dividend: Option<f64>,
    /// New shares per old share. `Some(1.0)` declares that there is none.
    pub split: Option<f64>,
    /// A fund's capital gain per share on the ex-date, which `dividend` may or may not include.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub capital_gain: Option<f64>,
    /// The close of the day before, as the exchange has adjusted it for today's actions.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub previous_close: Option<f64>,
    /// The index of its file, while the files of a history are merged.
    #[serde(skip)]
    pub(crate) file: u32,
    /// An id that stays with the company when its symbol changes, such as an ISIN.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) permanent_id: Option<Symbol>,
    /// This is set where the bar's download disagrees with the previous bar as it was booked.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) restated: Option<Box<RestatedClose>>,
    /// Whether a stress scenario has moved the price far today. Such a move is no split and no bad tick.
    #[serde(skip)]
    pub(crate) is_stressed: bool,
}

/// The previous close as it was booked, and as a later download has it. Vendors restate past prices
/// after a split or a dividend.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct RestatedClose {
    pub booked_close: f64,
    pub booked_adj_close: Option<f64>,
    pub close: f64,
    pub adj_close: Option<f64>,
}

impl RestatedClose {
    pub fn has_changed(&self) -> bool {
        !is_within_rounding(Some(self.close), Some(self.booked_close))
            || !is_within_rounding(self.adj_close, self.booked_adj_close)
    }
}

impl Bar {
    /// A bar with a close and nothing else.
    pub fn new(symbol: &str, close: f64) -> Self {
        Self {
            close: Some(close),
            ..Self::empty(symbol.into())
        }
    }

    pub(crate) fn empty(symbol: Symbol) -> Self {
        Self {
            symbol,
            open: None,
            high: None,
            low: None,
            close: None,
            volume: None,
            adj_close: None,
            dividend: None,
            split: None,
            capital_gain: None,
            previous_close: None,
            file: 0,
            permanent_id: None,
            restated: None,
            is_stressed: false,
        }
    }

    /// Whether the bar declares a split, a dividend or a capital gain.
    pub(crate) fn declares_action(&self) -> bool {
        self.split.is_some_and(|ratio| ratio != 1.0)
            || self.dividend.is_some_and(|cash| cash != 0.0)
            || self.capital_gain.is_some_and(|cash| cash != 0.0)
    }

    /// Whether the bar shows nothing of the day's trading. Some vendors give the close as the open too.
    pub fn is_close_alone(&self) -> bool {
        self.volume.is_none() && (self.positive_open().is_none() || self.open == self.close)
    }

    /// The fields that are amounts of money.
    pub(crate) fn amounts_mut(&mut self) -> [&mut Option<f64>; 8] {
        [
            &mut self.open,
            &mut self.high,
            &mut self.low,
            &mut self.close,
            &mut self.adj_close,
            &mut self.dividend,
            &mut self.capital_gain,
            &mut self.previous_close,
        ]
    }

    pub(crate) fn positive_close(&self) -> Option<f64> {
        self.close.filter(|&close| close > 0.0)
    }

    pub(crate) fn positive_open(&self) -> Option<f64> {
        self.open.filter(|&open| open > 0.0)
    }

    pub(crate) fn positive_adj_close(&self) -> Option<f64> {
        self.adj_close.filter(|&adj_close| adj_close > 0.0)
    }

    /// The high over the low, less 1, if they make sense.
    pub fn range(&self) -> Option<f64> {
        let low = self.low.filter(|&low| low > 0.0)?;
        let high = self.high.filter(|&high| high >= low)?;
        Some(high / low - 1.0)
    }

    /// Whether `price` is further than `tolerance` outside the day's high and low.
    #[inline]
    pub(super) fn contradicts(&self, price: Option<f64>, tolerance: f64) -> bool {
        match (price, self.low, self.high) {
            (Some(price), Some(low), Some(high)) if price > 0.0 && 0.0 < low && low <= high => {
                price < (1.0 - tolerance) * low || price > (1.0 + tolerance) * high
            }
            _ => false,
        }
    }

    /// The names of [`Self::values`], which are the canonical column names.
    pub(crate) const FIELDS: [&str; 10] = [
        "open",
        "high",
        "low",
        "close",
        "volume",
        "adj_close",
        "dividend",
        "split",
        "capital_gain",
        "previous_close",
    ];

    /// A bar from its values in the order of [`Self::FIELDS`]. NaN stands for one that is absent.
    #[inline(always)]
    pub(crate) fn from_values(symbol: Symbol, values: &[f64; 10]) -> Self {
        let [
            open,
            high,
            low,
            close,
            volume,
            adj_close,
            dividend,
            split,
            capital_gain,
            previous_close,
        ] = *values;
        Self {
            symbol,
            open: unless_nan(open),
            high: unless_nan(high),
            low: unless_nan(low),
            close: unless_nan(close),
            volume: unless_nan(volume),
            adj_close: unless_nan(adj_close),
            dividend: unless_nan(dividend),
            split: unless_nan(split),
            capital_gain: unless_nan(capital_gain),
            previous_close: unless_nan(previous_close),
            file: 0,
            permanent_id: None,
            restated: None,
            is_stressed: false,
        }
    }

    pub(crate) fn has_positive_close(&self) -> bool {
        self.positive_close().is_some()
    }

    pub(crate) fn values(&self) -> [Option<f64>; 10] {
        [
            self.open,
            self.high,
            self.low,
            self.close,
            self.volume,
            self.adj_close,
            self.dividend,
            self.split,
            self.capital_gain,
            self.previous_close,
        ]
    }

    /// The reverse of [`Self::from_values`].
    pub(crate) fn values_or_nan(&self) -> [f64; 10] {
        self.values().map(|value| value.unwrap_or(f64::NAN))
    }

    /// The close, if the asset traded.
    pub(crate) fn traded_close(&self) -> Option<f64> {
        if self.has_positive_close() && self.volume != Some(0.0) {
            self.close
        } else {
            None
        }
    }

    /// Whether two bars differ by no more than a vendor's rounding.
    pub(crate) fn is_same_as(&self, other: &Self) -> bool {
        let mut pairs = self.values().into_iter().zip(other.values());
        pairs.all(|(a, b)| is_within_rounding(a, b))
    }

    pub(crate) fn has_close_of(&self, other: &Self) -> bool {
        is_within_rounding(self.close, other.close)
    }

    /// Why the bar's numbers cannot be used, if they cannot.
    pub(crate) fn fault(&self) -> Option<String> {
        for (name, value) in Self::FIELDS.into_iter().zip(self.values()) {
            if let Some(value) = value
                && let Some(rule) = broken_rule(name, value)
            {
                return Some(format!("{name} is {value:?}, but {rule}"));
            }
        }
        None
    }
}

/// The rule that a field's value breaks, if it breaks one.
fn broken_rule(field: &str, value: f64) -> Option<&'static str> {
    if is_plausible(value) {
        return None;
    }
    match field {
        "split" => Some("it must be new shares per old share, and 1 for no split"),
        "volume" | "dividend" | "capital_gain" if value < 0.0 => Some("it cannot be negative"),
        // A price that is not positive is no error: it is treated as missing.
        _ if value <= 0.0 && value.is_finite() => None,
        _ => Some("it must lie between 1e-12 and 1e15"),
    }
}

/// Whether no field of a bar can be at fault with this value.
#[inline]
pub(crate) fn is_plausible(value: f64) -> bool {
    PLAUSIBLE_VALUES.contains(&value)
}

#[inline]
fn unless_nan(value: f64) -> Option<f64> {
    if value.is_nan() { None } else { Some(value) }
}

/// Whether two values are the same but for a vendor's rounding.
pub(crate) fn is_within_rounding(a: Option<f64>, b: Option<f64>) -> bool {
    match (a, b) {
        (Some(a), Some(b)) => (a - b).abs() <= VENDOR_ROUNDING * a.abs().max(b.abs()),
        (None, None) => true,
        _ => false,
    }
}
