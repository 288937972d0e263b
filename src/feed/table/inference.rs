//! Format inference: how a file writes its numbers and dates, learnt from the cells that can be read
//! in only one way.
//!
//! Three things are inferred, unless the settings give them: the decimal mark, the order of day and
//! month, and the date to which an instant late in the UTC day belongs.

use jiff::civil::Date;
use jiff::tz::TimeZone;

use super::cell::CellRef;
use super::date::{self, DAY_SECONDS, DateOrder, DateReadings, WrittenTime};
use super::number::{self, DecimalMark};
use super::options::ReadSettings;

/// Before this time of day in UTC, every market east of the Pacific is on the same date.
const LATE_SECONDS: i64 = 11 * 3600;

const CHOOSE_DECIMAL: &str = "decimal to \".\" or \",\"";
const CHOOSE_DATE_ORDER: &str = "date_order to \"dmy\", \"mdy\" or \"ymd\"";
const CHOOSE_TIME_ZONE: &str = "time_zone to the market's, such as \"America/New_York\"";

/// Why a cell has no value.
pub(super) enum CellFault {
    Malformed,
    /// The cell can be read in two ways. The text names the setting that would decide, and its choices.
    Ambiguous(&'static str),
}

pub(super) struct FormatInference {
    pub numbers: DecimalMarkInference,
    date_order: DateOrderInference,
    utc_dates: UtcDateInference,
}

impl FormatInference {
    pub fn new(settings: &ReadSettings, column_count: usize, expects_points: bool) -> Self {
        Self {
            numbers: DecimalMarkInference {
                chosen: settings.decimal,
                expects_points,
                column_votes: vec![MarkVotes::default(); column_count],
                ..Default::default()
            },
            date_order: DateOrderInference {
                chosen: settings.date_order,
                ..Default::default()
            },
            utc_dates: UtcDateInference {
                zone: settings.chosen_zone(),
                ..Default::default()
            },
        }
    }

    pub fn observe_date(&mut self, cell: CellRef) {
        match date::from_cell(cell) {
            Some(WrittenTime::Unordered(readings)) => self.date_order.observe(readings),
            Some(WrittenTime::Utc(seconds)) => self.utc_dates.observe(seconds),
            Some(WrittenTime::Local(_)) | None => {}
        }
    }

    /// Whether more rows could decide something that has been seen and is still ambiguous.
    pub fn is_undecided(&self) -> bool {
        self.numbers.is_undecided()
            || self.date_order.is_undecided()
            || self.utc_dates.is_undecided()
    }

    /// The cell's date and time, in seconds since 1970 on the market's clock.
    pub fn local_seconds(&self, cell: CellRef) -> Result<i64, CellFault> {
        match date::from_cell(cell).ok_or(CellFault::Malformed)? {
            WrittenTime::Local(seconds) => Ok(seconds),
            WrittenTime::Unordered(readings) => self.date_order.choose(readings),
            WrittenTime::Utc(seconds) => self.utc_dates.local_seconds(seconds),
        }
    }

    pub fn has_guessed_date_order(&self) -> bool {
        self.date_order.chosen.is_none() && self.date_order.has_evidence()
    }

    /// How the file differs from decimal points and ISO dates.
    pub fn describe(&self) -> Vec<String> {
        let has_commas = self.numbers.mark_of_file() == Some(DecimalMark::Comma);
        let decimal = has_commas.then_some("decimal comma");
        let parts = [
            decimal,
            self.date_order.describe(),
            self.utc_dates.describe(),
        ];
        parts.into_iter().flatten().map(String::from).collect()
    }
}

/// Parses a date that stands alone, with no other cells to learn from.
pub(crate) fn parse_date(text: &str, settings: &ReadSettings) -> Option<Date> {
    let inference = FormatInference::new(settings, 0, true);
    let seconds = inference.local_seconds(CellRef::Text(text)).ok()?;
    date::date_of(seconds)
}

/// Counts of the cells that are numbers with only one of the decimal marks.
#[derive(Clone, Copy, Default)]
struct MarkVotes {
    points: u32,
    commas: u32,
}

impl MarkVotes {
    fn add(&mut self, mark: DecimalMark) {
        match mark {
            DecimalMark::Point => self.points = self.points.saturating_add(1),
            DecimalMark::Comma => self.commas = self.commas.saturating_add(1),
        }
    }

    fn unanimous(self) -> Option<DecimalMark> {
        match (self.points, self.commas) {
            (1.., 0) => Some(DecimalMark::Point),
            (0, 1..) => Some(DecimalMark::Comma),
            _ => None,
        }
    }

    fn majority(self) -> Option<DecimalMark> {
        match (self.points, self.commas) {
            (0, 0) => None,
            (points, commas) if points >= commas => Some(DecimalMark::Point),
            _ => Some(DecimalMark::Comma),
        }
    }
}

#[derive(Default)]
pub(super) struct DecimalMarkInference {
    chosen: Option<DecimalMark>,
    /// Unless semicolons part the cells, a point is a decimal point until shown otherwise.
    expects_points: bool,
    column_votes: Vec<MarkVotes>,
    file_votes: MarkVotes,
    /// Whether a cell such as `1,234` has been seen, whose value depends on the mark.
    has_ambiguous_cell: bool,
}

impl DecimalMarkInference {
    pub fn observe(&mut self, column: usize, cell: CellRef) {
        let CellRef::Text(text) = cell else { return };
        let with_point = number::parse(text, DecimalMark::Point);
        let with_comma = number::parse(text, DecimalMark::Comma);
        let mark = match (with_point, with_comma) {
            (Some(_), None) => DecimalMark::Point,
            (None, Some(_)) => DecimalMark::Comma,
            _ => {
                self.has_ambiguous_cell |= with_point != with_comma;
                return;
            }
        };
        self.column_votes[column].add(mark);
        self.file_votes.add(mark);
    }

