//! A holder's positions of the last few weeks, which say what a late action or a late fill is owed.

use std::collections::VecDeque;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::recent_days::KEPT_CALENDAR_DAYS;
use super::{DatedList, day_number};

/// One holder's shares by id at each close of the last few weeks, oldest first.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct PositionHistory(VecDeque<Close>);

/// A date, and the shares that were held at its close.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Close(Date, #[serde(with = "crate::algebra::stored")] Vec<f64>);

impl PositionHistory {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn last_date(&self) -> Option<Date> {
        self.0.back().map(|Close(date, _)| *date)
    }

    pub fn record(&mut self, date: Date, shares: &[f64]) {
        let oldest_needed = day_number(date) - KEPT_CALENDAR_DAYS;
        while self
            .0
            .get(1)
            .is_some_and(|Close(second, _)| day_number(*second) < oldest_needed)
        {
            self.0.pop_front();
        }
        self.0.push_back(Close(date, shares.to_vec()));
    }

    /// The shares held at the last close before `date`. There are none before the history begins.
    pub fn on_eve_of(&self, date: Date, id: usize) -> f64 {
        let eve = self.0.iter().rfind(|Close(closed_on, _)| *closed_on < date);
        eve.and_then(|Close(_, shares)| shares.get(id).copied())
            .unwrap_or(0.0)
    }

    /// The change in the position from the eve of `start` to the eve of `end`.
    pub fn change_between(&self, start: Date, end: Date, id: usize) -> f64 {
        self.on_eve_of(end, id) - self.on_eve_of(start, id)
    }

    /// Adds a trade of `date`. If that trading day has no close in the history, it gets one.
    pub fn add_trade(&mut self, date: Date, id: usize, quantity: f64) {
        let index = self
            .0
            .partition_point(|Close(closed_on, _)| *closed_on <= date);
        if index == 0 {
            self.0.push_front(Close(date, Vec::new()));
        } else if self.0[index - 1].0 < date {
            let shares = self.0[index - 1].1.clone();
            self.0.insert(index, Close(date, shares));
        }
        self.add_from(date, id, quantity);
    }

    /// Adds `quantity` to the position at every close from `date` on.
    pub fn add_from(&mut self, date: Date, id: usize, quantity: f64) {
        for Close(_, shares) in self
            .0
            .iter_mut()
            .filter(|Close(closed_on, _)| *closed_on >= date)
        {
            if shares.len() <= id {
                shares.resize(id + 1, 0.0);
            }
            shares[id] += quantity;
        }
    }
}

impl From<VecDeque<Close>> for PositionHistory {
    fn from(closes: VecDeque<Close>) -> Self {
        Self(closes)
    }
}

impl DatedList for PositionHistory {
    type Entry = Close;

    fn entries(&self) -> &VecDeque<Close> {
        &self.0
    }

    fn day_number(Close(date, _): &Close) -> i32 {
        day_number(*date)
    }

    fn is_same(Close(date, shares): &Close, Close(other_date, other_shares): &Close) -> bool {
        let mut pairs = shares.iter().zip(other_shares);
        date == other_date
            && shares.len() == other_shares.len()
            && pairs.all(|(one, other)| one.to_bits() == other.to_bits())
    }
}
