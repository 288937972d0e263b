//! Splits that only the prices point to, which a book on reported fills leaves to its broker.
//!
//! Such a symbol is not traded. That ends with a declared action, with the broker's positions, or
//! with `resume --symbol`. Where the broker's positions decide, the book keeps that reading, whatever
//! the market has booked.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::pauses::UnconfirmedSplit;
use super::reconcile::SHARE_TOLERANCE;
use super::{Activity, Book, ExecutionContext, FillModel};
use crate::event::{Events, Kind};
use crate::market::{
    Correction, Entitlement, Gap, GapReading, MOST_UNCLEAR_SHARE_OF_NAV, describe_split,
};

/// A book remembers this many of the splits that its broker has decided.
const BROKER_SPLITS_KEPT: usize = 64;

/// A split that this book has as its broker showed it, and not as the market booked it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct BrokerSplit {
    id: usize,
    /// The day on which the price showed the gap.
    date: Date,
    ratio: f64,
    /// The split's ex-date, if that was an earlier day without a close.
    #[serde(default)]
    ex_date: Option<Date>,
}

impl BrokerSplit {
    fn put_into(&self, entitlement: &mut Entitlement) {
        entitlement.split = self.ratio;
        entitlement.split_date = self.ex_date;
    }
}

impl Book {
    /// Locks each symbol in which today's prices point to a split. A simulated book locks one only where
    /// a backtest would stop to ask.
    pub(super) fn lock_undeclared_splits(
        &mut self,
        execution: &ExecutionContext,
        events: &mut Events,
    ) {
        let is_at_broker = execution.settings.fill == FillModel::Reported;
        for &id in &execution.market.by_symbol {
            let asset = &execution.market.assets[id];
            let Some(Gap { ratio, reading }) = asset.today.undeclared_split else {
                continue;
            };
            let at_stake = self.shares[id] * asset.price() * (ratio - 1.0) / self.nav;
            let needs_answer =
                reading == GapReading::Unclear && at_stake.abs() >= MOST_UNCLEAR_SHARE_OF_NAV;
            if !is_at_broker && !needs_answer {
                continue;
            }
            let split = UnconfirmedSplit {
                date: execution.today(),
                ratio,
            };
            self.controls
                .unconfirmed_splits
                .insert(asset.symbol.clone(), split);
            let detail = format!(
                "not traded until the {} is confirmed by data.actions, the broker's positions, or `resume --symbol`",
                describe_split(ratio)
            );
            events.about(&asset.symbol, Kind::SplitUnconfirmed, detail);
        }
    }

    /// Confirms each split for which some reading gives the broker's shares, `at_broker`. The book
    /// has the entitlements before `booked_until`.
    pub(super) fn decide_splits(
        &mut self,
        at_broker: &[f64],
        booked_until: Date,
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        let market = execution.market;
        for (symbol, split) in self.controls.unconfirmed_splits.clone() {
            let Some(id) = market.find_by_any_name(&symbol) else {
                continue;
            };
            let shortfall = at_broker[id] - self.shares[id];
            let outcome = if shortfall.abs() <= SHARE_TOLERANCE {
                "the broker's position is the book's"
            } else if let Some(reading) =
                self.reading_that_adds(shortfall, id, split, booked_until, execution)
            {
                self.apply_correction(&reading, execution, activity, events);
                self.remember_broker_split(&reading);
                "the book now has the broker's position"
            } else {
                continue;
            };
            self.controls.confirm_split(&symbol, market);
            let detail = format!("{outcome}, which settles the gap of {}", split.date);
            events.about(&symbol, Kind::Unpaused, detail);
        }
    }

    /// The other reading of the gap that would add `shortfall` to the position, if there is one.
    fn reading_that_adds(
        &self,
        shortfall: f64,
        id: usize,
        split: UnconfirmedSplit,
        booked_until: Date,
        execution: &ExecutionContext,
    ) -> Option<Correction> {
        let asset = &execution.market.assets[id];
        for mut reading in asset.other_readings_of_gap(id, split.date, split.ratio, booked_until) {
            self.follow_later_broker_splits(&mut reading);
            let amends = reading.amend(&mut self.history.clone(), |id| execution.share_unit(id));
            // The broker may have kept the fraction that the book would be paid for.
            let kept_fraction = (shortfall - amends.shares).abs();
            let is_kept = amends.cash_in_lieu != 0.0 && kept_fraction < 1.0 - SHARE_TOLERANCE;
            if kept_fraction <= SHARE_TOLERANCE || is_kept {
                return Some(reading);
            }
        }
        None
    }

    fn remember_broker_split(&mut self, reading: &Correction) {
        if self.broker_splits.len() == BROKER_SPLITS_KEPT {
            self.broker_splits.remove(0);
        }
        self.broker_splits.push(BrokerSplit {
            id: reading.id,
            date: reading.date,
            ratio: reading.corrected.split,
            ex_date: reading.corrected.split_date,
        });
    }

    /// The market's correction, as it applies to what this book has booked. A declared split takes
    /// the place of the broker's.
    pub(super) fn own_version_of(&mut self, correction: &Correction) -> Correction {
        let mut own = correction.clone();
        self.follow_later_broker_splits(&mut own);
        let is_of_that_day =
            |split: &BrokerSplit| split.id == correction.id && split.date == correction.date;
        if let Some(index) = self.broker_splits.iter().position(is_of_that_day) {
            self.broker_splits[index].put_into(&mut own.booked);
            if correction.decides_split() {
                self.broker_splits.remove(index);
            } else {
                self.broker_splits[index].put_into(&mut own.corrected);
            }
        }
        own
    }

    fn follow_later_broker_splits(&self, correction: &mut Correction) {
        let later = std::mem::take(&mut correction.later);
        correction.later = self.with_broker_splits(correction.id, correction.date, later);
    }

    /// The asset's entitlements after `date` and before today, as this book has them, oldest first.
    pub(super) fn entitlements_since(
        &self,
        id: usize,
        date: Date,
        execution: &ExecutionContext,
    ) -> Vec<(Date, Entitlement)> {
        let of_market = execution.market.assets[id]
            .entitlements_between(date, execution.today())
            .map(|(booked_on, entitlement)| (booked_on, entitlement.clone()));
        self.with_broker_splits(id, date, of_market.collect())
    }

    /// Puts the broker's splits after `date` into the market's `entitlements`.
    fn with_broker_splits(
        &self,
        id: usize,
        date: Date,
        entitlements: Vec<(Date, Entitlement)>,
    ) -> Vec<(Date, Entitlement)> {
        let mut by_date = BTreeMap::from_iter(entitlements);
        for split in &self.broker_splits {
            if split.id == id && split.date > date {
                split.put_into(by_date.entry(split.date).or_default());
            }
        }
        by_date.into_iter().collect()
    }
}
