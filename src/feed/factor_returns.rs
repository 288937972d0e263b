//! Reads the factors that returns are regressed on: a date, a column for each, and perhaps `rf`, the
//! risk-free return.

use std::path::Path;

use super::table::{InputTable, ReadSettings, Unit};
use super::units::{self, FACTOR_RETURN};
use crate::analysis::FactorReturns;
use crate::day_number::day_number;
use crate::error::Result;

/// No daily factor return is this large.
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
    if in_percent {
        table.settings.unit = Some(Unit::Percent);
    }
    let divisor = units::judge_columns(&table, &factor_columns, &FACTOR_RETURN)?;
    let mut factors = FactorReturns::default();
    for &column in &factor_columns {
        factors.names.push(table.headings()[column].clone());
    }
    while table.advance()? {
        let date = table.date(date_column)?;
        let returns = factor_columns
            .iter()
            .map(|&column| read_return(&table, column, divisor))
            .collect::<Result<_>>()?;
        let risk_free = risk_free_column.map(|column| read_return(&table, column, divisor));
        let row = (returns, risk_free.transpose()?);
        let earlier = factors.days.insert(date, row.clone());
        if earlier.is_some_and(|earlier| earlier != row) {
            return Err(table.row_error(format!(
                "{date} has an earlier row with other returns; keep one"
            )));
        }
    }
    table.log_warnings();
    if factor_columns.is_empty() || !is_daily(&factors) {
        return Err(table.file_error(
            "has no daily factor returns; give a row a trading day, and a column a factor",
        ));
    }
    Ok(factors)
}

fn read_return(table: &InputTable, column: usize, divisor: f64) -> Result<f64> {
    match table.number(Some(column))?.map(|written| written / divisor) {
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
