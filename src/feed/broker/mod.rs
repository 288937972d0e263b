//! Reads what brokers report: fills and positions, as a table, as Interactive Brokers' Flex XML or
//! as Alpaca's JSON. Fields are found by name, so one reading serves all three.

mod fills;
mod positions;
mod records;

pub(crate) use fills::read_fills;
pub(crate) use positions::read_positions;

use crate::error::Result;
use records::Record;

/// Whether a row of Interactive Brokers' is one of stock, and not a sum or a part of other rows.
fn is_of_stock(record: &Record) -> Result<bool> {
    let class = record
        .text(&["assetclass", "assetcategory"])?
        .map(|class| class.to_lowercase());
    let level = record
        .text(&["levelofdetail"])?
        .map(|level| level.to_lowercase());
    Ok(
        class.is_none_or(|class| ["stk", "stocks", "us_equity"].contains(&class.as_str()))
            && level.is_none_or(|level| ["execution", "summary"].contains(&level.as_str())),
    )
}

/// Negative for a sale.
fn side_of(record: &Record) -> Result<Option<f64>> {
    let Some(side) = record.text(&["side", "buysell", "action"])? else {
        return Ok(None);
    };
    match side
        .to_lowercase()
        .split([' ', '_'])
        .next()
        .unwrap_or_default()
    {
        "buy" | "b" | "bot" | "long" => Ok(Some(1.0)),
        "sell" | "s" | "sld" | "short" | "sshort" => Ok(Some(-1.0)),
        _ => Err(record.error(format!("side is {side:?}, but must be buy or sell"))),
    }
}
