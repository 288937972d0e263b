//! On how many days each kind of event occurred.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

/// Counts the different dates in a series that is in order.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct DayCount {
    pub days: u64,
    last: Option<Date>,
}

impl DayCount {
    pub fn add(&mut self, date: Date) {
        self.days += u64::from(self.last != Some(date));
        self.last = Some(date);
    }
}

/// The days on which each kind of event occurred, in any portfolio.
pub(crate) type EventDays = BTreeMap<String, DayCount>;
