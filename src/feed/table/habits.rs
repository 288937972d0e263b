//! A file's ways of writing numbers and dates, learnt from the cells that leave no doubt.

use jiff::Timestamp;
use jiff::civil::Weekday;
use jiff::tz::TimeZone;

use super::date::{self, DAY_SECONDS, Order, Stamp};
use super::number::{self, Mark};
use super::options::ReadSettings;
use super::source::Raw;
use crate::market::day_number;

/// Before this time of day in UTC, every market east of the Pacific is on the same date.
const LATE_SECONDS: i64 = 11 * 3600;
const ORDERS: [Order; 3] = [Order::Dmy, Order::Mdy, Order::Ymd];

/// Why a cell has no value.
pub(super) enum Fault {
    Malformed,
    /// With the setting that would decide, and its choices.
    Ambiguous(&'static str),
}

#[derive(Default)]
pub(super) struct Habits {
    chosen_mark: Option<Mark>,
    chosen_order: Option<Order>,
    zone: Option<TimeZone>,
    /// Where commas part the cells, a point is a decimal point unless shown otherwise.
    expects_points: bool,
    /// For each column, and for the file, the cells that need a point and those that need a comma.
    marks: Vec<[u32; 2]>,
    all_marks: [u32; 2],
    has_open_number: bool,
    /// The cells that each order cannot read.
    misfits: [u32; 3],
    open_dates: Vec<[Option<i64>; 3]>,
    /// The weekdays, from Monday, of instants that are late in the UTC day.
    late_weekdays: [bool; 7],
}

impl Habits {
    pub fn new(settings: &ReadSettings, columns: usize, expects_points: bool) -> Self {
        let (chosen_mark, chosen_order, zone) =
            (settings.decimal, settings.date_order, settings.zone());
        Self {
            chosen_mark,
            chosen_order,
            zone,
            expects_points,
            marks: vec![[0; 2]; columns],
            ..Self::default()
        }
    }

    pub fn learn_number(&mut self, column: usize, raw: Raw) {
        let Raw::Text(text) = raw else { return };
        let needed = match [Mark::Point, Mark::Comma].map(|mark| number::parse(text, mark)) {
            [Some(_), None] => 0,
            [None, Some(_)] => 1,
            [a, b] => return self.has_open_number |= a != b,
        };
        self.marks[column][needed] = self.marks[column][needed].saturating_add(1);
        self.all_marks[needed] = self.all_marks[needed].saturating_add(1);
    }

    pub fn learn_date(&mut self, raw: Raw) {
        match stamp(raw) {
            Some(Stamp::Unordered(readings)) => {
                self.misfits = std::array::from_fn(|order| {
                    self.misfits[order].saturating_add(readings[order].is_none().into())
                });
                if self.open_dates.is_empty() && self.pick(readings).is_err() {
                    self.open_dates.push(readings);
                }
            }
            Some(Stamp::Utc(seconds)) if seconds.rem_euclid(DAY_SECONDS) >= LATE_SECONDS => {
                date::date_of(seconds).into_iter().for_each(|date| {
                    self.late_weekdays[date.weekday().to_monday_zero_offset() as usize] = true
                });
            }
            _ => {}
        }
    }

    /// Whether more rows could settle something that has been seen and is still open.
    pub fn are_in_doubt(&self) -> bool {
        let is_open =
            |readings: &[Option<i64>; 3]| matches!(self.pick(*readings), Err(Fault::Ambiguous(_)));
        (self.has_open_number && self.mark(0).is_none())
            || self.open_dates.iter().any(is_open)
            || (self.zone.is_none()
                && self.late_weekdays.contains(&true)
                && self.late_shift().is_none())
    }

    /// A column's own cells decide if they agree, and otherwise the file's.
    pub fn mark(&self, column: usize) -> Option<Mark> {
        let own = self
            .marks
            .get(column)
            .copied()
            .filter(|&[points, commas]| (points == 0) != (commas == 0));
        let [points, commas] = own.unwrap_or(self.all_marks);
        self.chosen_mark
            .or((points + commas > 0).then_some(if points >= commas {
                Mark::Point
            } else {
                Mark::Comma
            }))
    }

    /// Reads a number that [`Self::mark`] has no mark for.
    pub fn unmarked_number(&self, text: &str) -> Result<f64, Fault> {
        match [Mark::Point, Mark::Comma].map(|mark| number::parse(text, mark)) {
            [Some(a), Some(b)] if a != b && !(self.expects_points && text.contains('.')) => {
                Err(Fault::Ambiguous("decimal to \".\" or \",\""))
            }
            [a, b] => a.or(b).ok_or(Fault::Malformed),
        }
    }

