//! Reads the file of a benchmark: its dated closes, or else its weights.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use jiff::civil::Date;

use super::table::{InputTable, ReadSettings};
use crate::error::Result;
use crate::market::{CLOSE_ROW, PointInTimeTable};

/// Whether the file has weights by symbol, and not closes.
pub(crate) fn has_weights(path: &Path, settings: &ReadSettings) -> Result<bool> {
    let table = InputTable::open(path, settings)?;
    let has_closes = table.find("close").is_some() || table.find("adj_close").is_some();
    Ok(table.find("weight").is_some() || (table.find("symbol").is_some() && !has_closes))
}

/// The closes by date. They are adjusted ones if the file has those, and may be its only column of numbers.
pub(crate) fn read_closes(path: &Path, settings: &ReadSettings) -> Result<BTreeMap<Date, f64>> {
    let mut table = InputTable::open(path, settings)?;
    let date_column = table.require("date")?;
    let names = ["adj_close", "close", "value"];
    let named = names.into_iter().find_map(|name| table.find(name));
    let numeric = table.other_numeric_columns(&[Some(date_column)]);
    let close_column = match (named, &numeric[..]) {
        (Some(column), _) | (None, &[column]) => column,
        _ => table.require("close")?,
    };
    let mut closes = BTreeMap::new();
    while table.advance()? {
        let date = table.date(date_column)?;
        let Some(close) = table.number(Some(close_column))? else {
            continue;
        };
        if close <= 0.0 {
            return Err(table.cell_error(close_column, "the level of an index, above zero"));
        }
        if closes
            .insert(date, close)
            .is_some_and(|earlier| earlier != close)
        {
            return Err(table.row_error(format!(
                "{date} has an earlier row with another close; keep one index to a file"
            )));
        }
    }
    table.log_warnings();
    Ok(closes)
}

/// A table for each date, whose one row is that day's close.
pub(super) fn read_tables_of_closes(
    path: &Path,
    settings: &ReadSettings,
) -> Result<BTreeMap<Option<Date>, Arc<PointInTimeTable>>> {
    let tables = read_closes(path, settings)?
        .into_iter()
        .map(|(date, close)| {
            let table = PointInTimeTable {
                date: Some(date),
                names: [CLOSE_ROW.into()].into(),
                columns: [(String::new(), vec![close])].into(),
            };
            (Some(date), Arc::new(table))
        });
    Ok(tables.collect())
}
