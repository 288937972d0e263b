//! Merges files of bars into trading days.
//!
//! The files are read twice: first only their dates, and then their bars, a date at a time. A file
//! is open only from its first date to its last.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::iter::Peekable;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use jiff::civil::Date;
use rayon::prelude::*;

use super::bar_fields::FieldSet;
use super::bars::{BarFile, name_of_cadence, push_row};
use super::download::Download;
use super::table::ReadSettings;
use super::warnings::{FileWarning, GroupedWarnings};
use crate::error::{Error, Result};
use crate::market::{Bar, Day, day_number};

/// The files that are kept open at once. Any more are read whole, to stay within the limit on
/// descriptors.
const MAX_STREAMED_FILES: usize = 64;

/// Files of bars whose dates are known, and whose rows have yet to be read.
pub(crate) struct BarHistory {
    /// In order.
    pub dates: Vec<Date>,
    /// Which of [`Bar::FIELDS`] any file has.
    pub fields: FieldSet,
    pub has_permanent_ids: bool,
    files: Vec<HistoryFile>,
    settings: ReadSettings,
    /// These are logged together, once the last day has been read.
    warnings: GroupedWarnings,
}

struct HistoryFile {
    path: PathBuf,
    fields: FieldSet,
    has_permanent_ids: bool,
    /// Its first and last dates, unless it has no rows.
    span: Option<RangeInclusive<Date>>,
    is_sorted_by_date: bool,
    /// Its bars' cadence, unless they are daily.
    cadence: Option<&'static str>,
    /// The bars that are still to come, while the file is open.
    unread: Option<Peekable<DateGroups>>,
    download: Download,
    warnings: GroupedWarnings,
}

/// One file's share of a day.
struct DayPart<'a> {
    bars: Vec<Bar>,
    download: &'a mut Download,
}

impl BarHistory {
    /// Reads the dates of the files at `paths`, and keeps those up to `end`.
    pub fn survey(paths: &[PathBuf], settings: &ReadSettings, end: Option<Date>) -> Result<Self> {
        let warnings = GroupedWarnings::default();
        let mut files = Vec::new();
        let mut dates = BTreeSet::new();
        for chunk in paths.chunks(MAX_STREAMED_FILES) {
            let surveys: Vec<_> = chunk
                .par_iter()
                .map(|path| HistoryFile::survey(path, settings, &warnings))
                .collect();
            for survey in surveys {
                let (file, file_dates) = survey?;
                files.push(file);
                dates.extend(file_dates);
            }
        }
        warn_of_mixed_cadences(&files, &dates, &warnings);
        if let Some(end) = end {
            dates.retain(|&date| date <= end);
        }
        // Files without bars are told of now, since the days may never be read.
        warnings.log();
        Ok(Self {
            has_permanent_ids: files.iter().any(|file| file.has_permanent_ids),
            warnings,
            dates: dates.into_iter().collect(),
            fields: std::array::from_fn(|field| files.iter().any(|file| file.fields[field])),
            files,
            settings: settings.clone(),
        })
    }

    pub fn files(&self) -> Vec<PathBuf> {
        self.files.iter().map(|file| file.path.clone()).collect()
    }

    /// The days that have bars, in order.
    ///
    /// Of a symbol's rows in a day, the last counts. So the rows of the file that ends soonest come
    /// last, and among files that end together those of the later file.
    pub fn into_days(mut self) -> impl Iterator<Item = Result<Day>> + Send {
        self.files.sort_by_key(|file| Reverse(file.last_date()));
        let dates = std::mem::take(&mut self.dates);
        let last_date = dates.last().copied();
        dates.into_iter().filter_map(move |date| {
            let outcome = self.read_day(date);
            if outcome.is_err() || Some(date) == last_date {
                self.log_warnings();
            }
            match outcome {
                Ok(day) if day.bars.is_empty() => None,
                outcome => Some(outcome),
            }
        })
    }

    /// Closes the files, since each gives its warnings then.
    fn log_warnings(&mut self) {
        self.files.clear();
        self.warnings.log();
    }

    fn read_day(&mut self, date: Date) -> Result<Day> {
        let mut parts = Vec::new();
        let mut open_files = 0;
        for file in &mut self.files {
            let may_stream = open_files < MAX_STREAMED_FILES;
            let bars = file.take_bars(date, may_stream, &self.settings)?;
            if file.unread.is_some() {
                open_files += 1;
            }
            if let Some(bars) = bars {
                let download = &mut file.download;
                parts.push(DayPart { bars, download });
            }
        }
        Ok(merge_parts(date, parts))
    }
}

fn cadence_of(dates: &BTreeSet<Date>) -> Option<&'static str> {
    let pairs = dates.iter().zip(dates.iter().skip(1));
    let gaps = pairs.map(|(&date, &next)| i64::from(day_number(next) - day_number(date)));
    name_of_cadence(gaps.collect())
}

/// Nothing shows whether such a file is of an asset that seldom trades, or has bars of whole weeks,
/// which vendors date by the week's first day.
fn warn_of_mixed_cadences(
    files: &[HistoryFile],
    dates: &BTreeSet<Date>,
    warnings: &GroupedWarnings,
) {
    let usual = cadence_of(dates);
    for file in files {
        if let Some(cadence) = file.cadence.filter(|_| file.cadence != usual) {
            let text = format!(
                "the bars are {cadence}, unlike the others; unless the asset trades so seldom, \
                 download them again at the others' interval"
            );
            warnings.add(&file.path, FileWarning::new(text));
        }
    }
}

