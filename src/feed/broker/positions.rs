//! What a broker holds.

use std::collections::BTreeMap;
use std::path::Path;

use super::{is_of_stock, records, side_of};
use crate::error::Result;
use crate::feed::table::ReadSettings;
use crate::market::Positions;

/// The symbol of a row that gives the cash. CASH is a real ticker.
const CASH: &str = "@cash";

/// The positions by portfolio, where the file names any. Of several dates, the latest counts.
pub(crate) fn read_positions(
    path: &Path,
    settings: &ReadSettings,
) -> Result<BTreeMap<Option<String>, Positions>> {
    let (mut all, mut others) = (BTreeMap::<_, Positions>::new(), 0);
    records::each(path, &["OpenPosition"], settings, |record| {
        if !is_of_stock(record)? {
            others += 1;
            return Ok(());
        }
        let (date, symbol) = (
            record.date(&["date", "reportdate"])?,
            record.needed(record.symbol()?, "symbol")?,
        );
        let shares = record.needed(
            record.number(&["shares", "quantity", "position", "qty"])?,
            "shares",
        )?;
        let shares = if side_of(record)? == Some(-1.0) {
            -shares.abs()
        } else {
            shares
        };
        let positions = all.entry(record.text(&["portfolio"])?).or_default();
        if date > positions.date {
            *positions = Positions {
                date,
                ..Positions::default()
            };
        }
        match symbol.as_str() {
            _ if date < positions.date => {}
            CASH => positions.cash = Some(positions.cash.unwrap_or(0.0) + shares),
            _ => positions.shares.push((symbol, shares)),
        }
        Ok(())
    })?;
    if others > 0 {
        tracing::warn!(
            "{}: {others} rows are not positions in stock, and are not read",
            path.display()
        );
    }
    if all.is_empty() {
        all.insert(None, Positions::default());
    }
    Ok(all)
}
