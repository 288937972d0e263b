//! Corrections of past days, and splits that the broker has yet to confirm.
//!
//! A book on reported fills does not trade a symbol whose split only the prices point to. That ends
//! with a declared action, with the broker's positions, or with `resume --symbol`.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::pauses::UnconfirmedSplit;
use super::reconcile::{SHARE_TOLERANCE, shares_at_broker};
use super::{Activity, Book, ExecutionContext, FillModel, Money};
use crate::event::{Events, Kind};
use crate::market::{BrokerPositions, Correction, Instruction, Payout, Request, describe_split};

/// A book remembers this many of the splits that its broker has decided.
const BROKER_SPLITS_KEPT: usize = 64;

/// A split that this book has as its broker showed it, and not as the market booked it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct BrokerSplit {
    id: usize,
    date: Date,
    ratio: f64,
}

/// Which of the day's statements of positions are compared with the book as it stands.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum StatementTiming {
    /// Those of the last close, or without a date, before today's actions and fills.
    LastClose,
    Today,
}

impl Book {
    /// Gives each action that the market has found late its whole effect.
    pub(super) fn apply_corrections(
        &mut self,
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        let market = execution.market;
        for correction in &market.corrections {
            let is_decided = |split: &mut BrokerSplit| {
                split.id == correction.id && split.date == correction.date
            };
            let decided_by_broker = self.broker_splits.extract_if(.., is_decided).last();
            let mut correction = correction.clone();
            let replaces_split = correction.decides_split();
            if let Some(split) = decided_by_broker {
                correction.booked.split = split.ratio;
                if !replaces_split {
                    correction.corrected.split = split.ratio;
                    self.broker_splits.push(split);
                }
            }
            self.apply_correction(&correction, execution, activity, events);
            if replaces_split {
                self.controls
                    .confirm_split(&market.assets[correction.id].symbol, market);
            }
        }
    }

    fn apply_correction(
        &mut self,
        correction: &Correction,
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        let id = correction.id;
        let amends = correction.amend(&mut self.history, |id| execution.share_unit(id));
        for entry in &amends.dividends {
            self.book_dividend(entry, execution, activity);
        }
        let in_lieu = Money::new(amends.cash_in_lieu);
        self.receive_cash_in_lieu(in_lieu, activity);
        if amends.shares != 0.0 {
            // A position that was being closed is closed with its new shares.
            if self.position(id) + self.outstanding[id] + self.ordered_unsent(id) == 0.0 {
                self.outstanding[id] -= amends.shares;
            }
            self.change_shares(id, amends.shares, Kind::Split, in_lieu, execution, events);
        }
        for (child_id, shares) in amends.spun_off {
            self.change_shares(
                child_id,
                shares,
                Kind::SpunOff,
                Money::ZERO,
                execution,
                events,
            );
        }
    }

    /// Locks each symbol in which today's prices point to a split.
    pub(super) fn lock_undeclared_splits(
        &mut self,
        execution: &ExecutionContext,
        events: &mut Events,
    ) {
        if execution.settings.fill != FillModel::Reported {
            return;
        }
        for &id in &execution.market.by_symbol {
            let asset = &execution.market.assets[id];
            let Some(ratio) = asset.today.undeclared_split else {
                continue;
            };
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

    /// Lets the broker's positions decide on unconfirmed splits, long-silent stocks and unreported orders.
    pub(super) fn follow_broker(
        &mut self,
        instructions: &[&Instruction],
        timing: StatementTiming,
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        let market = execution.market;
        let close = match timing {
            StatementTiming::LastClose => market.previous_date,
            StatementTiming::Today => market.date,
        };
        for instruction in instructions {
            if let Request::Positions(positions) = &instruction.request
                && positions.date.or(market.previous_date) == close
            {
                self.decide_splits(positions, timing, execution, activity, events);
                self.pay_out_those_gone(positions, execution, activity, events);
                self.close_orders_decided_by(positions, execution);
            }
        }
    }

    fn decide_splits(
        &mut self,
        positions: &BrokerPositions,
        timing: StatementTiming,
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        let market = execution.market;
        let at_broker = shares_at_broker(positions, market);
        // Today's actions are in the book only after the last close's positions have been compared.
        let booked_until = match timing {
            StatementTiming::LastClose => execution.today(),
            StatementTiming::Today => Date::MAX,
        };
        for (symbol, split) in self.controls.unconfirmed_splits.clone() {
            let Some(id) = market.find_by_any_name(&symbol) else {
                continue;
            };
            let shortfall = at_broker[id] - self.shares[id];
            let alternative =
                market.assets[id].other_reading_of_split(id, split.date, split.ratio, booked_until);
            let amends =
                alternative.amend(&mut self.history.clone(), |id| execution.share_unit(id));
            let detail = if shortfall.abs() <= SHARE_TOLERANCE {
                "the broker's position is the book's"
            } else if (shortfall - amends.shares).abs() <= SHARE_TOLERANCE {
                self.apply_correction(&alternative, execution, activity, events);
                self.remember_broker_split(BrokerSplit {
                    id,
                    date: split.date,
                    ratio: alternative.corrected.split,
                });
                "the book now has the broker's position"
            } else {
                continue;
            };
            self.controls.confirm_split(&symbol, market);
            events.about(
                &symbol,
                Kind::Unpaused,
                format!("{detail}, which settles the gap of {}", split.date),
            );
        }
    }

    fn remember_broker_split(&mut self, split: BrokerSplit) {
        if self.broker_splits.len() == BROKER_SPLITS_KEPT {
            self.broker_splits.remove(0);
        }
        self.broker_splits.push(split);
    }

    /// Pays out each long-silent stock that the broker no longer holds.
    fn pay_out_those_gone(
        &mut self,
        positions: &BrokerPositions,
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        let market = execution.market;
        let at_broker = shares_at_broker(positions, market);
        for &id in &market.by_symbol {
            if let Some(cash) = market.assets[id].today.presumed_payout
                && at_broker[id] == 0.0
            {
                self.outstanding[id] = 0.0;
                self.pay_out(id, Payout::in_cash(cash), execution, activity, events);
            }
        }
    }

    /// The shares in simulated orders that wait for today's market.
    fn ordered_unsent(&self, id: usize) -> f64 {
        self.orders
            .iter()
            .filter(|order| order.asset_id == id)
            .map(|order| order.quantity)
            .sum()
    }
}
