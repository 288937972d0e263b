//! The questions that the broker's positions decide.

use jiff::civil::Date;

use super::reconcile::shares_at_broker;
use crate::actions::Payout;
use crate::event::Events;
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
        // Today's actions are in the book only after the last close's positions have been compared.
        let (close, booked_until) = match timing {
            StatementTiming::LastClose => (market.previous_date, execution.today()),
            StatementTiming::Today => (market.date, Date::MAX),
        };
        for instruction in instructions {
            if let Request::Positions(positions) = &instruction.request
                && positions.date.or(market.previous_date) == close
            {
                let at_broker = shares_at_broker(positions, market);
                self.decide_splits(&at_broker, booked_until, execution, activity, events);
                self.follow_fractions(&at_broker, booked_until, execution, activity, events);
                self.pay_out_if_gone_at_broker(&at_broker, execution, activity, events);
                self.close_orders_decided_by(&at_broker, execution);
            }
        }
    }

    /// Pays out each long-suspended stock that the broker no longer holds.
    fn pay_out_if_gone_at_broker(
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
}
