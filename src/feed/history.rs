//! Merges files of bars into trading days.
//!
//! The files are read twice: first only their dates, and then their bars, a date at a time. A file
//! is open only from its first date to its last.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use jiff::civil::Date;
use rayon::prelude::*;

use super::bars::{BarFile, name_of_cadence};
use super::date_groups::{DateGroups, ReadMode};
use super::merge::Merger;
use super::table::ReadSettings;
use super::warnings::{FileWarning, GroupedWarnings};
use crate::day_number::day_number;
use crate::error::{Error, Result};
use crate::market::Day;
use crate::prices::{Bars, FieldSet};

/// The files that are kept open at once. Any more are read whole, to stay within the limit on
/// descriptors.
const MAX_STREAMED_FILES: usize = 64;

/// Files of bars whose dates are known, and whose rows have yet to be read.
#[derive(Clone)]
pub(crate) struct BarHistory {
    /// In order.
    pub dates: Vec<Date>,
    /// Which of [`Bar::FIELDS`] any file has.
    pub fields: FieldSet,
    pub has_permanent_ids: bool,
    /// The currency of the prices, if any file names it.
    pub currency: Option<String>,
    /// Whether nothing but the bars can say what the prices are adjusted for.
    pub is_adjustment_unknown: bool,
    /// The dates after the last of `dates`.
    later_dates: Vec<Date>,
    /// In the order in which their rows of a day are put. Of a symbol's rows the last counts, so the
    /// file that ends soonest is last, and among files that end together the later one.
    files: Vec<HistoryFile>,
    settings: ReadSettings,
    /// These are logged together, once the last day has been read.
    warnings: Option<GroupedWarnings>,
}

/// What a file's header and dates say of how it was made.
#[derive(Clone, Copy)]
pub(super) struct FileTraits {
    pub fields: FieldSet,
    pub says_adjusted: bool,
    pub is_of_one_day: bool,
}

#[derive(Clone)]
struct HistoryFile {
    path: PathBuf,
    /// Its place among the files as they were named.
    position: usize,
    traits: FileTraits,
    currency: Option<String>,
    has_permanent_ids: bool,
    /// Its first and last dates, unless it has no rows.
    span: Option<RangeInclusive<Date>>,
    is_sorted_by_date: bool,
    /// Its bars' cadence, unless they are daily.
    cadence: Option<&'static str>,
}

