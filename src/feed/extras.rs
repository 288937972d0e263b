//! Dated inputs other than bars. They travel in the [`Day`], so the ledger stores them with it.

use std::collections::BTreeMap;
use std::path::Path;

use jiff::civil::Date;

use super::sheets::Timeline;
use super::table::Table;
use crate::error::{Error, Result};
use crate::market::{Day, SheetId};

#[derive(Default)]
pub(crate) struct Extras {
    pub cash_rates: Option<BTreeMap<Date, f64>>,
    pub sheets: BTreeMap<SheetId, Timeline>,
}

impl Extras {
    /// Adds to the day what is known by its close.
    pub fn attach(&self, mut day: Day) -> Day {
        let latest = self.cash_rates.as_ref().and_then(|rates| rates.range(..=day.date).next_back());
        day.cash_rate_annual = latest.map(|(_, &rate)| rate);
        for (id, timeline) in &self.sheets {
            if let Some((_, sheet)) = timeline.range(..=Some(day.date)).next_back() {
                day.sheets.0.insert(id.clone(), sheet.clone());
            }
        }
        day
    }
}

/// Reads annual interest rates, as fractions, from the columns `date` and `rate`.
pub(crate) fn read_rates(path: &Path) -> Result<BTreeMap<Date, f64>> {
    let mut table = Table::open(path, &["date", "rate"])?;
    let (date, rate) = (table.require("date")?, table.require("rate")?);
    let mut rates = BTreeMap::new();
    while table.advance()? {
        let (date, rate) = (table.date(date)?, table.required_number(rate)?);
        if rate.abs() > 1.0 {
            return Err(table.error(format!("rate is {rate}, but must be a fraction, such as 0.05 for 5%")));
        }
        if rates.insert(date, rate).is_some_and(|earlier| earlier != rate) {
            return Err(table.error(format!("{date} has an earlier row with another rate; keep one")));
        }
    }
    if rates.is_empty() {
        return Err(Error::in_file(path, "has no rates; add rows, or set data.cash_rate_annual to a number"));
    }
    Ok(rates)
}
