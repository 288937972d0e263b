//! An asset's entitlements of the last few weeks, for actions and fills that come late.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::Entitlement;
use crate::day_number::day_number;
use crate::prices::KEPT_CALENDAR_DAYS;

/// However old they are, this many actions are kept, for fills that are reported very late.
const LEAST_ACTIONS_KEPT: usize = 3;

/// The entitlements that were booked, each with its date, oldest first.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct BookedActions(pub(super) Vec<(Date, Entitlement)>);

impl BookedActions {
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (Date, &Entitlement)> {
        self.0
            .iter()
            .map(|(date, entitlement)| (*date, entitlement))
    }

    pub fn on(&self, date: Date) -> Option<&Entitlement> {
        let (_, entitlement) = self.iter().find(|(booked_on, _)| *booked_on == date)?;
        Some(entitlement)
    }

    /// What is booked on `date`, or else no action at `price`.
    pub fn on_or_none(&self, date: Date, price: f64) -> Entitlement {
        self.on(date)
            .cloned()
            .unwrap_or(Entitlement::none_at(price))
    }

    /// Books `entitlement` on `date`, in place of whatever was booked then.
    pub fn set(&mut self, date: Date, entitlement: Entitlement) {
        self.0.retain(|(booked_on, _)| *booked_on != date);
        let index = self.0.partition_point(|(booked_on, _)| *booked_on < date);
        self.0.insert(index, (date, entitlement));
        while self.0.len() > LEAST_ACTIONS_KEPT
            && day_number(self.0[0].0) < day_number(date) - KEPT_CALENDAR_DAYS
        {
            self.0.remove(0);
        }
    }
}
