//! The check that keeps misdated bars, fills and positions out of the ledger.

use std::path::Path;

use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;

use crate::error::{Error, Result};

/// Refuses a date after tomorrow in UTC, which no time zone has reached. `subject` names what bears
/// the date in the file at `path`.
pub(super) fn refuse_future_date(path: &Path, subject: &str, date: Date) -> Result<()> {
    let today = TimeZone::UTC.to_datetime(Timestamp::now()).date();
    if today.tomorrow().is_ok_and(|tomorrow| date > tomorrow) {
        let cause = format!("{subject} is dated {date}, in the future; correct the date");
        return Err(Error::in_file(path, cause));
    }
    Ok(())
}
