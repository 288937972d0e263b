//! Reads `data.costs`: spreads, impact and fees by date and symbol.

use std::collections::BTreeMap;
use std::path::Path;

use jiff::civil::Date;

use super::builder::{PointInTimeBuilder, Timeline};
use crate::error::Result;
use crate::feed::table::{InputTable, ReadSettings};
use crate::feed::units::FigureColumn;
use crate::market::{DATED_COSTS, Symbol};

/// Values by symbol and by the name of the cost.
type Costs = BTreeMap<(Symbol, &'static str), f64>;

/// A value holds until its symbol gets another, so each date's table has all the values so far.
pub(super) fn read_dated_costs(path: &Path, settings: &ReadSettings) -> Result<Timeline> {
    let mut latest = Costs::new();
    let mut timeline = Timeline::new();
    for (date, changes) in read_changes(path, settings)? {
        latest.extend(changes);
        let mut builder = PointInTimeBuilder::default();
        for ((symbol, name), &value) in &latest {
            builder.insert(symbol, name, value);
        }
        builder.finish_into(&mut timeline, Some(date));
    }
    Ok(timeline)
}

fn read_changes(path: &Path, settings: &ReadSettings) -> Result<BTreeMap<Date, Costs>> {
    let mut table = InputTable::open(path, settings)?;
    let date_column = table.require("date")?;
    let symbol_column = table.require("symbol")?;
    let names = DATED_COSTS.map(|cost| cost.name);
    table.check_columns(&[&["date", "symbol"], &names[..]].concat())?;
    let mut columns = Vec::new();
    for cost in &DATED_COSTS {
        columns.push(FigureColumn::find(&table, cost.name, 0.0..=cost.max)?);
    }

    let mut changes = BTreeMap::<Date, Costs>::new();
    while table.advance()? {
        let date = table.date(date_column)?;
        let symbol = table.symbol(symbol_column)?;
        for (cost, column) in DATED_COSTS.iter().zip(&columns) {
            let Some(value) = column.read(&table)? else {
                continue;
            };
            let earlier = changes
                .entry(date)
                .or_default()
                .insert((symbol.clone(), cost.name), value);
            if let Some(earlier) = earlier
                && earlier != value
            {
                let name = cost.name;
                return Err(table.row_error(format!(
                    "the {name} of {symbol} is {value} here, but {earlier} in an earlier row of this date; keep one"
                )));
            }
        }
    }
    table.log_warnings();
    if changes.is_empty() {
        return Err(table.file_error(format!(
            "gives no cost; add values under any of {}",
            names.join(", ")
        )));
    }
    Ok(changes)
}
