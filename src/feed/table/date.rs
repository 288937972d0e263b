//! Dates as people and programs write them.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::market::day_number;

pub(super) const DAY_SECONDS: i64 = 86_400;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Order {
    Dmy,
    Mdy,
    Ymd,
}

/// A moment as it is written. Each count is of seconds since 1970.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Stamp {
    /// On the market's own clock.
    Local(i64),
    Utc(i64),
    /// What it is in each [`Order`], where the spelling leaves that open.
    Unordered([Option<i64>; 3]),
}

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
const FILLERS: &str = "t st nd rd th de 年 月 日 mon tue tues wed thu thur thurs fri sat sun monday tuesday wednesday thursday friday saturday sunday";

/// As in 20240131, a spreadsheet's count of days, or an epoch in seconds down to nanoseconds.
pub(super) fn from_number(number: f64) -> Option<Stamp> {
    let compact = |digits: i64| midnight(digits / 10_000, digits / 100 % 100, digits % 100);
    match number {
        // Spreadsheets count from 1899-12-30.
        1e4..8e4 => Some(Stamp::Local(
            ((number - 25_569.0) * DAY_SECONDS as f64).round() as i64,
        )),
        1.8e7..2.2e7 if number.fract() == 0.0 => compact(number as i64).map(Stamp::Local),
        1.8e13..2.2e13 => Some(Stamp::Local(
            compact(number as i64 / 1_000_000)? + compact_time(number as i64 % 1_000_000)?,
        )),
        _ => [1.0, 1e3, 1e6, 1e9]
            .into_iter()
            .map(|unit| number / unit)
            .find(|seconds| (1e8..5e9).contains(seconds))
            .map(|seconds| Stamp::Utc(seconds.round() as i64)),
    }
}

pub(super) fn parse(text: &str) -> Option<Stamp> {
    if let Ok(number) = text.parse() {
        return from_number(number);
    }
    let Some(colon) = text.find(':') else {
        return parse_day(text, 0);
    };
    let day = text[..colon].trim_end_matches(|sign: char| sign.is_ascii_digit());
    let (seconds, is_utc) = parse_time(&text[day.len()..])?;
    match parse_day(day, seconds)? {
        Stamp::Local(seconds) if is_utc => Some(Stamp::Utc(seconds)),
        stamp => Some(stamp),
    }
}

/// The seconds since midnight, and whether they are in UTC. Any other zone is the market's own.
fn parse_time(text: &str) -> Option<(i64, bool)> {
    let end = text
        .find(|sign: char| !(sign.is_ascii_digit() || sign == ':' || sign == '.'))
        .unwrap_or(text.len());
    let mut parts = text[..end].split([':', '.']).map(str::parse::<u8>);
    let [mut hour, minute, second] = [parts.next()?, parts.next()?, parts.next().unwrap_or(Ok(0))]
        .map(|part| part.map_or(99, i64::from));
    let rest = text[end..].trim().to_lowercase();
    if hour <= 12 && (rest.starts_with("am") || rest.starts_with("pm")) {
        hour = hour % 12 + 12 * i64::from(rest.starts_with("pm"));
    }
    let is_utc = ["z", "utc", "gmt", "+00", "+0000", "+00:00"].contains(&rest.as_str());
    Some((
        compact_time(10_000 * hour + 100 * minute.min(99) + second.min(99))?,
        is_utc,
    ))
}

fn compact_time(digits: i64) -> Option<i64> {
    let (hour, minute, second) = (digits / 10_000, digits / 100 % 100, digits % 100);
    (hour < 24 && minute < 60 && second < 61).then_some(3600 * hour + 60 * minute + second.min(59))
}

fn parse_day(text: &str, seconds: i64) -> Option<Stamp> {
    let (mut numbers, mut month) = (Vec::new(), None);
    for digits in text
        .split(|sign: char| !sign.is_ascii_digit())
        .filter(|run| !run.is_empty())
        .take(4)
    {
        numbers.push((i64::from(digits.parse::<u32>().ok()?), digits.len()));
    }
    for word in text
        .split(|sign: char| !sign.is_alphabetic())
        .filter(|run| !run.is_empty())
        .map(str::to_lowercase)
    {
        let named = MONTHS
            .iter()
            .position(|names| names.split(' ').any(|name| word.starts_with(name)));
        match named {
            Some(index) if month.is_none() => month = Some(index as i64 + 1),
            _ if FILLERS.split(' ').any(|filler| filler == word) => {}
            _ => return None,
        }
    }
    let at = |year, month, day| Some(midnight(full_year(year)?, month, day)? + seconds);
    let local = match (month, &numbers[..]) {
        (Some(month), &[year @ (_, 4), (day, 1..=2)] | &[(day, 1..=2), year]) => {
            at(year, month, day)
        }
        (None, &[(day, 8)]) => at((day / 10_000, 4), day / 100 % 100, day % 100),
        (None, &[(day, 8), (time, 6)]) => {
            Some(at((day / 10_000, 4), day / 100 % 100, day % 100)? + compact_time(time)?)
        }
        (None, &[year @ (_, 4), (month, 1..=2), (day, 1..=2)]) => at(year, month, day),
        (None, &[first @ (a, 1..=2), (b, 1..=2), last @ (c, _)]) => {
            // Nobody puts the month first between points, or a short year first between slashes.
            let (day_first, year_first) = (
                at(last, b, a),
                at(first, b, c).filter(|_| last.1 <= 2 && text.contains(['-', '年'])),
            );
            let month_first = at(last, a, b).filter(|_| !text.contains('.') || day_first.is_none());
            let readings = [day_first, month_first, year_first];
            return readings
                .iter()
                .any(Option::is_some)
                .then_some(Stamp::Unordered(readings));
        }
        _ => None,
    };
    local.map(Stamp::Local)
}

/// Two digits are a year from 1969 to 2068, as in POSIX.
fn full_year((year, digits): (i64, usize)) -> Option<i64> {
    match digits {
        2 => Some(year + if year < 69 { 2000 } else { 1900 }),
        4 => Some(year),
        _ => None,
    }
}

fn midnight(year: i64, month: i64, day: i64) -> Option<i64> {
    let date = Date::new(
        year.try_into().ok()?,
        month.try_into().ok()?,
        day.try_into().ok()?,
    )
    .ok()?;
    Some(i64::from(day_number(date)) * DAY_SECONDS)
}

/// The date in a name such as `2024-01-31.csv`, `bars_20240131.csv` or `cm31JAN2024bhav.csv`.
pub(crate) fn in_file_name(name: &str) -> Option<Date> {
    let is_digit = |at: usize| name.as_bytes().get(at).is_some_and(u8::is_ascii_digit);
    let starts = (0..name.len()).filter(|&at| is_digit(at) && !(at > 0 && is_digit(at - 1)));
    let spans = starts.flat_map(|from| [10, 9, 8].map(|length| from..from + length));
    let mut whole = spans.filter(|span| is_digit(span.end - 1) && !is_digit(span.end));
    whole.find_map(|span| match parse_day(name.get(span)?, 0)? {
        Stamp::Local(seconds) => date_of(seconds),
        _ => None,
    })
}

/// Only dates from 1800 to 2199 are believed.
pub(super) fn date_of(seconds: i64) -> Option<Date> {
    let date = crate::market::date_of_day_number(seconds.div_euclid(DAY_SECONDS).try_into().ok()?)?;
    (1800..2200).contains(&date.year()).then_some(date)
}
