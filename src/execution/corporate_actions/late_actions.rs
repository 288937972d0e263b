//! Applies to a book the corporate actions that are found after their ex-date.

use crate::actions::Correction;
use crate::book::Money;
use crate::event::Events;
use crate::execution::{Activity, ExecutionContext, Trader};

impl Trader {
    /// Gives each action that the market has found late its whole effect.
    pub fn apply_late_actions(
        &mut self,
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        let market = execution.market;
        for correction in &market.corrections {
            let own_version = self.own_version_of(correction);
            self.apply_late_action(&own_version, execution, activity, events);
            if correction.decides_split() {
                self.controls
                    .confirm_split(&market.assets[correction.id].symbol, market);
            }
        }
    }

    pub fn apply_late_action(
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

    /// The shares in simulated orders that wait for today's market.
    fn ordered_unsent(&self, id: usize) -> f64 {
        self.orders
            .iter()
            .filter(|order| order.asset_id == id)
            .map(|order| order.quantity)
            .sum()
    }
}
