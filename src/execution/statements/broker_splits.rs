//! Splits that only the prices point to, which a book on reported fills leaves to its broker.
//!
//! Such a symbol is not traded. That ends with a declared action, with the broker's positions, or
//! with `resume --symbol`. Where the broker's positions decide, the book keeps that version, whatever
//! the market has booked.

use std::collections::BTreeMap;

use jiff::civil::Date;

use super::{BrokerSplit, SHARE_TOLERANCE};
use crate::actions::{
    Correction, Entitlement, Gap, GapVerdict, MOST_UNCLEAR_SHARE_OF_NAV, describe_split,
};
use crate::event::{Events, Kind};
use crate::execution::{Activity, ExecutionContext, FillModel, Trader, UnconfirmedSplit};

/// A book remembers this many of the splits that its broker has decided.
const BROKER_SPLITS_KEPT: usize = 64;

impl Trader {
    /// Locks each symbol in which today's prices point to a split. A simulated book locks one only where
    /// a backtest would stop to ask.
    pub fn lock_undeclared_splits(&mut self, execution: &ExecutionContext, events: &mut Events) {
        let is_at_broker = execution.settings.fill == FillModel::Reported;
        for (id, today) in execution.market.actions_by_symbol() {
            let asset = &execution.market.assets[id];
            let Some(Gap { ratio, reading }) = today.undeclared_split else {
                continue;
            };
            let at_stake =
                self.book.shares[id] * execution.market.price(id) * (ratio - 1.0) / self.book.nav;
            let needs_answer =
                reading == GapVerdict::Unclear && at_stake.abs() >= MOST_UNCLEAR_SHARE_OF_NAV;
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

    /// Confirms each split for which some hypothesis gives the broker's shares, `at_broker`. The book
    /// has the entitlements before `booked_until`.
    pub fn decide_splits(
        &mut self,
        at_broker: &[f64],
        booked_until: Date,
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        let market = execution.market;
        for (symbol, split) in self.controls.unconfirmed_splits.clone() {
            let Some(id) = market.assets.find_by_any_name(&symbol) else {
                continue;
            };
            let shortfall = at_broker[id] - self.book.shares[id];
            let outcome = if shortfall.abs() <= SHARE_TOLERANCE {
                "the broker's position is the book's"
            } else if let Some(hypothesis) =
                self.hypothesis_that_adds(shortfall, id, split, booked_until, execution)
            {
                self.apply_late_action(&hypothesis, execution, activity, events);
                self.remember_broker_split(&hypothesis);
                "the book now has the broker's position"
            } else {
                continue;
            };
            self.controls.confirm_split(&symbol, market);
            let detail = format!("{outcome}, which settles the gap of {}", split.date);
            events.about(&symbol, Kind::Unpaused, detail);
        }
    }

    /// The split hypothesis that would add `shortfall` to the position, if there is one.
    fn hypothesis_that_adds(
        &self,
        shortfall: f64,
        id: usize,
        split: UnconfirmedSplit,
        booked_until: Date,
        execution: &ExecutionContext,
    ) -> Option<Correction> {
        let history = &execution.market.histories[id];
        for mut hypothesis in history.split_hypotheses(id, split.date, split.ratio, booked_until) {
            hypothesis.later = self.with_broker_splits(id, split.date, hypothesis.later);
            let adjustment = hypothesis.adjust_position(&mut self.book.history.clone(), |id| {
                execution.share_unit(id)
            });
            // The broker may have kept the fraction that the book would be paid for.
            let kept_fraction = (shortfall - adjustment.shares).abs();
            let is_kept = adjustment.cash_in_lieu != 0.0 && kept_fraction < 1.0 - SHARE_TOLERANCE;
            if kept_fraction <= SHARE_TOLERANCE || is_kept {
                return Some(hypothesis);
            }
        }
        None
    }

    fn remember_broker_split(&mut self, hypothesis: &Correction) {
        if self.broker_splits.len() == BROKER_SPLITS_KEPT {
            self.broker_splits.remove(0);
        }
        self.broker_splits.push(BrokerSplit {
            id: hypothesis.id,
            date: hypothesis.date,
            ratio: hypothesis.corrected.split,
            ex_date: hypothesis.corrected.split_date,
        });
    }

    /// The market's correction, as it applies to what this book has booked. A declared split takes
    /// the place of the broker's.
    pub fn own_version_of(&mut self, correction: &Correction) -> Correction {
        let mut own = correction.clone();
        own.later = self.with_broker_splits(own.id, own.date, own.later);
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

    /// The asset's entitlements after `date` and before today, as this book has them, oldest first.
    pub fn entitlements_since(
        &self,
        id: usize,
        date: Date,
        execution: &ExecutionContext,
    ) -> Vec<(Date, Entitlement)> {
        let of_market = execution.market.histories[id]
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
