//! Merges files of bars into days.

use std::collections::BTreeSet;
use std::iter::Peekable;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use jiff::civil::Date;

use super::bars::BarFile;
use crate::error::{Error, Result};
use crate::market::{Bar, Day};

/// Files kept open at once. Any more are read whole, to stay within the limit on descriptors.
const MAX_STREAMED_FILES: usize = 64;

/// Files whose dates are known, and whose rows have yet to be read.
pub(crate) struct History {
    pub dates: Vec<Date>,
    sources: Vec<Source>,
}

type DatedBars = Peekable<Box<dyn Iterator<Item = Result<(Date, Bar)>> + Send>>;

struct Source {
    path: PathBuf,
    /// Absent for a file without rows.
    span: Option<RangeInclusive<Date>>,
    sorted: bool,
    /// Present from the file's first date to its last.
    rows: Option<DatedBars>,
}

impl History {
    /// Reads the dates of `files`, and keeps those up to `end`.
    pub fn survey(files: &[PathBuf], end: Option<Date>) -> Result<Self> {
        let mut dates = BTreeSet::new();
        let sources = files.iter().map(|path| Source::survey(path, &mut dates)).collect::<Result<_>>()?;
        Ok(Self {
            dates: dates.into_iter().filter(|&date| end.is_none_or(|end| date <= end)).collect(),
            sources,
        })
    }

    pub fn files(&self) -> Vec<PathBuf> {
        self.sources.iter().map(|source| source.path.clone()).collect()
    }

    /// The days in order. Within one, a later file's rows come after an earlier one's.
    pub fn into_days(self) -> impl Iterator<Item = Result<Day>> + Send {
        let Self { dates, mut sources } = self;
        let mut expected = 0;
        dates.into_iter().map(move |date| {
            let mut bars = Vec::with_capacity(expected);
            let mut open = 0;
            for source in &mut sources {
                source.take(date, open < MAX_STREAMED_FILES, &mut bars)?;
                open += usize::from(source.rows.is_some());
            }
            expected = bars.len();
            Ok(Day::new(date, bars))
        })
    }
}

impl Source {
    fn survey(path: &Path, dates: &mut BTreeSet<Date>) -> Result<Self> {
        let mut source = Self { path: path.to_owned(), span: None, sorted: true, rows: None };
        let mut previous = None;
        BarFile::scan_dates(path, |date| {
            if previous != Some(date) {
                source.sorted &= previous < Some(date);
                let (first, last) = source.span.take().map_or((date, date), RangeInclusive::into_inner);
                source.span = Some(first.min(date)..=last.max(date));
                dates.insert(date);
                previous = Some(date);
            }
        })?;
        Ok(source)
    }

    /// Moves the file's rows for `date` into `bars`.
    fn take(&mut self, date: Date, may_stream: bool, bars: &mut Vec<Bar>) -> Result<()> {
        let Some(span) = self.span.as_ref().filter(|span| span.contains(&date)) else { return Ok(()) };
        let rows = match &mut self.rows {
            Some(rows) => rows,
            None => self.rows.insert(open(&self.path, self.sorted && may_stream)?),
        };
        while let Some(row) = rows.next_if(|row| !row.as_ref().is_ok_and(|(next, _)| *next > date)) {
            match row? {
                (found, bar) if found == date => bars.push(bar),
                _ => return Err(Error::in_file(&self.path, "changed while it was being read; run again")),
            }
        }
        if date == *span.end() {
            self.rows = None;
        }
        Ok(())
    }
}

fn open(path: &Path, stream: bool) -> Result<DatedBars> {
    let file = BarFile::open(path)?;
    let rows: Box<dyn Iterator<Item = _> + Send> = if stream {
        Box::new(file)
    } else {
        let mut rows = file.collect::<Result<Vec<_>>>()?;
        rows.sort_by_key(|&(date, _)| date);
        Box::new(rows.into_iter().map(Ok))
    };
    Ok(rows.peekable())
}
