//! The conventions of particular vendors, which are recognised by the header and undone in each bar.

use super::layout::BarLayout;
use super::volume;
use crate::error::Result;
use crate::feed::table::{InputTable, VolumeUnit};
use crate::feed::warnings::FileWarning;
use crate::prices::{ADJ_CLOSE, BarValues, CLOSE, HIGH, LOW, OPEN, PREVIOUS_CLOSE, VOLUME};

/// Where India's exchanges list bonds and shares under one symbol, these series are the shares.
const SHARE_SERIES: [&str; 5] = ["EQ", "BE", "BZ", "SM", "ST"];
/// The keys of CRSP's columns for the close.
const CRSP_CLOSE_KEYS: [&str; 2] = ["prc", "dlyprc"];
/// Those for the total return.
const CRSP_RETURN_KEYS: [&str; 2] = ["ret", "dlyret"];
/// A volume that is scaled from lots is rounded to four decimals, to drop the error of the product.
const VOLUME_ROUNDING: f64 = 1e4;

#[derive(Default)]
pub(super) struct VendorConventions {
    /// The column in which an Indian exchange gives the series.
    series_column: Option<usize>,
    /// The column in which baostock writes 0 on a day of suspension.
    trade_status_column: Option<usize>,
    shares_per_volume_unit: f64,
    /// Some vendors of coins and funds give the money traded as the volume.
    is_volume_money: bool,
    /// CRSP marks a price that is a midpoint of bid and ask with a minus sign.
    has_negative_midpoints: bool,
    /// CRSP's total return gives the previous close, adjusted for the day's actions.
    pub return_column: Option<usize>,
    /// The only close is an adjusted one. yfinance does not say so, and lists the actions beside it.
    pub has_adjusted_prices: bool,
    other_series_count: usize,
    midpoint_count: usize,
}

impl VendorConventions {
    /// This may read some rows, so the table must be rewound afterwards.
    pub fn infer(table: &mut InputTable, layout: &BarLayout) -> Result<Self> {
        let fields = layout.fields()[0];
        let close_key = fields[CLOSE].map(|column| table.keys()[column].as_str());
        let mut conventions = Self {
            has_negative_midpoints: close_key.is_some_and(|key| CRSP_CLOSE_KEYS.contains(&key)),
            has_adjusted_prices: fields[ADJ_CLOSE] == fields[CLOSE]
                || (fields[ADJ_CLOSE].is_none() && table.has_key("stocksplits")),
            shares_per_volume_unit: volume::shares_per_unit(table, fields)?,
            is_volume_money: table.settings.volume_unit == Some(VolumeUnit::Money),
            ..Self::default()
        };
        // In a wide layout, any such heading is a ticker.
        if !layout.is_wide() {
            conventions.trade_status_column = table.find_key("tradestatus");
            if conventions.has_negative_midpoints {
                conventions.return_column =
                    CRSP_RETURN_KEYS.iter().find_map(|key| table.find_key(key));
            }
            if table.has_key("isin") || table.has_key("prevclose") {
                // A user who filters by the series has chosen which are shares.
                conventions.series_column = table
                    .find("series")
                    .filter(|&series| table.filtered_columns().all(|column| column != series));
            }
        }
        Ok(conventions)
    }

    pub fn used_columns(&self) -> impl Iterator<Item = usize> {
        let columns = [
            self.series_column,
            self.trade_status_column,
            self.return_column,
        ];
        columns.into_iter().flatten()
    }

    /// Whether every row is taken with the values that it has, but for [`Self::has_adjusted_prices`].
    pub fn are_plain(&self) -> bool {
        self.used_columns().next().is_none()
            && self.shares_per_volume_unit == 1.0
            && !self.is_volume_money
            && !self.has_negative_midpoints
    }

    /// Whether the table's current row is one of shares. Any other is counted for a warning.
    #[inline]
    pub fn accept_row(&mut self, table: &InputTable) -> Result<bool> {
        if self.series_column.is_some()
            && let Some(series) = table.optional_text(self.series_column)?
            && !SHARE_SERIES.contains(&series.as_str())
        {
            self.other_series_count += 1;
            return Ok(false);
        }
        Ok(true)
    }

    /// Brings a bar from the table's current row to our conventions.
    /// Says whether any value has been worked out, and so has yet to be checked.
    #[inline(always)]
    pub fn apply(&mut self, table: &InputTable, values: &mut BarValues) -> Result<bool> {
        if self.shares_per_volume_unit != 1.0 {
            let shares = values[VOLUME] * self.shares_per_volume_unit;
            values[VOLUME] = (shares * VOLUME_ROUNDING).round() / VOLUME_ROUNDING;
        }
        let is_suspended = table.number(self.trade_status_column)? == Some(0.0);
        if is_suspended {
            values[VOLUME] = 0.0;
        }
        if self.has_negative_midpoints {
            self.midpoint_count += usize::from(values[CLOSE] < 0.0);
            for price in [OPEN, HIGH, LOW, CLOSE] {
                values[price] = values[price].abs();
            }
        }
        // A letter, or a number below −1, is a code for a return that is missing.
        if let Ok(Some(total_return)) = table.number(self.return_column)
            && total_return > -1.0
        {
            values[PREVIOUS_CLOSE] = values[CLOSE] / (1.0 + total_return);
        }
        if self.is_volume_money {
            values[VOLUME] = shares_for_money(values);
        }
        if self.has_adjusted_prices {
            values[ADJ_CLOSE] = values[CLOSE];
        }
        Ok(self.shares_per_volume_unit != 1.0
            || self.return_column.is_some()
            || self.is_volume_money)
    }

    pub fn describe(&self) -> Vec<String> {
        let mut parts = Vec::new();
        if self.shares_per_volume_unit != 1.0 {
            parts.push(format!("volume in lots of {}", self.shares_per_volume_unit));
        }
        if self.is_volume_money {
            parts.push("volume in money".into());
        }
        if self.return_column.is_some() {
            parts.push("previous_close from the total return".into());
        }
        if self.has_adjusted_prices {
            parts.push("prices adjusted already, so adj_close is the close".into());
        }
        parts
    }

    pub fn warnings(&self) -> Vec<FileWarning> {
        let mut warnings = Vec::new();
        warnings.extend(FileWarning::counting(
            self.other_series_count,
            "rows are of a series other than shares, and are not read; \
             data.read.keep chooses other series",
        ));
        warnings.extend(FileWarning::counting(
            self.midpoint_count,
            "negative prices are midpoints of bid and ask, and are read as positive",
        ));
        warnings.into_iter().map(FileWarning::into_note).collect()
    }
}

/// The shares that a volume in money stands for. Without a price they are known only if none traded.
fn shares_for_money(values: &BarValues) -> f64 {
    match (values[VOLUME], values[CLOSE]) {
        (money, close) if close > 0.0 => money / close,
        (money, _) if money <= 0.0 => money,
        _ => f64::NAN,
    }
}
