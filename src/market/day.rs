//! The engine's input: everything that is known about one trading day.

use std::collections::BTreeSet;
use std::sync::Arc;

use jiff::SignedDuration;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::{CorporateAction, Instruction, PointInTimeTables, Symbol};

/// Values outside these bounds are no market's, and would overflow the accounts.
const LARGEST_VALUE: f64 = 1e15;
const SMALLEST_PRICE: f64 = 1e-12;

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
    /// Shares traded. At zero the asset is frozen for the day.
    pub volume: Option<f64>,
    /// The close, adjusted for splits and dividends.
    pub adj_close: Option<f64>,
    /// Cash per share on the ex-date. `Some(0.0)` declares that there is none.
    pub dividend: Option<f64>,
    /// New shares per old share. `Some(1.0)` declares that there is none.
    pub split: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) restated: Option<Box<Restated>>,
}

/// The bar before this one as it was booked, and as this one's download has it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Restated {
    pub booked_close: f64,
    pub booked_adj_close: Option<f64>,
    pub close: f64,
    pub adj_close: Option<f64>,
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
            restated: None,
        }
    }

    /// The names of [`Self::values`], which are the canonical column names.
    pub(crate) const FIELDS: [&str; 8] = [
        "open",
        "high",
        "low",
        "close",
        "volume",
        "adj_close",
        "dividend",
        "split",
    ];

    /// NaN stands for a value that is absent.
    #[inline]
    pub(crate) fn of_values(symbol: Symbol, values: &[f64; 8]) -> Self {
        let at = |field: usize| Some(values[field]).filter(|value| !value.is_nan());
        let (open, high, low, close, volume) = (at(0), at(1), at(2), at(3), at(4));
        Self {
            symbol,
            open,
            high,
            low,
            close,
            volume,
            adj_close: at(5),
            dividend: at(6),
            split: at(7),
            restated: None,
        }
    }

    pub(crate) fn values(&self) -> [Option<f64>; 8] {
        std::array::from_fn(|field| self.value(field))
    }

    #[inline]
    pub(crate) fn value(&self, field: usize) -> Option<f64> {
        *[
            &self.open,
            &self.high,
            &self.low,
            &self.close,
            &self.volume,
            &self.adj_close,
            &self.dividend,
            &self.split,
        ][field]
    }

    /// The close, if the asset traded.
    pub(crate) fn traded_close(&self) -> Option<f64> {
        self.close
            .filter(|&close| close > 0.0 && self.volume != Some(0.0))
    }

    /// Whether two bars differ by no more than a vendor's rounding.
    pub(crate) fn is_same_as(&self, other: &Self) -> bool {
        self.values()
            .into_iter()
            .zip(other.values())
            .all(|(a, b)| is_near(a, b))
    }

    pub(crate) fn has_prices_of(&self, other: &Self) -> bool {
        is_near(self.close, other.close) && is_near(self.adj_close, other.adj_close)
    }

    /// Why the bar's numbers cannot be used, if they cannot.
    #[inline]
    pub(crate) fn fault(&self) -> Option<String> {
        let is_plain = |value: &Option<f64>| {
            value.is_none_or(|value| (SMALLEST_PRICE..=LARGEST_VALUE).contains(&value))
        };
        let Self {
            open,
            high,
            low,
            close,
            volume,
            adj_close,
            dividend,
            split,
            ..
        } = self;
        let are_plain = [open, high, low, close, volume, adj_close, split]
            .into_iter()
            .all(is_plain);
        if are_plain && (*dividend == Some(0.0) || is_plain(dividend)) {
            None
        } else {
            self.find_fault()
        }
    }

    fn find_fault(&self) -> Option<String> {
        for (name, value) in Self::FIELDS.iter().zip(self.values()) {
            let Some(value) = value else { continue };
            if (SMALLEST_PRICE..=LARGEST_VALUE).contains(&value) {
                continue;
            }
            let rule = match *name {
                "split" => "it must be new shares per old share, and 1 for no split",
                "volume" | "dividend" if value < 0.0 => "it cannot be negative",
                _ if value <= 0.0 && value.is_finite() => continue,
                _ => "it must lie between 1e-12 and 1e15",
            };
            return Some(format!("{name} is {value:?}, but {rule}"));
        }
        None
    }
}

fn is_near(a: Option<f64>, b: Option<f64>) -> bool {
    a.zip(b).map_or(a == b, |(a, b)| {
        (a - b).abs() <= 1e-6 * a.abs().max(b.abs())
    })
}

/// One trading day's input.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Day {
    pub(crate) date: Date,
    /// In order of symbol. Rows for one symbol keep the order in which they were given.
    pub(crate) bars: Vec<Bar>,
    /// The interest rate from this close on, where it comes from a file of dated rates.
    pub(crate) cash_rate_annual: Option<f64>,
    pub(crate) sheets: PointInTimeTables,
    /// Those of the last few weeks, up to this date.
    pub(crate) notices: Vec<CorporateAction>,
    pub(crate) instructions: Vec<Instruction>,
    /// In their loose spelling. Without them, every asset is a member.
    pub(crate) members: Option<Arc<BTreeSet<Symbol>>>,
}

impl Day {
    /// A day from its bars, in any order.
    pub fn new(date: Date, mut bars: Vec<Bar>) -> Self {
        if !bars.is_sorted_by(|a, b| a.symbol <= b.symbol) {
            bars.sort_by(|a, b| a.symbol.cmp(&b.symbol));
        }
        Self {
            date,
            bars,
            cash_rate_annual: None,
            sheets: PointInTimeTables::default(),
            notices: Vec::new(),
            instructions: Vec::new(),
            members: None,
        }
    }

    /// Whether the day's members have the asset, under any symbol that it has had.
    pub(crate) fn includes(&self, asset: &super::Asset) -> bool {
        self.members.as_ref().is_none_or(|members| {
            asset
                .symbols()
                .any(|symbol| members.contains(&symbol.loose()))
        })
    }

    /// The rows for `symbol`.
    pub(crate) fn bars_of(&self, symbol: &Symbol) -> &[Bar] {
        let from = &self.bars[self.bars.partition_point(|bar| bar.symbol < *symbol)..];
        &from[..from.partition_point(|bar| bar.symbol == *symbol)]
    }
}

const EPOCH: Date = Date::constant(1970, 1, 1);

/// Days since 1970-01-01.
pub(crate) fn day_number(date: Date) -> i32 {
    (date.duration_since(EPOCH).as_hours() / 24) as i32
}

pub(crate) fn date_of_day_number(days: i32) -> Option<Date> {
    EPOCH
        .checked_add(SignedDuration::from_hours(24 * i64::from(days)))
        .ok()
}
