//! Reads the file of interest rates on cash.

use std::collections::BTreeMap;
use std::path::Path;

use jiff::civil::Date;

use super::table::{InputTable, ReadSettings};
use super::units::{self, CASH_RATE};
use crate::error::Result;

/// Reads annual rates from the columns `date` and `rate`. An empty rate is no change.
pub(crate) fn read_rates(path: &Path, settings: &ReadSettings) -> Result<BTreeMap<Date, f64>> {
    let mut table = InputTable::open(path, settings)?;
    let date_column = table.require("date")?;
    let rate_column = match table.find("value") {
        Some(column) => column,
        None => table.require("rate")?,
    };
    let divisor = units::judge_columns(&table, &[rate_column], &CASH_RATE)?;
    let mut rates = BTreeMap::new();
    while table.advance()? {
        let date = table.date(date_column)?;
        let Some(rate) = table.number(Some(rate_column))? else {
            continue;
        };
        let rate = rate / divisor;
        if rate.abs() > 1.0 {
            return Err(table.row_error(format!(
                "rate is {rate}, but must be a fraction, such as 0.05 for 5%"
            )));
        }
        let earlier = rates.insert(date, rate);
        if earlier.is_some_and(|earlier| earlier != rate) {
            return Err(table.row_error(format!(
                "{date} has an earlier row with another rate; keep one"
            )));
        }
    }
    table.log_warnings();
    if rates.is_empty() {
        let cause = "has no rates; add rows, or set data.cash_rate_annual to a number";
        return Err(table.file_error(cause));
    }
    Ok(rates)
}
