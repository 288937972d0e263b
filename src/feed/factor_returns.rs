//! Reads the factors that returns are regressed on: a date, a column for each, and perhaps `rf`.

use std::path::Path;

use super::table::{ReadSettings, Table};
use crate::analysis::FactorReturns;
use crate::error::{Error, Result};
use crate::market::day_number;

/// No daily factor return is this large, and few years of them in percent stay below it.
const LARGEST_RETURN: f64 = 0.5;

pub(crate) fn read_factor_returns(
    path: &Path,
    in_percent: bool,
    settings: &ReadSettings,
) -> Result<FactorReturns> {
    let mut table = Table::open(path, settings)?;
    let (date, risk_free) = (
        table.require("date")?,
        table.keys().iter().position(|key| key == "rf"),
    );
    let columns = table.numeric_columns(&[Some(date), risk_free]);
    let mut factors = FactorReturns {
        names: columns
            .iter()
            .map(|&column| table.names()[column].clone())
            .collect(),
        ..FactorReturns::default()
    };
    while table.advance()? {
        let day = table.date(date)?;
        let read = |column: usize| match table.number(Some(column))? {
            Some(value) if in_percent => Ok(value / 100.0),
            Some(value) if value.abs() <= LARGEST_RETURN => Ok(value),
            _ => Err(table.mismatch(
                column,
                "a day's return, such as 0.001; for percent set evaluation.factors_in_percent",
            )),
        };
        let row = (
            columns.iter().copied().map(read).collect::<Result<_>>()?,
            risk_free.map(read).transpose()?,
        );
        if factors
            .days
            .insert(day, row.clone())
            .is_some_and(|earlier| earlier != row)
        {
            return Err(table.error(format!(
                "{day} has an earlier row with other returns; keep one"
            )));
        }
    }
    table.log_warnings();
    let days: Vec<i32> = factors.days.keys().map(|&date| day_number(date)).collect();
    if columns.is_empty() || days.windows(2).all(|pair| pair[1] - pair[0] > 1) {
        return Err(Error::in_file(
            path,
            "has no daily factor returns; give a row a trading day, and a column a factor",
        ));
    }
    Ok(factors)
}
