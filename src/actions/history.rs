//! One asset's last few weeks of prices and actions, by which its next bar is judged.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::{BookedActions, Correction, DeclaredAction, Entitlement};
use crate::prices::{BarCheck, PriceScreen};
use crate::stored_defaults::is_default;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct AssetHistory {
    pub screen: PriceScreen,
    #[serde(default, skip_serializing_if = "is_default")]
    pub check: BarCheck,
    pub booked: BookedActions,
    /// The declared actions whose move has yet to come.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub waiting: Vec<DeclaredAction>,
    /// The trading days since the last row with a price.
    #[serde(default, skip_serializing_if = "is_default")]
    pub days_without_price: usize,
}

impl AssetHistory {
    /// The price at which the asset is carried.
    pub fn price(&self) -> f64 {
        self.screen.price()
    }

    /// The day of the last accepted close.
    pub fn last_traded_on(&self) -> Option<Date> {
        Some(self.screen.recent_days.days().last()?.date())
    }

    /// The remembered entitlements that fall strictly between two dates, oldest first.
    pub fn entitlements_between(
        &self,
        after: Date,
        before: Date,
    ) -> impl Iterator<Item = (Date, &Entitlement)> {
        self.booked
            .iter()
            .filter(move |&(date, _)| after < date && date < before)
    }

    /// The corrections for each other explanation of the price gap on `date`: a real move, a
    /// split of `ratio`, or that split on one of the days before, if those had no close. The asset's
    /// id is `id`, and the holder has booked its entitlements before `booked_until`.
    pub fn split_hypotheses(
        &self,
        id: usize,
        date: Date,
        ratio: f64,
        booked_until: Date,
    ) -> Vec<Correction> {
        let price = self.screen.close_from(date).unwrap_or(self.price());
        let booked = self.booked.on_or_none(date, price);
        let as_move = booked.declared_part();
        let mut as_split = as_move.clone();
        as_split.split *= ratio;

        let mut hypotheses = vec![as_move, as_split.clone()];
        for ex_date in self.screen.days_without_close_before(date) {
            as_split.split_date = Some(ex_date);
            hypotheses.push(as_split.clone());
        }
        let actions = &self.booked;
        hypotheses
            .into_iter()
            .map(|hypothesis| {
                Correction::new(id, date, booked.clone(), hypothesis, actions, booked_until)
            })
            .collect()
    }

    /// The last accepted close up to `date`, or else the earliest that is remembered, in today's shares.
    pub fn close_as_of(&self, date: Date) -> Option<f64> {
        let days = &self.screen.recent_days;
        let day = days.get(days.index_of(date.tomorrow().ok()?).saturating_sub(1))?;
        let since = self.entitlements_between(day.date(), Date::MAX);
        Some(day.close / since.map(|(_, action)| action.split).product::<f64>())
    }

    /// The accepted closes of the last few weeks, the latest first.
    pub fn latest_closes(&self) -> impl Iterator<Item = f64> {
        self.screen
            .recent_days
            .days()
            .iter()
            .rev()
            .map(|day| day.close)
    }
}
