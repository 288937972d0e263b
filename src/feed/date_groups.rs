//! Reads one file of bars a date at a time.

use jiff::civil::Date;

use super::bars::{BarFile, push_row};
use crate::error::Result;
use crate::market::Bar;

/// Bars of one file and one date, in order of symbol.
pub(crate) struct DateGroup {
    pub date: Date,
    pub bars: Vec<Bar>,
}

pub(super) type DateGroups = Box<dyn Iterator<Item = Result<DateGroup>> + Send>;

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
