//! Parses dates and times as people and programs write them.

use std::ops::Range;

use jiff::Timestamp;
use jiff::civil::{Date, Time};
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

use super::cell::CellRef;
use crate::day_number::{date_of_day_number, day_number};

pub(crate) const DAY_SECONDS: i64 = 86_400;

/// A date outside these years is taken for a misreading.
const PLAUSIBLE_YEARS: Range<i16> = 1800..2200;
/// The beginning of the year 9999, in seconds since 1970.
const YEAR_9999_SECONDS: i64 = 253_370_764_800;
/// Spreadsheets count days from 1899-12-30, so this is their 1970-01-01.
const SPREADSHEET_EPOCH_DAY: f64 = 25_569.0;
/// A Unix time may count seconds, milliseconds, microseconds or nanoseconds.
const TICKS_PER_SECOND: [f64; 4] = [1.0, 1e3, 1e6, 1e9];
/// From 1973 to 2128. The range is narrow enough that only one kind of tick falls in it.
const PLAUSIBLE_UNIX_SECONDS: Range<f64> = 1e8..5e9;

/// The beginnings of the months' names in English, German, French and Spanish.
const MONTHS: [&str; 12] = [
    "jan ene",
    "feb fév fev",
    "mar mär mrz",
    "apr avr abr",
    "may mai",
    "jun juin",
    "jul juil",
    "aug aoû aou ago",
    "sep",
    "oct okt",
    "nov",
    "dec dez déc dic",
];
/// Words that may stand in a date and add nothing to it.
const FILLER_WORDS: &str = "t st nd rd th de 年 月 日 mon tue tues wed thu thur thurs fri sat sun \
    monday tuesday wednesday thursday friday saturday sunday";
const UTC_SUFFIXES: [&str; 6] = ["z", "utc", "gmt", "+00", "+0000", "+00:00"];

/// The order of day, month and year in a date such as 01/02/24.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum DateOrder {
    Dmy,
    Mdy,
    Ymd,
}

impl DateOrder {
    pub(super) const ALL: [Self; 3] = [Self::Dmy, Self::Mdy, Self::Ymd];
}

/// All that a cell by itself says of a date and time. Each count is of seconds since 1970.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum WrittenTime {
    /// On the market's clock.
    Local(i64),
    Utc(i64),
    /// On the market's clock, in a spelling that leaves the [`DateOrder`] open.
    Unordered(DateReadings),
}

/// What a date means in each of [`DateOrder::ALL`], or `None` where it cannot be in that order.
pub(super) type DateReadings = [Option<i64>; 3];

/// Whether a run of digits is short enough to be a day or a month.
fn is_short(run: &str) -> bool {
    run.len() <= 2
}

/// The start of the day that is written in these digits. Two are a year from 1969 to 2068, as in POSIX.
fn written_day(year: &str, month: i64, day: &str) -> Option<i64> {
    let year = match (year.len(), year.parse::<i64>().ok()?) {
        (2, year @ ..69) => 2000 + year,
        (2, year) => 1900 + year,
        (4, year) => year,
        _ => return None,
    };
    midnight(year, month, day.parse().ok().filter(|_| is_short(day))?)
}

pub(super) fn from_cell(cell: CellRef) -> Option<WrittenTime> {
    match cell {
        CellRef::Null => None,
        CellRef::Text(text) => parse(text),
        CellRef::Number(number) => from_number(number),
        CellRef::Local(seconds) => Some(WrittenTime::Local(seconds)),
        CellRef::Utc(seconds) => Some(WrittenTime::Utc(seconds)),
    }
}

/// Whether the cell is in the year 9999, which is how databases write an open end.
pub(super) fn is_open_end(cell: CellRef) -> bool {
    match cell {
        CellRef::Local(seconds) | CellRef::Utc(seconds) => seconds >= YEAR_9999_SECONDS,
        _ => cell.label().is_some_and(|text| has_year_9999(&text)),
    }
}

fn has_year_9999(text: &str) -> bool {
    let before_minutes = text.split(':').next().unwrap_or_default();
    let runs = Vec::from_iter(digit_runs(before_minutes).take(3));
    match runs.first() {
        Some(run) if run.len() == 8 => run.starts_with("9999") || run.ends_with("9999"),
        Some(run) if run.len() == 14 => run.starts_with("9999"),
        // Any other long run counts days or ticks.
        Some(run) if run.len() > 4 => false,
        _ => runs.contains(&"9999"),
    }
}

