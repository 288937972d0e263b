//! Reads a calendar that is given as a table of trading days, or of holidays.

use std::collections::BTreeSet;
use std::path::Path;

use jiff::civil::Date;

use super::table::{InputTable, ReadSettings};
use crate::error::Result;

/// Gives the dates, and whether a heading calls them holidays.
pub(crate) fn read_calendar_dates(
    path: &Path,
    settings: &ReadSettings,
) -> Result<(BTreeSet<Date>, bool)> {
    let mut table = InputTable::open(path, settings)?;
    let column = table.require_or("date", "holiday")?;
    let mut dates = BTreeSet::new();
    while table.advance()? {
        dates.insert(table.date(column)?);
    }
    table.log_warnings();
    let are_holidays = table.find("holiday").is_some();
    Ok((dates, are_holidays))
}
