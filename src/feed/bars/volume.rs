//! Whether volume is in shares, or in lots of 100 as Chinese vendors give it.

use super::layout::{CLOSE, Columns, VOLUME};
use crate::error::{Error, Result};
use crate::feed::table::Table;

const LOT: f64 = 100.0;
const SAMPLE_ROWS: usize = 50;

/// The shares in a unit. It may read on in the table.
pub(super) fn unit(table: &mut Table, columns: &Columns) -> Result<f64> {
    let Some(volume) = columns[VOLUME].filter(|_| table.settings.volume_unit.is_none()) else {
        return Ok(table.settings.volume_unit.unwrap_or(1.0));
    };
    let heading = table.names()[volume].to_lowercase();
    let has = |key: &str| table.keys().iter().any(|own| own == key);
    let is_chinese = table.keys()[volume] == "成交量";
    if heading.contains("万手") {
        return Ok(1e4 * LOT);
    }
    if heading.contains('手')
        || heading.contains("lots")
        || (has("tscode") && heading == "vol")
        || (is_chinese && has("振幅"))
    {
        return Ok(LOT);
    }
    // The money traded shows it, unless the prices are adjusted by too much.
    let (amount, mut ratios) = (table.find("amount"), Vec::new());
    for _ in 0..SAMPLE_ROWS {
        if amount.is_none() || !table.advance()? {
            break;
        }
        if let [Some(amount), Some(close), Some(volume)] =
            [amount, columns[CLOSE], Some(volume)].map(|column| table.number(column).ok().flatten())
        {
            ratios.extend(Some(amount / (close * volume)).filter(|ratio| ratio.is_normal()));
        }
    }
    ratios.sort_by(f64::total_cmp);
    match ratios.get(ratios.len() / 2) {
        Some(80.0..125.0) => Ok(LOT),
        Some(0.2..5.0) => Ok(1.0),
        _ if is_chinese && !heading.contains('股') => Err(Error::in_file(
            table.path(),
            "does not show whether 成交量 is in shares or in lots; set data.read.volume_unit to 1 or 100",
        )),
        _ => Ok(1.0),
    }
}