/// The size of a number shows which kind of date it is.
fn from_number(number: f64) -> Option<WrittenTime> {
    match number {
        // A spreadsheet's count of days.
        1e4..8e4 => {
            let seconds = (number - SPREADSHEET_EPOCH_DAY) * DAY_SECONDS as f64;
            Some(WrittenTime::Local(seconds.round() as i64))
        }
        // As in 20240131.
        1.8e7..2.2e7 if number.fract() == 0.0 => {
            compact_date(number as i64).map(WrittenTime::Local)
        }
        // As in 20240131093000.
        1.8e13..2.2e13 => {
            let midnight = compact_date(number as i64 / 1_000_000)?;
            let time = compact_time(number as i64 % 1_000_000)?;
            Some(WrittenTime::Local(midnight + time))
        }
        _ => TICKS_PER_SECOND
            .into_iter()
            .map(|ticks| number / ticks)
            .find(|seconds| PLAUSIBLE_UNIX_SECONDS.contains(seconds))
            .map(|seconds| WrittenTime::Utc(seconds.round() as i64)),
    }
}

pub(super) fn parse(text: &str) -> Option<WrittenTime> {
    if let Ok(number) = text.parse() {
        return from_number(number);
    }
    let Some(colon) = text.find(':') else {
        return parse_day(text, 0);
    };
    // The time begins with the digits before the first colon.
    let day = text[..colon].trim_end_matches(|character: char| character.is_ascii_digit());
    let (time, is_utc) = parse_time(&text[day.len()..])?;
    match parse_day(day, time)? {
        WrittenTime::Local(seconds) if is_utc => Some(WrittenTime::Utc(seconds)),
        written => Some(written),
    }
}

/// Parses a time such as `4:00 PM` or `23:30:00.123Z`. Gives the seconds since midnight, and whether they are in
/// UTC. Any other zone is taken for the market's.
fn parse_time(text: &str) -> Option<(i64, bool)> {
    let end = text
        .find(|character| !matches!(character, '0'..='9' | ':' | '.'))
        .unwrap_or(text.len());
    let mut parts = text[..end].split([':', '.']);
    let mut hour: u8 = parts.next()?.parse().ok()?;
    let minute: u8 = parts.next()?.parse().ok()?;
    let second: u8 = parts.next().unwrap_or("0").parse().ok()?;

    let suffix = text[end..].trim().to_lowercase();
    if hour <= 12 && suffix.starts_with("am") {
        hour %= 12;
    } else if hour <= 12 && suffix.starts_with("pm") {
        hour = hour % 12 + 12;
    }
    let seconds = seconds_since_midnight(hour.into(), minute.into(), second.into())?;
    Some((seconds, UTC_SUFFIXES.contains(&suffix.as_str())))
}

/// Parses a date, and adds `time` seconds to it.
fn parse_day(text: &str, time: i64) -> Option<WrittenTime> {
    // No date has four runs, so that is enough to refuse a longer text.
    let numbers = Vec::from_iter(digit_runs(text).take(4));
    let mut named_month = None;
    for word in words(text) {
        if named_month.is_none()
            && let Some(month) = month_named(&word)
        {
            named_month = Some(month);
        } else if !FILLER_WORDS.split(' ').any(|filler| filler == word) {
            return None;
        }
    }
    let start = match (named_month, &numbers[..]) {
        (Some(month), &[year, day]) if year.len() == 4 => written_day(year, month, day),
        (Some(month), &[day, year]) => written_day(year, month, day),
        (None, &[date]) if date.len() == 8 => compact_date(date.parse().ok()?),
        (None, &[date, clock]) if date.len() == 8 && clock.len() == 6 => {
            Some(compact_date(date.parse().ok()?)? + compact_time(clock.parse().ok()?)?)
        }
        (None, &[year, month, day]) if year.len() == 4 && is_short(month) => {
            written_day(year, month.parse().ok()?, day)
        }
        (None, &[first, middle, last]) if is_short(first) && is_short(middle) => {
            return read_in_every_order(text, [first, middle, last], time);
        }
        _ => None,
    };
    Some(WrittenTime::Local(start? + time))
}