    fn is_undecided(&self) -> bool {
        self.has_ambiguous_cell && self.mark_of_file().is_none()
    }

    fn mark_of_file(&self) -> Option<DecimalMark> {
        self.chosen.or(self.file_votes.majority())
    }

    /// A column's cells decide if they agree, and otherwise the whole file's do.
    pub fn mark_of_column(&self, column: usize) -> Option<DecimalMark> {
        self.chosen
            .or(self.column_votes[column].unanimous())
            .or(self.file_votes.majority())
    }

    /// Parses a number in a column for which no mark was found.
    pub fn parse_without_mark(&self, text: &str) -> Result<f64, CellFault> {
        let with_point = number::parse(text, DecimalMark::Point);
        let with_comma = number::parse(text, DecimalMark::Comma);
        let depends_on_mark = with_point.zip(with_comma).is_some_and(|(a, b)| a != b);
        if depends_on_mark && !(self.expects_points && text.contains('.')) {
            return Err(CellFault::Ambiguous(CHOOSE_DECIMAL));
        }
        with_point.or(with_comma).ok_or(CellFault::Malformed)
    }
}

#[derive(Default)]
struct DateOrderInference {
    chosen: Option<DateOrder>,
    /// For each of [`DateOrder::ALL`], the cells that are no date in that order.
    misfits: [u32; 3],
    /// The first date that could not be read when it was seen.
    first_unread: Option<DateReadings>,
}

impl DateOrderInference {
    fn observe(&mut self, readings: DateReadings) {
        for (reading, misfits) in readings.into_iter().zip(&mut self.misfits) {
            *misfits = misfits.saturating_add(reading.is_none().into());
        }
        if self.first_unread.is_none() && self.choose(readings).is_err() {
            self.first_unread = Some(readings);
        }
    }

    fn is_undecided(&self) -> bool {
        self.first_unread
            .is_some_and(|readings| matches!(self.choose(readings), Err(CellFault::Ambiguous(_))))
    }

    fn has_evidence(&self) -> bool {
        self.misfits != [0; 3]
    }

    /// The order in the settings, or else those that fit the most cells.
    fn likely_orders(&self) -> impl Iterator<Item = DateOrder> {
        let fewest_misfits = self.misfits.into_iter().min().unwrap_or(0);
        DateOrder::ALL
            .into_iter()
            .filter(move |&order| match self.chosen {
                Some(chosen) => order == chosen,
                None => self.misfits[order as usize] == fewest_misfits,
            })
    }

    /// The reading on which all the likely orders agree.
    fn choose(&self, readings: DateReadings) -> Result<i64, CellFault> {
        let mut candidates = self
            .likely_orders()
            .filter_map(|order| readings[order as usize]);
        let first = candidates.next().ok_or(CellFault::Malformed)?;
        if candidates.any(|other| other != first) {
            return Err(CellFault::Ambiguous(CHOOSE_DATE_ORDER));
        }
        Ok(first)
    }

    fn describe(&self) -> Option<&'static str> {
        if !self.has_evidence() {
            return None;
        }
        Some(match self.likely_orders().next()? {
            DateOrder::Dmy => "day first",
            DateOrder::Mdy => "month first",
            DateOrder::Ymd => "year first",
        })
    }
}

/// An instant late in the UTC day falls on that date in the west, and on the next in the east.
#[derive(Default)]
struct UtcDateInference {
    zone: Option<TimeZone>,
    /// The weekdays in UTC, from Monday, on which late instants have been seen.
    late_weekdays: [bool; 7],
}

impl UtcDateInference {
    fn observe(&mut self, utc_seconds: i64) {
        if utc_seconds.rem_euclid(DAY_SECONDS) >= LATE_SECONDS
            && let Some(date) = date::date_of(utc_seconds)
        {
            self.late_weekdays[date.weekday().to_monday_zero_offset() as usize] = true;
        }
    }

    fn is_undecided(&self) -> bool {
        self.zone.is_none() && self.late_weekdays.contains(&true) && self.days_ahead().is_none()
    }

    /// The days to add to a late instant: whichever of 0 and 1 keeps every bar off the weekend.
    fn days_ahead(&self) -> Option<i64> {
        let [.., friday, saturday, sunday] = self.late_weekdays;
        match (friday, saturday, sunday) {
            (true, false, false) => Some(0),
            (false, false, true) => Some(1),
            _ => None,
        }
    }

    fn local_seconds(&self, utc_seconds: i64) -> Result<i64, CellFault> {
        let time_of_day = utc_seconds.rem_euclid(DAY_SECONDS);
        // Midnight in UTC is how a plain date is stored as an instant, wherever the market is.
        if time_of_day == 0 {
            return Ok(utc_seconds);
        }
        if let Some(zone) = &self.zone {
            return date::local_seconds(utc_seconds, zone).ok_or(CellFault::Malformed);
        }
        if time_of_day < LATE_SECONDS {
            return Ok(utc_seconds);
        }
        match self.days_ahead() {
            Some(days) => Ok(utc_seconds + days * DAY_SECONDS),
            None => Err(CellFault::Ambiguous(CHOOSE_TIME_ZONE)),
        }
    }

    fn describe(&self) -> Option<&'static str> {
        if self.zone.is_some() {
            return None;
        }
        Some(match self.days_ahead()? {
            0 => "UTC dates",
            _ => "instants on the eve of their date in UTC",
        })
    }
}
