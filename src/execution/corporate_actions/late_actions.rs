//! Corrections of past days, and the questions that the broker's positions decide.

use jiff::civil::Date;

use crate::actions::{Correction, Payout};
use crate::book::Money;
use crate::event::Events;
use crate::execution::statements::shares_at_broker;
use crate::execution::{Activity, ExecutionContext, Trader};
use crate::market::{Instruction, Request};

/// Which of the day's statements of positions are compared with the book as it stands.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum StatementTiming {
    /// Those of the last close, or without a date, before today's actions and fills.
    LastClose,
    Today,
}

impl Trader {
    /// Gives each action that the market has found late its whole effect.
    pub fn apply_corrections(
        &mut self,
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        let market = execution.market;
        for correction in &market.corrections {
            let own_version = self.own_version_of(correction);
            self.apply_correction(&own_version, execution, activity, events);
            if correction.decides_split() {
                self.controls
                    .confirm_split(&market.assets[correction.id].symbol, market);
            }
        }
    }

    pub fn apply_correction(
        &mut self,
        correction: &Correction,
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        let id = correction.id;
        let adjustment =
            correction.adjust_position(&mut self.book.history, |id| execution.share_unit(id));
        for entry in &adjustment.dividends {
            self.book_dividend(entry, execution, activity);
        }
        let in_lieu = Money::new(adjustment.cash_in_lieu);
        self.receive_cash_in_lieu(in_lieu, activity);
        if adjustment.shares != 0.0 {
            // A position that was being closed is closed with its new shares.
            if self.position(id) + self.outstanding[id] + self.ordered_unsent(id) == 0.0 {
                self.outstanding[id] -= adjustment.shares;
            }
            let after = self.book.shares[id] + adjustment.shares;
            self.post_split(id, after, in_lieu, execution, events);
        }
        self.receive_spun_off(adjustment.spun_off, execution, events);
    }

    /// Lets the broker's positions decide on unconfirmed splits, fractions, long suspensions and unreported orders.
    pub fn follow_broker(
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
        // Today's actions are in the book only after the last close's positions have been compared.
        let booked_until = match timing {
            StatementTiming::LastClose => execution.today(),
            StatementTiming::Today => Date::MAX,
        };
        for instruction in instructions {
            if let Request::Positions(positions) = &instruction.request
                && positions.date.or(market.previous_date) == close
            {
                let at_broker = shares_at_broker(positions, market);
                self.decide_splits(&at_broker, booked_until, execution, activity, events);
                self.follow_fractions(&at_broker, booked_until, execution, activity, events);
                self.pay_out_those_gone(&at_broker, execution, activity, events);
                self.close_orders_decided_by(&at_broker, execution);
            }
        }
    }

    /// Pays out each long-suspended stock that the broker no longer holds.
    fn pay_out_those_gone(
        &mut self,
        at_broker: &[f64],
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        let market = execution.market;
        for (id, today) in market.actions_by_symbol() {
            if let Some(cash) = today.presumed_payout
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