/// Reads the three numbers of a date such as 01/02/24.
fn read_in_every_order(text: &str, numbers: [&str; 3], time: i64) -> Option<WrittenTime> {
    let [first, middle, last] = numbers;
    let read = |year, month: &str, day| Some(written_day(year, month.parse().ok()?, day)? + time);
    let day_first = read(last, middle, first);
    // Nobody puts the month first between points, or a short year first between slashes.
    let month_first =
        read(last, first, middle).filter(|_| !text.contains('.') || day_first.is_none());
    let year_first =
        read(first, middle, last).filter(|_| is_short(last) && text.contains(['-', '年']));
    let readings = [day_first, month_first, year_first];
    (readings != [None; 3]).then_some(WrittenTime::Unordered(readings))
}

fn digit_runs(text: &str) -> impl Iterator<Item = &str> {
    text.split(|character: char| !character.is_ascii_digit())
        .filter(|run| !run.is_empty())
}

/// The runs of letters, in lower case.
fn words(text: &str) -> impl Iterator<Item = String> {
    text.split(|character: char| !character.is_alphabetic())
        .filter(|run| !run.is_empty())
        .map(str::to_lowercase)
}

/// The month that `word` names, from 1 for January.
fn month_named(word: &str) -> Option<i64> {
    let index = MONTHS
        .iter()
        .position(|names| names.split(' ').any(|name| word.starts_with(name)))?;
    Some(index as i64 + 1)
}

/// The start of a day that is written as in 20240131.
fn compact_date(digits: i64) -> Option<i64> {
    midnight(digits / 10_000, digits / 100 % 100, digits % 100)
}

/// The seconds since midnight of a time that is written as in 093000.
fn compact_time(digits: i64) -> Option<i64> {
    seconds_since_midnight(digits / 10_000, digits / 100 % 100, digits % 100)
}

/// A leap second counts as the one before it, so that it stays in its day.
fn seconds_since_midnight(hour: i64, minute: i64, second: i64) -> Option<i64> {
    let is_valid = hour < 24 && minute < 60 && second <= 60;
    is_valid.then_some(3600 * hour + 60 * minute + second.min(59))
}

fn midnight(year: i64, month: i64, day: i64) -> Option<i64> {
    let year = year.try_into().ok()?;
    let month = month.try_into().ok()?;
    let day = day.try_into().ok()?;
    Date::new(year, month, day).ok().map(start_of_day)
}

/// The seconds from 1970 to the start of `date`.
pub(super) fn start_of_day(date: Date) -> i64 {
    i64::from(day_number(date)) * DAY_SECONDS
}

/// The date on which a count of seconds since 1970 falls, if its year is plausible.
pub(super) fn date_of(seconds: i64) -> Option<Date> {
    let days = seconds.div_euclid(DAY_SECONDS).try_into().ok()?;
    let date = date_of_day_number(days)?;
    PLAUSIBLE_YEARS.contains(&date.year()).then_some(date)
}

/// Parses a name such as Asia/Shanghai, or an offset such as +08:00.
pub(super) fn parse_zone(name: &str) -> Option<TimeZone> {
    let parser = jiff::fmt::temporal::DateTimeParser::new();
    parser.parse_time_zone(name).ok()
}

/// Converts seconds since 1970 from UTC to the clock of `zone`.
pub(super) fn local_seconds(utc_seconds: i64, zone: &TimeZone) -> Option<i64> {
    let local = zone.to_datetime(Timestamp::from_second(utc_seconds).ok()?);
    let time = local.time().duration_since(Time::midnight());
    Some(start_of_day(local.date()) + time.as_secs())
}

/// The date in a name such as `2024-01-31.csv`, `bars_20240131.csv` or `cm31JAN2024bhav.csv`.
pub(crate) fn date_in_file_name(name: &str) -> Option<Date> {
    /// The lengths of those three spellings, the longest first.
    const LENGTHS: [usize; 3] = [10, 9, 8];
    for start in 0..name.len() {
        let starts_number =
            is_digit_at(name, start) && !(start > 0 && is_digit_at(name, start - 1));
        if !starts_number {
            continue;
        }
        for length in LENGTHS {
            let end = start + length;
            let ends_number = is_digit_at(name, end - 1) && !is_digit_at(name, end);
            if ends_number
                && let Some(text) = name.get(start..end)
                && let Some(WrittenTime::Local(seconds)) = parse_day(text, 0)
                && let Some(date) = date_of(seconds)
            {
                return Some(date);
            }
        }
    }
    None
}

fn is_digit_at(text: &str, index: usize) -> bool {
    text.as_bytes().get(index).is_some_and(u8::is_ascii_digit)
}
