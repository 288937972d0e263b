//! Reads the positions that a broker holds.

use std::collections::BTreeMap;
use std::path::Path;

use super::row::{BrokerRow, BrokerSide, for_each_row};
use crate::error::Result;
use crate::feed::table::ReadSettings;
use crate::market::BrokerPositions;

/// The symbol of a row that gives the cash. CASH is a real ticker.
const CASH_SYMBOL: &str = "@cash";

/// The positions by portfolio, where the file names any. Of several dates, the latest counts.
pub(crate) fn read_positions(
    path: &Path,
    settings: &ReadSettings,
) -> Result<BTreeMap<Option<String>, BrokerPositions>> {
    let mut by_portfolio = BTreeMap::new();
    let mut skipped_rows = 0;
    for_each_row(path, &["OpenPosition"], settings, |row| {
        if row.is_of_stock()? {
            add_position(row, &mut by_portfolio)?;
        } else {
            skipped_rows += 1;
        }
        Ok(())
    })?;
    if skipped_rows > 0 {
        tracing::warn!(
            "{}: {skipped_rows} rows are not positions in stock, and are not read",
            path.display()
        );
    }
    // A file without rows says that the broker holds nothing.
    if by_portfolio.is_empty() {
        by_portfolio.insert(None, BrokerPositions::default());
    }
    Ok(by_portfolio)
}

fn add_position(
    row: &BrokerRow,
    by_portfolio: &mut BTreeMap<Option<String>, BrokerPositions>,
) -> Result<()> {
    let date = row.date(&["date", "reportdate"])?;
    let symbol = row.require(row.symbol()?, "symbol")?;
    let shares = row.number(&["shares", "quantity", "position", "qty"])?;
    let mut shares = row.require(shares, "shares")?;
    if row.side()? == Some(BrokerSide::Sell) {
        shares = -shares.abs();
    }

    let positions = by_portfolio.entry(row.text(&["portfolio"])?).or_default();
    if date < positions.date {
        return Ok(());
    }
    if date > positions.date {
        *positions = BrokerPositions {
            date,
            ..BrokerPositions::default()
        };
    }
    if symbol.as_str() == CASH_SYMBOL {
        positions.cash = Some(positions.cash.unwrap_or(0.0) + shares);
    } else {
        positions.shares.push((symbol, shares));
    }
    Ok(())
}
