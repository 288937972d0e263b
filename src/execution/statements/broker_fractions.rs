//! The fraction of a share that a split, a merger or a spin-off leaves.
//!
//! A book of whole shares pays itself for it on the ex-date. Some brokers keep it in the account instead,
//! for good or for some days. The broker's positions decide, and the fraction keeps the price of its ex-date.

use jiff::civil::Date;

use super::SHARE_TOLERANCE;
use crate::book::Money;
use crate::event::Events;
use crate::execution::{Activity, ExecutionContext, Trader};

impl Trader {
    /// Takes the broker's position wherever it differs from the book's by such a fraction. The book has the
    /// actions before `booked_until`.
    pub fn follow_fractions(
        &mut self,
        at_broker: &[f64],
        booked_until: Date,
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        for &id in &execution.market.assets.by_symbol {
            let fraction = at_broker[id] - self.book.shares[id];
            let is_fraction = (SHARE_TOLERANCE..1.0 - SHARE_TOLERANCE).contains(&fraction.abs());
            if is_fraction
                && execution.share_unit(id) == 1.0
                && self.working_orders.pending_shares(id).fract() == 0.0
                && let Some(price) = execution.market.price_at_share_change(id, booked_until)
            {
                let in_lieu = Money::new(-fraction * price);
                self.receive_cash_in_lieu(in_lieu, activity);
                self.post_split(id, at_broker[id], in_lieu, execution, events);
            }
        }
    }
}
