//! Infers whether volume is in shares, or in lots of 100 as Chinese vendors give it.

use std::ops::Range;

use super::layout::FieldColumns;
use crate::algebra::upper_median;
use crate::error::Result;
use crate::feed::table::{InputTable, VolumeUnit};
use crate::prices::{CLOSE, VOLUME};

const LOT: f64 = 100.0;
const SAMPLE_ROWS: usize = 50;
/// The values of money traded / (close × volume) that show a volume in lots, and one in shares.
const RATIOS_FOR_LOTS: Range<f64> = 80.0..125.0;
const RATIOS_FOR_SHARES: Range<f64> = 0.2..5.0;

/// The shares in one unit of volume. This may read some of the table's rows.
pub(super) fn shares_per_unit(table: &mut InputTable, fields: &FieldColumns) -> Result<f64> {
    match table.settings.volume_unit {
        Some(VolumeUnit::Shares(chosen)) => return Ok(chosen),
        Some(VolumeUnit::Money) => return Ok(1.0),
        None => {}
    }
    let Some(volume_column) = fields[VOLUME] else {
        return Ok(1.0);
    };
    let heading = table.headings()[volume_column].to_lowercase();
    let is_chinese = table.keys()[volume_column] == "成交量";

    // 手 is a lot, 万 is ten thousand, and 股 is a share.
    if heading.contains("万手") {
        return Ok(1e4 * LOT);
    }
    let names_lots = heading.contains('手') || heading.contains("lots");
    let is_tushare = heading == "vol" && table.has_key("tscode");
    let is_eastmoney = is_chinese && table.has_key("振幅");
    if names_lots || is_tushare || is_eastmoney {
        return Ok(LOT);
    }

    // The money traded shows the unit, unless the prices are adjusted by too much.
    match median_implied_unit(table, fields)? {
        Some(ratio) if RATIOS_FOR_LOTS.contains(&ratio) => Ok(LOT),
        Some(ratio) if RATIOS_FOR_SHARES.contains(&ratio) => Ok(1.0),
        _ if is_chinese && !heading.contains('股') => Err(table.file_error(
            "does not show whether 成交量 is in shares or in lots; \
             set data.read.volume_unit to 1 or 100",
        )),
        _ => Ok(1.0),
    }
}

/// The median over the first rows of money traded / (close × volume).
fn median_implied_unit(table: &mut InputTable, fields: &FieldColumns) -> Result<Option<f64>> {
    let Some(amount_column) = table.find("amount") else {
        return Ok(None);
    };
    let mut ratios = Vec::new();
    for _ in 0..SAMPLE_ROWS {
        if !table.advance()? {
            break;
        }
        if let Ok(Some(amount)) = table.number(Some(amount_column))
            && let Ok(Some(close)) = table.number(fields[CLOSE])
            && let Ok(Some(volume)) = table.number(fields[VOLUME])
        {
            let ratio = amount / (close * volume);
            if ratio.is_normal() {
                ratios.push(ratio);
            }
        }
    }
    Ok((!ratios.is_empty()).then(|| upper_median(&mut ratios)))
}
