//! Loads the calendar that `data.calendar` names, and applies the settings that amend it.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use jiff::ToSpan;
use jiff::civil::Date;
use jiff::tz::TimeZone;

use super::data::{CALENDAR_OF_THE_DATA, DataSettings};
use super::document::{Document, decode};
use crate::error::{Error, Result};
use crate::feed::{self, ReadSettings};
use crate::market::Calendar;

/// The name of each built-in calendar, and its TOML.
const BUILT_IN: [(&str, &str); 18] = [
    ("XNYS", include_str!("../../config/calendars/XNYS.toml")),
    ("XSHG", include_str!("../../config/calendars/XSHG.toml")),
    ("XLON", include_str!("../../config/calendars/XLON.toml")),
    ("XETR", include_str!("../../config/calendars/XETR.toml")),
    ("XTSE", include_str!("../../config/calendars/XTSE.toml")),
    ("XPAR", include_str!("../../config/calendars/XPAR.toml")),
    ("XAMS", include_str!("../../config/calendars/XAMS.toml")),
    ("XBRU", include_str!("../../config/calendars/XBRU.toml")),
    ("XLIS", include_str!("../../config/calendars/XLIS.toml")),
    ("XDUB", include_str!("../../config/calendars/XDUB.toml")),
    ("XMIL", include_str!("../../config/calendars/XMIL.toml")),
    ("XOSL", include_str!("../../config/calendars/XOSL.toml")),
    ("XHKG", include_str!("../../config/calendars/XHKG.toml")),
    ("XTKS", include_str!("../../config/calendars/XTKS.toml")),
    ("XASX", include_str!("../../config/calendars/XASX.toml")),
    ("XBOM", include_str!("../../config/calendars/XBOM.toml")),
    // The source has no calendar of India's NSE, so the BSE's stands for it.
    ("XNSE", include_str!("../../config/calendars/XBOM.toml")),
    (
        "24/7",
        "time_zone = 'UTC'\nclose_time = '23:59:59'\nweekend = []",
    ),
];
const DAYS_PER_WEEK: usize = 7;

/// The user's calendar file, if the setting names one.
pub(super) fn file(data: &DataSettings) -> Option<&Path> {
    if data.calendar == CALENDAR_OF_THE_DATA || built_in(&data.calendar).is_some() {
        return None;
    }
    Some(Path::new(&data.calendar))
}

/// Gives `None` where the trading days are the dates in the data.
pub(super) fn load(
    data: &DataSettings,
    resolve: impl Fn(&Path) -> PathBuf,
) -> Result<Option<Calendar>> {
    let mut calendar = if let Some((name, text)) = built_in(&data.calendar) {
        from_toml(&Document::parse(Path::new(name), text.into(), &[])?)?
    } else if let Some(file) = file(data) {
        from_file(&resolve(file), &data.read)?
    } else {
        return Ok(None);
    };
    apply_amendments(&mut calendar, data);
    validate(&calendar)?;
    Ok(Some(calendar))
}

fn built_in(wanted: &str) -> Option<(&'static str, &'static str)> {
    BUILT_IN
        .into_iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(wanted))
}

fn from_file(path: &Path, reading: &ReadSettings) -> Result<Calendar> {
    if !path.exists() {
        let names = BUILT_IN.map(|(name, _)| name).join(", ");
        let cause = format!("no such file; data.calendar must be data, {names} or a file");
        return Err(Error::in_file(path, cause));
    }
    if path.extension() == Some("toml".as_ref()) {
        from_toml(&Document::read(path, &[])?)
    } else {
        from_dates(path, reading)
    }
}

fn from_toml(document: &Document) -> Result<Calendar> {
    decode(document.merged.clone()).map_err(|invalid| document.locate(&invalid))
}

/// A list of dates is of the trading days if it has most of the weekdays that it spans, and
/// otherwise of the holidays.
fn from_dates(path: &Path, reading: &ReadSettings) -> Result<Calendar> {
    let (listed, is_headed_holidays) = feed::read_calendar_dates(path, reading)?;
    let (Some(&first), Some(&last)) = (listed.first(), listed.last()) else {
        return Err(Error::in_file(path, "has a header but no dates; add rows"));
    };
    let monday_to_friday = Calendar::default();
    let weekdays: BTreeSet<Date> = first
        .series(1.day())
        .take_while(|&date| date <= last)
        .filter(|&date| monday_to_friday.is_open(date))
        .collect();
    if is_headed_holidays || 2 * listed.len() < weekdays.len() {
        return Ok(Calendar {
            valid_from: Some(first.first_of_year()),
            valid_through: Some(last.last_of_year()),
            holidays: listed,
            ..monday_to_friday
        });
    }
    Ok(Calendar {
        valid_from: Some(first),
        valid_through: Some(last),
        holidays: &weekdays - &listed,
        trading_days: &listed - &weekdays,
        ..monday_to_friday
    })
}

fn apply_amendments(calendar: &mut Calendar, data: &DataSettings) {
    // A calendar's extra trading days win over its holidays, so a new holiday must leave them.
    calendar
        .trading_days
        .retain(|date| !data.holidays.contains(date));
    calendar.holidays.extend(&data.holidays);
    calendar.trading_days.extend(&data.trading_days);
    calendar.time_zone = data.time_zone.clone().or(calendar.time_zone.take());
    calendar.close_time = data.close_time.or(calendar.close_time);
    calendar.valid_through = data.calendar_valid_through.or(calendar.valid_through);
}

fn validate(calendar: &Calendar) -> Result<()> {
    let weekend: BTreeSet<u8> = calendar.weekend.iter().map(|&day| day as u8).collect();
    if weekend.len() == DAYS_PER_WEEK {
        return Err(Error::input(
            "the calendar's weekend has all seven days; leave some to trade on",
        ));
    }
    if let Some(zone) = &calendar.time_zone
        && TimeZone::get(zone).is_err()
    {
        return Err(Error::input(format!(
            "the calendar's time_zone, {zone}, is not known; write it as in America/New_York, and install tzdata"
        )));
    }
    Ok(())
}
