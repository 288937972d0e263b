//! Reads the factors that returns are regressed on: a date, a column for each, and perhaps `rf`, the
//! risk-free return.

use std::path::Path;

use super::table::{InputTable, ReadSettings};
use crate::analysis::FactorReturns;
use crate::error::Result;
use crate::market::day_number;

/// No daily factor return is this large, and few years of them in percent stay below it.
const LARGEST_RETURN: f64 = 0.5;

pub(crate) fn read_factor_returns(
    path: &Path,
    in_percent: bool,
    settings: &ReadSettings,
) -> Result<FactorReturns> {
    let mut table = InputTable::open(path, settings)?;
    let date_column = table.require("date")?;
    let risk_free_column = table.find_key("rf");
    let factor_columns = table.other_numeric_columns(&[Some(date_column), risk_free_column]);
    let mut factors = FactorReturns::default();
    for &column in &factor_columns {
        factors.names.push(table.headings()[column].clone());
    }
    while table.advance()? {
        let date = table.date(date_column)?;
        let returns = factor_columns
            .iter()
            .map(|&column| read_return(&table, column, in_percent))
            .collect::<Result<_>>()?;
        let risk_free = match risk_free_column {
            Some(column) => Some(read_return(&table, column, in_percent)?),
            None => None,
        };
        let row = (returns, risk_free);
        if factors
            .days
            .get(&date)
            .is_some_and(|earlier| *earlier != row)
        {
            return Err(table.row_error(format!(
                "{date} has an earlier row with other returns; keep one"
            )));
        }
        factors.days.insert(date, row);
    }
    table.log_warnings();
    if factor_columns.is_empty() || !is_daily(&factors) {
        return Err(table.file_error(
            "has no daily factor returns; give a row a trading day, and a column a factor",
        ));
    }
    Ok(factors)
}

fn read_return(table: &InputTable, column: usize, in_percent: bool) -> Result<f64> {
    match table.number(Some(column))? {
        Some(percent) if in_percent => Ok(percent / 100.0),
        Some(fraction) if fraction.abs() <= LARGEST_RETURN => Ok(fraction),
        _ => Err(table.cell_error(
            column,
            "a day's return, such as 0.001; for percent set evaluation.factors_in_percent",
        )),
    }
}

/// Whether any two rows are on consecutive days.
fn is_daily(factors: &FactorReturns) -> bool {
    let days: Vec<i32> = factors.days.keys().map(|&date| day_number(date)).collect();
    days.windows(2).any(|pair| pair[1] - pair[0] == 1)
}
