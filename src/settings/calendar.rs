//! The calendar that the settings name, with their overrides.

use std::collections::BTreeSet;
use std::path::Path;

use jiff::ToSpan;
use jiff::civil::Date;

use super::document::{Document, decode};
use super::sections::DataSettings;
use crate::error::{Error, Result};
use crate::feed::{self, ReadSettings};
use crate::market::Calendar;

const BUILT_IN: [(&str, &str); 5] = [
    ("XNYS", include_str!("../../config/calendars/XNYS.toml")),
    ("XSHG", include_str!("../../config/calendars/XSHG.toml")),
    ("XLON", include_str!("../../config/calendars/XLON.toml")),
    ("XETR", include_str!("../../config/calendars/XETR.toml")),
    (
        "24/7",
        "time_zone = 'UTC'\nclose_time = '23:59:59'\nweekend = []",
    ),
];

/// The user's file, if the setting names one.
pub(super) fn file(data: &DataSettings) -> Option<&Path> {
    let is_built_in = BUILT_IN
        .iter()
        .any(|(name, _)| name.eq_ignore_ascii_case(&data.calendar));
    (!is_built_in && data.calendar != "data").then(|| data.calendar.as_ref())
}

/// `None` where the trading days are the dates in the data.
pub(super) fn load(data: &DataSettings, folder: &Path) -> Result<Option<Calendar>> {
    let from_toml = |document: Document| {
        decode(document.table.clone()).map_err(|invalid| document.locate(&invalid))
    };
    let built_in = BUILT_IN
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(&data.calendar));
    let mut calendar: Calendar = match (built_in, file(data).map(|file| folder.join(file))) {
        (Some((name, text)), _) => from_toml(Document::parse(name.as_ref(), (*text).into(), &[])?)?,
        (None, None) => return Ok(None),
        (None, Some(path)) if !path.exists() => {
            return Err(Error::in_file(
                &path,
                "no such file; data.calendar must be data, XNYS, XSHG, XLON, XETR, 24/7 or a file",
            ));
        }
        (None, Some(path))
            if path
                .extension()
                .is_some_and(|extension| extension == "toml") =>
        {
            from_toml(Document::read(&path, &[])?)?
        }
        (None, Some(path)) => from_dates(&path, &data.read)?,
    };
    calendar
        .trading_days
        .retain(|date| !data.holidays.contains(date));
    calendar.holidays.extend(&data.holidays);
    calendar.trading_days.extend(&data.trading_days);
    calendar.time_zone = data.time_zone.clone().or(calendar.time_zone);
    calendar.close_time = data.close_time.or(calendar.close_time);
    calendar.valid_through = data.calendar_valid_through.or(calendar.valid_through);
    match calendar
        .time_zone
        .as_ref()
        .filter(|zone| jiff::tz::TimeZone::get(zone).is_err())
    {
        _ if (0..7).all(|day| calendar.weekend.iter().any(|&own| own as u8 == day)) => Err(
            Error::input("the calendar's weekend has all seven days; leave some to trade on"),
        ),
        Some(zone) => Err(Error::input(format!(
            "the calendar's time_zone, {zone}, is not known; write it as in America/New_York, and install tzdata"
        ))),
        None => Ok(Some(calendar)),
    }
}

/// A list of dates is of the trading days if it has most of the weekdays that it spans, and
/// otherwise of the holidays.
fn from_dates(path: &Path, settings: &ReadSettings) -> Result<Calendar> {
    let (listed, is_of_holidays) = feed::read_dates(path, settings)?;
    let Some((&first, &last)) = listed.first().zip(listed.last()) else {
        return Err(Error::in_file(path, "has a header but no dates; add rows"));
    };
    let plain = Calendar::default();
    let weekdays: BTreeSet<Date> = first
        .series(1.day())
        .take_while(|&date| date <= last)
        .filter(|&date| plain.is_open(date))
        .collect();
    if is_of_holidays || 2 * listed.len() < weekdays.len() {
        return Ok(Calendar {
            valid_from: Some(first.first_of_year()),
            valid_through: Some(last.last_of_year()),
            holidays: listed,
            ..plain
        });
    }
    let (holidays, trading_days) = (&weekdays - &listed, &listed - &weekdays);
    Ok(Calendar {
        valid_from: Some(first),
        valid_through: Some(last),
        holidays,
        trading_days,
        ..plain
    })
}
