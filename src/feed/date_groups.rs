//! Reads one file of bars a date at a time.

use jiff::civil::Date;

use super::bars::{BarFile, BarsByDate};
use crate::error::Result;
use crate::market::Day;
use crate::prices::Bars;

#[derive(Clone, Copy)]
pub(crate) enum ReadMode {
    /// Each run of rows with one date is given as it comes, so the dates are in the file's order.
    Streamed,
    /// The whole file is read first, so each date is given once, and in order.
    InMemory,
}

pub(crate) enum DateGroups {
    Streamed(Box<BarFile>),
    InMemory(Box<BarsByDate>),
}

impl DateGroups {
    pub fn new(mut file: BarFile, mode: ReadMode) -> Result<Self> {
        Ok(match mode {
            ReadMode::Streamed => Self::Streamed(file.into()),
            ReadMode::InMemory => Self::InMemory(file.read_by_date()?.into()),
        })
    }

    pub fn next_date(&mut self) -> Result<Option<Date>> {
        match self {
            Self::Streamed(file) => file.next_date(),
            Self::InMemory(by_date) => Ok(by_date.next_date()),
        }
    }

    /// Adds the bars of the next date, in order of symbol.
    pub fn read_next_date(&mut self, bars: &mut Bars) -> Result<()> {
        match self {
            Self::Streamed(file) => file.read_next_date(bars)?,
            Self::InMemory(by_date) => by_date.take_next_date(bars),
        }
        Ok(())
    }

    /// The next date that has any bars.
    pub fn next_day(&mut self) -> Result<Option<Day>> {
        let mut bars = Bars::default();
        while let Some(date) = self.next_date()? {
            self.read_next_date(&mut bars)?;
            if !bars.is_empty() {
                return Ok(Some(Day::of_checked_bars(date, bars)));
            }
        }
        Ok(None)
    }
}