/// The bars that are still to come, while their file is open.
type Unread = Option<DateGroups>;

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
                let (mut file, file_dates) = survey?;
                file.position = files.len();
                files.push(file);
                dates.extend(file_dates);
            }
        }
        warn_of_mixed_cadences(&files, &dates, &warnings);
        let later_dates = match end.and_then(|end| end.tomorrow().ok()) {
            Some(first_later) => dates.split_off(&first_later),
            None => BTreeSet::new(),
        };
        let currency = common_currency(&files)?;
        files.sort_by_key(|file| Reverse(file.last_date()));
        // Files without bars are told of now, since the days may never be read.
        warnings.log();
        Ok(Self {
            has_permanent_ids: files.iter().any(|file| file.has_permanent_ids),
            currency,
            is_adjustment_unknown: true,
            later_dates: later_dates.into_iter().collect(),
            warnings: Some(warnings),
            dates: dates.into_iter().collect(),
            fields: std::array::from_fn(|field| files.iter().any(|file| file.traits.fields[field])),
            files,
            settings: settings.clone(),
        })
    }

    /// In the order in which they were named.
    pub fn files(&self) -> Vec<PathBuf> {
        let mut files: Vec<&HistoryFile> = self.files.iter().collect();
        files.sort_by_key(|file| file.position);
        files.iter().map(|file| file.path.clone()).collect()
    }

    /// By the index that [`Bar::file`] has.
    pub(super) fn traits_of_files(&self) -> Vec<FileTraits> {
        self.files.iter().map(|file| file.traits).collect()
    }

    /// A second reader of the same files, which goes on past `data.end`, and whose warnings go nowhere.
    pub(super) fn reader_of_all_dates(&self) -> Self {
        Self {
            dates: [&self.dates[..], &self.later_dates].concat(),
            warnings: None,
            ..self.clone()
        }
    }

    /// The days that have bars, in order.
    pub fn into_days(self) -> impl Iterator<Item = Result<Day>> + Send {
        let mut merger = Merger::new(self.files.iter().map(HistoryFile::last_date).collect());
        let mut unread: Vec<Unread> = self.files.iter().map(|_| None).collect();
        let mut room = Bars::default();
        let rows_by_day = (0..self.dates.len()).map(move |index| {
            let outcome = self.read_day(self.dates[index], &mut unread, std::mem::take(&mut room));
            // A day has about as many bars as the one before.
            if let Ok(day) = &outcome {
                room = Bars::with_room_of(&day.bars);
            }
            if outcome.is_err() || index + 1 == self.dates.len() {
                // Each file gives its warnings when it is closed.
                unread.fill_with(|| None);
                self.warnings.iter().for_each(GroupedWarnings::log);
            }
            outcome
        });
        let has_bars = |day: &Result<Day>| !day.as_ref().is_ok_and(|day| day.bars.is_empty());
        let mut rows_by_day = rows_by_day.filter(has_bars).peekable();
        std::iter::from_fn(move || {
            let day = rows_by_day.next()?;
            Some(day.map(|day| {
                let next = merger
                    .has_several_files()
                    .then(|| rows_by_day.peek())
                    .flatten();
                merger.merge(day, next.and_then(|next| next.as_ref().ok()))
            }))
        })
    }

    /// Every file's rows of `date`. They go into `bars`, which are empty.
    fn read_day(&self, date: Date, unread: &mut [Unread], mut bars: Bars) -> Result<Day> {
        self.open_files_that_begin(date, unread)?;
        let mut has_several_files = false;
        for (index, (file, unread)) in self.files.iter().zip(unread).enumerate() {
            let first_row = bars.len();
            file.read_bars(date, unread, &mut bars)?;
            bars.stamp_file(first_row, index);
            has_several_files |= 0 < first_row && first_row < bars.len();
        }
        if has_several_files {
            bars.sort();
        }
        Ok(Day::of_checked_bars(date, bars))
    }

    /// They are opened at once, since a folder with a file for each symbol is mostly read whole.
    fn open_files_that_begin(&self, date: Date, unread: &mut [Unread]) -> Result<()> {
        let open_count = unread.iter().flatten().count();
        let files = self.files.iter().zip(unread);
        let beginning: Vec<_> = files
            .filter(|(file, _)| file.first_date() == Some(date))
            .collect();
        let outcomes: Vec<Result<()>> = beginning
            .into_par_iter()
            .enumerate()
            .map(|(place, (file, unread))| {
                let may_stream = open_count + place < MAX_STREAMED_FILES;
                *unread = Some(self.open(file, may_stream)?);
                Ok(())
            })
            .collect();
        outcomes.into_iter().collect()
    }

    fn open(&self, file: &HistoryFile, may_stream: bool) -> Result<DateGroups> {
        let mode = if file.is_sorted_by_date && may_stream {
            ReadMode::Streamed
        } else {
            ReadMode::InMemory
        };
        let mut bar_file = BarFile::open(&file.path, &self.settings)?;
        if let Some(warnings) = &self.warnings {
            bar_file = bar_file.reporting_to(warnings);
        }
        DateGroups::new(bar_file, mode)
    }
}

/// The currency that the files name, if any does. They may not name two.
fn common_currency(files: &[HistoryFile]) -> Result<Option<String>> {
    let mut named = files
        .iter()
        .filter_map(|file| Some((&file.path, file.currency.as_ref()?)));
    let Some((first_path, first)) = named.next() else {
        return Ok(None);
    };
    match named.find(|(_, currency)| *currency != first) {
        Some((path, other)) => Err(Error::in_file(
            path,
            format!(
                "its currency is {other}, but that of {} is {first}, and none is converted; convert its prices, or leave it out",
                first_path.display()
            ),
        )),
        None => Ok(Some(first.clone())),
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

impl HistoryFile {
    /// Gives the file, closed again, and its dates.
    fn survey(
        path: &Path,
        settings: &ReadSettings,
        warnings: &GroupedWarnings,
    ) -> Result<(Self, BTreeSet<Date>)> {
        let mut bar_file = BarFile::open(path, settings)?;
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
            position: 0,
            traits: FileTraits {
                fields: bar_file.fields(),
                says_adjusted: bar_file.says_adjusted(),
                is_of_one_day: dates.len() == 1,
            },
            currency: bar_file.currency().map(String::from),
            has_permanent_ids: bar_file.has_permanent_ids(),
            span,
            is_sorted_by_date,
            cadence: cadence_of(&dates),
        };
        Ok((file, dates))
    }

    fn first_date(&self) -> Option<Date> {
        self.span.as_ref().map(|span| *span.start())
    }

    fn last_date(&self) -> Option<Date> {
        self.span.as_ref().map(|span| *span.end())
    }

    /// Adds the file's bars for `date`, if it has any. Dates must be asked for in order.
    fn read_bars(&self, date: Date, unread: &mut Unread, bars: &mut Bars) -> Result<()> {
        let Some(groups) = unread else {
            return Ok(());
        };
        match groups.next_date()? {
            Some(next) if next == date => groups.read_next_date(bars)?,
            // The survey did not see this earlier date.
            Some(next) if next < date => {
                return Err(Error::in_file(
                    &self.path,
                    "changed while it was being read; run again",
                ));
            }
            _ => {}
        }
        if self.last_date() == Some(date) {
            *unread = None;
        }
        Ok(())
    }
}