/// Makes one day of the files' bars, and notes where a file's bar lost to another's.
fn merge_parts(date: Date, mut parts: Vec<DayPart>) -> Day {
    // The usual day comes from one file, and needs no copy.
    if let [only] = &mut parts[..]
        && !only.download.has_restatements()
    {
        return Day::new(date, std::mem::take(&mut only.bars));
    }
    let mut bars = Vec::new();
    for part in &parts {
        bars.extend(
            part.bars
                .iter()
                .map(|bar| part.download.attach_restatement(bar.clone())),
        );
    }
    let day = Day::new(date, bars);
    let has_overlap = day
        .bars
        .windows(2)
        .any(|pair| pair[0].symbol == pair[1].symbol);
    for part in parts {
        if has_overlap || part.download.has_restatements() {
            part.download.compare_with_booked(&part.bars, &day);
        }
    }
    day
}

impl HistoryFile {
    /// Gives the file, closed again, and its dates.
    fn survey(
        path: &Path,
        settings: &ReadSettings,
        warnings: &GroupedWarnings,
    ) -> Result<(Self, BTreeSet<Date>)> {
        let mut bar_file = BarFile::open(path, settings)?;
        let fields = bar_file.fields();
        let mut dates = BTreeSet::new();
        let mut is_sorted_by_date = true;
        let mut previous = None;
        bar_file.scan_dates(|date| {
            if previous != Some(date) {
                is_sorted_by_date &= previous < Some(date);
                dates.insert(date);
                previous = Some(date);
            }
        })?;
        let span = match (dates.first(), dates.last()) {
            (Some(&first), Some(&last)) => Some(first..=last),
            _ => {
                let warning = if bar_file.has_left_out_rows() {
                    FileWarning::new("data.read.keep leaves out every row").into_note()
                } else {
                    FileWarning::new("has a header but no bars; download it again, or remove it")
                };
                warnings.add(path, warning);
                None
            }
        };
        let file = Self {
            path: path.to_owned(),
            fields,
            has_permanent_ids: bar_file.has_permanent_ids(),
            warnings: warnings.clone(),
            span,
            is_sorted_by_date,
            cadence: cadence_of(&dates),
            unread: None,
            download: Download::default(),
        };
        Ok((file, dates))
    }

    fn last_date(&self) -> Option<Date> {
        self.span.as_ref().map(|span| *span.end())
    }

    /// The file's bars for `date`, if it has any. Dates must be asked for in order.
    fn take_bars(
        &mut self,
        date: Date,
        may_stream: bool,
        settings: &ReadSettings,
    ) -> Result<Option<Vec<Bar>>> {
        if !self.span.as_ref().is_some_and(|span| span.contains(&date)) {
            return Ok(None);
        }
        let unread = match &mut self.unread {
            Some(unread) => unread,
            None => self.unread.insert(self.open(may_stream, settings)?),
        };
        let group = match unread.peek() {
            Some(Ok(next)) if next.date > date => None,
            _ => unread.next().transpose()?,
        };
        if self.last_date() == Some(date) {
            self.unread = None;
        }
        match group {
            Some(group) if group.date == date => Ok(Some(group.bars)),
            // The survey did not see this earlier date.
            Some(_) => Err(Error::in_file(
                &self.path,
                "changed while it was being read; run again",
            )),
            None => Ok(None),
        }
    }

    fn open(&self, may_stream: bool, settings: &ReadSettings) -> Result<Peekable<DateGroups>> {
        let mode = if self.is_sorted_by_date && may_stream {
            ReadMode::Streamed
        } else {
            ReadMode::InMemory
        };
        let file = BarFile::open(&self.path, settings)?.reporting_to(&self.warnings);
        Ok(group_by_date(file, mode)?.peekable())
    }
}

/// Bars of one file and one date, in order of symbol.
pub(crate) struct DateGroup {
    pub date: Date,
    pub bars: Vec<Bar>,
}

type DateGroups = Box<dyn Iterator<Item = Result<DateGroup>> + Send>;

#[derive(Clone, Copy)]
pub(crate) enum ReadMode {
    /// Each run of rows with one date is given as it comes, so the dates are in the file's order.
    Streamed,
    /// The whole file is read first, so each date is given once, and in order.
    InMemory,
}

pub(crate) fn group_by_date(mut file: BarFile, mode: ReadMode) -> Result<DateGroups> {
    Ok(match mode {
        ReadMode::Streamed => Box::new(StreamedGroups {
            file,
            unfinished: None,
            has_ended: false,
        }),
        ReadMode::InMemory => {
            let by_date = file.read_all()?.into_iter();
            Box::new(by_date.map(|(date, bars)| Ok(DateGroup { date, bars })))
        }
    })
}

struct StreamedGroups {
    file: BarFile,
    /// A group is finished only by the first bar of the next, which waits here.
    unfinished: Option<DateGroup>,
    has_ended: bool,
}

impl Iterator for StreamedGroups {
    type Item = Result<DateGroup>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.has_ended {
            return None;
        }
        let mut finished = None;
        let outcome = self.file.read_while(|date, bar| {
            if let Some(group) = &mut self.unfinished
                && group.date == date
            {
                push_row(&mut group.bars, bar);
                return true;
            }
            finished = self.unfinished.take();
            // A day has about as many bars as the one before.
            let capacity = finished.as_ref().map_or(1, |group| group.bars.len());
            let mut bars = Vec::with_capacity(capacity);
            bars.push(bar);
            self.unfinished = Some(DateGroup { date, bars });
            finished.is_none()
        });
        self.has_ended = !matches!(outcome, Ok(false));
        let mut group = match outcome {
            Ok(false) => finished?,
            Ok(true) => self.unfinished.take()?,
            Err(error) => return Some(Err(error)),
        };
        Some(self.file.finish_date(&mut group.bars).map(|()| group))
    }
}
