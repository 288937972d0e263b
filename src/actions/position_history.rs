//! A holder's positions of the last few weeks, which say what a late action or a late fill is owed.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::day_number::day_number;
use crate::prices::KEPT_CALENDAR_DAYS;

/// One holder's shares by id at each close of the last few weeks, oldest first.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct PositionHistory(pub Vec<ClosingShares>);

/// A date, the shares that were held at its close, and the shares that its splits added.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ClosingShares(
    Date,
    #[serde(with = "crate::algebra::stored")] Vec<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")] SplitShares,
);

/// The id of each asset that has split, and the shares that this added to the position.
pub(crate) type SplitShares = Vec<(usize, f64)>;

impl PositionHistory {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn last_date(&self) -> Option<Date> {
        self.0.last().map(|ClosingShares(date, ..)| *date)
    }

    pub fn record(&mut self, date: Date, shares: &[f64], split_shares: SplitShares) {
        let oldest_needed = day_number(date) - KEPT_CALENDAR_DAYS;
        let too_old = self
            .0
            .partition_point(|close| day_number(close.0) < oldest_needed);
        // The last of those is the eve of the oldest day that is needed.
        self.0.drain(..too_old.saturating_sub(1));
        self.0
            .push(ClosingShares(date, shares.to_vec(), split_shares));
    }

    /// The shares held at the last close before `date`. There are none before the history begins.
    pub fn on_eve_of(&self, date: Date, id: usize) -> f64 {
        let eve = self.0.iter().rfind(|close| close.0 < date);
        eve.and_then(|close| close.1.get(id).copied())
            .unwrap_or(0.0)
    }

    /// The change in the position from the eve of `start` to the eve of `end`, apart from splits.
    pub fn traded_between(&self, start: Date, end: Date, id: usize) -> f64 {
        let mut traded = self.on_eve_of(end, id) - self.on_eve_of(start, id);
        for ClosingShares(date, _, split_shares) in &self.0 {
            for &(split_id, added) in split_shares {
                if split_id == id && (start..end).contains(date) {
                    traded -= added;
                }
            }
        }
        traded
    }

    /// Adds shares that a split of `date` should have brought.
    pub fn add_split_shares(&mut self, date: Date, id: usize, quantity: f64) {
        self.add_from(date, id, quantity);
        let close = self.0.iter_mut().find(|close| close.0 >= date);
        if let Some(ClosingShares(_, _, split_shares)) = close.filter(|_| quantity != 0.0) {
            split_shares.push((id, quantity));
        }
    }

    /// Adds a trade of `date`. If that trading day has no close in the history, it gets one.
    pub fn add_trade(&mut self, date: Date, id: usize, quantity: f64) {
        let index = self.0.partition_point(|close| close.0 <= date);
        let latest = self.0[..index].last();
        if latest.is_none_or(|close| close.0 < date) {
            let shares = latest.map(|close| close.1.clone()).unwrap_or_default();
            self.0
                .insert(index, ClosingShares(date, shares, Vec::new()));
        }
        self.add_from(date, id, quantity);
    }

    /// Adds `quantity` to the position at every close from `date` on.
    pub fn add_from(&mut self, date: Date, id: usize, quantity: f64) {
        for ClosingShares(_, shares, _) in self.0.iter_mut().filter(|close| close.0 >= date) {
            if shares.len() <= id {
                shares.resize(id + 1, 0.0);
            }
            shares[id] += quantity;
        }
    }
}

impl PartialEq for ClosingShares {
    fn eq(&self, other: &Self) -> bool {
        let mut pairs = self.1.iter().zip(&other.1);
        (self.0, self.1.len(), &self.2) == (other.0, other.1.len(), &other.2)
            && pairs.all(|(one, other)| one.to_bits() == other.to_bits())
    }
}