    /// Seconds since 1970 on the market's clock.
    pub fn moment(&self, raw: Raw) -> Result<i64, Fault> {
        match stamp(raw).ok_or(Fault::Malformed)? {
            Stamp::Local(seconds) => Ok(seconds),
            Stamp::Unordered(readings) => self.pick(readings),
            // Midnight in UTC is how a plain date is stored as an instant, wherever the market is.
            Stamp::Utc(seconds) => match (seconds.rem_euclid(DAY_SECONDS), &self.zone) {
                (0, _) | (..LATE_SECONDS, None) => Ok(seconds),
                (_, Some(zone)) => local_seconds(seconds, zone).ok_or(Fault::Malformed),
                (_, None) => self
                    .late_shift()
                    .map(|days| seconds + days * DAY_SECONDS)
                    .ok_or(Fault::Ambiguous(
                        "time_zone to the market's, such as \"America/New_York\"",
                    )),
            },
        }
    }

    fn pick(&self, readings: [Option<i64>; 3]) -> Result<i64, Fault> {
        let fewest = self.misfits.iter().min().copied().unwrap_or(0);
        let is_likely = |&order: &usize| {
            self.chosen_order
                .map_or(self.misfits[order] == fewest, |chosen| {
                    chosen == ORDERS[order]
                })
        };
        let mut moments = (0..ORDERS.len())
            .filter(is_likely)
            .filter_map(|order| readings[order]);
        let first = moments.next().ok_or(Fault::Malformed)?;
        if moments.all(|other| other == first) {
            Ok(first)
        } else {
            Err(Fault::Ambiguous(
                "date_order to \"dmy\", \"mdy\" or \"ymd\"",
            ))
        }
    }

    /// A late instant is that day in the west and the next in the east. The one that keeps every
    /// bar off the weekend is right.
    fn late_shift(&self) -> Option<i64> {
        let seen = |weekday: Weekday| self.late_weekdays[weekday.to_monday_zero_offset() as usize];
        match [Weekday::Friday, Weekday::Saturday, Weekday::Sunday].map(seen) {
            [true, false, false] => Some(0),
            [false, false, true] => Some(1),
            _ => None,
        }
    }

    pub fn has_guessed_order(&self) -> bool {
        self.chosen_order.is_none() && self.misfits != [0; 3]
    }

    /// What was guessed, where it is not the plain way.
    pub fn describe(&self) -> impl Iterator<Item = String> {
        let fewest = self.misfits.iter().min().copied().unwrap_or(0);
        let order = (0..3)
            .find(|&order| self.misfits[order] == fewest)
            .filter(|_| self.misfits != [0; 3]);
        let order = order.map(|order| self.chosen_order.map_or(order, |chosen| chosen as usize));
        let shift = self.late_shift().filter(|_| self.zone.is_none());
        let parts = [
            (self.mark(usize::MAX) == Some(Mark::Comma)).then_some("decimal comma"),
            order.map(|order| ["day first", "month first", "year first"][order]),
            shift.map(|days| {
                if days == 0 {
                    "UTC dates"
                } else {
                    "instants on the eve of their date in UTC"
                }
            }),
        ];
        parts.into_iter().flatten().map(String::from)
    }
}

pub(super) fn stamp(raw: Raw) -> Option<Stamp> {
    match raw {
        Raw::Null => None,
        Raw::Text(text) => date::parse(text),
        Raw::Number(number) => date::from_number(number),
        Raw::Local(seconds) => Some(Stamp::Local(seconds)),
        Raw::Utc(seconds) => Some(Stamp::Utc(seconds)),
    }
}

pub(super) fn local_seconds(utc_seconds: i64, zone: &TimeZone) -> Option<i64> {
    let local = zone.to_datetime(Timestamp::from_second(utc_seconds).ok()?);
    let clock = local
        .time()
        .duration_since(jiff::civil::Time::midnight())
        .as_secs();
    Some(i64::from(day_number(local.date())) * DAY_SECONDS + clock)
}

/// A date that stands alone, with no other cells to learn from.
pub(crate) fn parse_date(text: &str, settings: &ReadSettings) -> Option<jiff::civil::Date> {
    date::date_of(
        Habits::new(settings, 0, true)
            .moment(Raw::Text(text))
            .ok()?,
    )
}
