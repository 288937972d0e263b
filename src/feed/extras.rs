//! Dated inputs other than bars. They travel in the [`Day`], so the ledger stores them with it.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::path::Path;

use jiff::civil::Date;

use super::membership::Membership;
use super::point_in_time::Timeline;
use super::table::{ReadSettings, Table};
use crate::error::{Error, Result};
use crate::market::{CorporateAction, Day, Instruction, NOTICE_DAYS, PointInTimeId, day_number};

#[derive(Default)]
pub(crate) struct Extras {
    pub cash_rates: Option<BTreeMap<Date, f64>>,
    pub sheets: BTreeMap<PointInTimeId, Timeline>,
    /// In order of date.
    pub notices: Vec<CorporateAction>,
    pub membership: Option<Membership>,
    /// Views and signals, in order of date.
    pub instructions: VecDeque<Instruction>,
}

impl Extras {
    /// As [`Self::attach`], and hands over the instructions that have fallen due since the last day.
    pub fn attach_in_order(&mut self, mut day: Day) -> Day {
        day.instructions.extend(self.take_due(day.date));
        self.attach(day)
    }

    pub fn take_due(&mut self, date: Date) -> impl Iterator<Item = Instruction> {
        self.instructions.drain(
            ..self
                .instructions
                .partition_point(|instruction| instruction.date() <= Some(date)),
        )
    }

    /// Adds to the day what is known by its close, other than instructions.
    pub fn attach(&mut self, mut day: Day) -> Day {
        let latest = self
            .cash_rates
            .as_ref()
            .and_then(|rates| rates.range(..=day.date).next_back());
        day.cash_rate_annual = latest.map(|(_, &rate)| rate);
        for (id, timeline) in &self.sheets {
            if let Some((_, sheet)) = timeline.range(..=Some(day.date)).next_back() {
                day.sheets.0.insert(id.clone(), sheet.clone());
            }
        }
        let known = &self.notices[..self
            .notices
            .partition_point(|notice| notice.date <= day.date)];
        day.notices = known[known.partition_point(|notice| {
            day_number(day.date) - day_number(notice.date) >= NOTICE_DAYS
        })..]
            .to_vec();
        day.members = self
            .membership
            .as_mut()
            .map(|membership| membership.on(day.date));
        day
    }
}

/// Reads annual interest rates, as fractions, from the columns `date` and `rate`. An empty rate is no change.
pub(crate) fn read_rates(path: &Path, settings: &ReadSettings) -> Result<BTreeMap<Date, f64>> {
    let mut table = Table::open(path, settings)?;
    let (date, rate) = (
        table.require("date")?,
        table
            .find("value")
            .map_or_else(|| table.require("rate"), Ok)?,
    );
    let mut rates = BTreeMap::new();
    while table.advance()? {
        let (date, Some(rate)) = (table.date(date)?, table.number(Some(rate))?) else {
            continue;
        };
        if rate.abs() > 1.0 {
            return Err(table.error(format!(
                "rate is {rate}, but must be a fraction, such as 0.05 for 5%"
            )));
        }
        if rates
            .insert(date, rate)
            .is_some_and(|earlier| earlier != rate)
        {
            return Err(table.error(format!(
                "{date} has an earlier row with another rate; keep one"
            )));
        }
    }
    table.log_warnings();
    if rates.is_empty() {
        return Err(Error::in_file(
            path,
            "has no rates; add rows, or set data.cash_rate_annual to a number",
        ));
    }
    Ok(rates)
}

/// Reads a list of dates, and says whether its heading calls them holidays.
pub(crate) fn read_dates(path: &Path, settings: &ReadSettings) -> Result<(BTreeSet<Date>, bool)> {
    let mut table = Table::open(path, settings)?;
    let column = table
        .require("date")
        .or_else(|lack| table.find("holiday").ok_or(lack))?;
    let mut dates = BTreeSet::new();
    while table.advance()? {
        dates.insert(table.date(column)?);
    }
    table.log_warnings();
    Ok((dates, table.find("holiday").is_some()))
}
