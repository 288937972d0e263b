//! Merges files of bars into days.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::iter::Peekable;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use jiff::civil::Date;
use rayon::prelude::*;

use super::bars::BarFile;
use super::download::Download;
use super::table::ReadSettings;
use crate::error::{Error, Result};
use crate::market::{Bar, Day};

/// Files kept open at once. Any more are read whole, to stay within the limit on descriptors.
const MAX_STREAMED_FILES: usize = 64;

/// Files whose dates are known, and whose rows have yet to be read.
pub(crate) struct History {
    pub dates: Vec<Date>,
    /// Which of [`Bar::FIELDS`] any file has.
    pub fields: [bool; 8],
    sources: Vec<Source>,
    settings: ReadSettings,
}

/// A file's bars, a date at a time.
type Runs = Box<dyn Iterator<Item = Result<(Date, Vec<Bar>)>> + Send>;

struct Source {
    path: PathBuf,
    /// Absent for a file without rows.
    span: Option<RangeInclusive<Date>>,
    sorted: bool,
    /// Present from the file's first date to its last.
    runs: Option<Peekable<Runs>>,
    download: Download,
}

impl History {
    /// Reads the dates of `files`, and keeps those up to `end`.
    pub fn survey(files: &[PathBuf], settings: &ReadSettings, end: Option<Date>) -> Result<Self> {
        let mut history = Self {
            dates: Vec::new(),
            fields: [false; 8],
            sources: Vec::new(),
            settings: settings.clone(),
        };
        let mut dates = BTreeSet::new();
        for chunk in files.chunks(MAX_STREAMED_FILES) {
            for surveyed in chunk
                .par_iter()
                .map(|path| Source::survey(path, settings))
                .collect::<Vec<_>>()
            {
                let (source, fields, own_dates) = surveyed?;
                history.fields =
                    std::array::from_fn(|field| history.fields[field] || fields[field]);
                history.sources.push(source);
                dates.extend(
                    own_dates
                        .into_iter()
                        .filter(|&date| end.is_none_or(|end| date <= end)),
                );
            }
        }
        Ok(Self {
            dates: dates.into_iter().collect(),
            ..history
        })
    }

    pub fn files(&self) -> Vec<PathBuf> {
        self.sources
            .iter()
            .map(|source| source.path.clone())
            .collect()
    }

    /// The days in order. Within one, the rows of the file that ends soonest come last, and among
    /// files that end together those of the later file.
    pub fn into_days(self) -> impl Iterator<Item = Result<Day>> + Send {
        let Self {
            dates,
            mut sources,
            settings,
            ..
        } = self;
        sources.sort_by_key(|source| Reverse(source.span.as_ref().map(|span| *span.end())));
        let day = move |date| {
            let (mut parts, mut open) = (Vec::new(), 0);
            for source in &mut sources {
                let bars = source.take(date, open < MAX_STREAMED_FILES, &settings)?;
                open += usize::from(source.runs.is_some());
                parts.extend(bars.map(|bars| (bars, &mut source.download)));
            }
            if let [(bars, download)] = &mut parts[..]
                && download.is_clean()
            {
                return Ok(Day::new(date, std::mem::take(bars)));
            }
            let linked = parts
                .iter()
                .flat_map(|(bars, download)| bars.iter().map(|bar| download.link(bar.clone())));
            let day = Day::new(date, linked.collect());
            let has_overlap = day
                .bars
                .windows(2)
                .any(|pair| pair[0].symbol == pair[1].symbol);
            for (bars, download) in parts
                .into_iter()
                .filter(|(_, download)| has_overlap || !download.is_clean())
            {
                download.settle(&bars, &day);
            }
            Ok(day)
        };
        dates
            .into_iter()
            .map(day)
            .filter(|day: &Result<Day>| !day.as_ref().is_ok_and(|day| day.bars.is_empty()))
    }
}

impl Source {
    fn survey(path: &Path, settings: &ReadSettings) -> Result<(Self, [bool; 8], BTreeSet<Date>)> {
        let (mut dates, mut sorted, mut previous) = (BTreeSet::new(), true, None);
        let file = BarFile::open(path, settings)?;
        let fields = file.fields();
        file.scan_dates(|date| {
            if previous != Some(date) {
                sorted &= previous < Some(date);
                dates.insert(date);
                previous = Some(date);
            }
        })?;
        let span = dates
            .first()
            .zip(dates.last())
            .map(|(&first, &last)| first..=last);
        if span.is_none() {
            tracing::warn!("{}: has a header but no bars", path.display());
        }
        Ok((
            Self {
                path: path.to_owned(),
                span,
                sorted,
                runs: None,
                download: Download::default(),
            },
            fields,
            dates,
        ))
    }

    /// The file's bars for `date`, if it has any.
    fn take(
        &mut self,
        date: Date,
        may_stream: bool,
        settings: &ReadSettings,
    ) -> Result<Option<Vec<Bar>>> {
        let Some(span) = self.span.as_ref().filter(|span| span.contains(&date)) else {
            return Ok(None);
        };
        let runs = match &mut self.runs {
            Some(runs) => runs,
            None => self.runs.insert(
                runs(
                    BarFile::open(&self.path, settings)?,
                    self.sorted && may_stream,
                )?
                .peekable(),
            ),
        };
        let run = runs
            .next_if(|run| !run.as_ref().is_ok_and(|(next, _)| *next > date))
            .transpose()?;
        if date == *span.end() {
            self.runs = None;
        }
        match run {
            Some((found, _)) if found != date => Err(Error::in_file(
                &self.path,
                "changed while it was being read; run again",
            )),
            run => Ok(run.map(|(_, bars)| bars)),
        }
    }
}

/// If it is to `stream`, each run of rows with one date as it comes; otherwise each date's, in order.
pub(crate) fn runs(mut file: BarFile, stream: bool) -> Result<Runs> {
    if !stream {
        return Ok(Box::new(file.read_all()?.into_iter().map(Ok)));
    }
    let (mut open, mut has_ended) = (None::<(Date, Vec<Bar>)>, false);
    let next = move || {
        let mut done = None;
        let take = |date, bar| {
            let expected = open.as_ref().map_or(1, |(_, bars)| bars.len());
            done = open.take_if(|(current, _)| *current != date);
            open.get_or_insert_with(|| (date, Vec::with_capacity(expected)))
                .1
                .push(bar);
            done.is_none()
        };
        let outcome = (!has_ended).then(|| file.read_while(take))?;
        has_ended = !matches!(outcome, Ok(false));
        outcome.map(|_| done.or_else(|| open.take())).transpose()
    };
    Ok(Box::new(std::iter::from_fn(next)))
}
