//! Compares the book's cash with the broker's, and keeps the book from spending what the broker lacks.

use serde::{Deserialize, Serialize};

use super::{Activity, Book, ExecutionContext, Money, Posting, PostingKind};
use crate::event::{Events, Kind};
use crate::market::{Instruction, Request};

/// Cash agrees within this share of NAV. It covers the broker's own interest and fees, and the prices
/// that fractions of a share have fetched.
const TOLERANCE: f64 = 0.0005;
/// Amounts that differ by less than this are only rounded.
pub(super) const ROUNDING: f64 = 0.011;
/// A transfer explains a difference in cash if they agree within this share of the transfer.
const TRANSFER_TOLERANCE: f64 = 0.01;

/// The cash in the broker's last statement, and the book's at that close, where they differed.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct CashDifference {
    pub in_book: f64,
    pub at_broker: f64,
    /// The recent dividends that are cash in the book, and that the broker may not have paid yet.
    recent_dividends: f64,
    /// The dividends that are not yet cash in the book, and that the broker may have paid, less tax.
    #[serde(default)]
    unpaid_dividends: f64,
    tolerance: f64,
}

impl CashDifference {
    /// The book's cash less the broker's.
    pub fn excess(&self) -> f64 {
        self.in_book - self.at_broker
    }

    /// Whether it is more than rounding and pending dividends can explain.
    pub fn is_break(&self) -> bool {
        let least =
            self.recent_dividends.min(0.0) - self.unpaid_dividends.max(0.0) - self.tolerance;
        let most = self.recent_dividends.max(0.0) - self.unpaid_dividends.min(0.0) + self.tolerance;
        !(least..=most).contains(&self.excess())
    }
}

impl Book {
    /// Keeps the difference until the next statement, and reports it if it is a break.
    pub(super) fn compare_cash(
        &mut self,
        mut in_book: f64,
        at_broker: f64,
        execution: &ExecutionContext,
        events: &mut Events,
    ) {
        let today = execution.today();
        let mut recent_dividends = Money::ZERO;
        let mut unpaid_dividends = Money::ZERO;
        if !self.follows_broker_cash {
            // While shares differ, a surplus may be the proceeds of a sale that is not reported yet.
            if self.controls.breaks.is_empty() {
                let surplus = Money::new(at_broker - in_book + ROUNDING);
                in_book += self.collect_dividends_within(surplus, today).value();
            }
            recent_dividends = self.modelled_dividends.turned_to_cash(today);
            unpaid_dividends = self.dividends_receivable();
        }
        let difference = CashDifference {
            in_book,
            at_broker,
            recent_dividends: recent_dividends.value(),
            unpaid_dividends: unpaid_dividends.value(),
            tolerance: ROUNDING.max(TOLERANCE * self.nav),
        };
        if difference.is_break() {
            let detail =
                format!("the book has {in_book:.2} in cash, and the broker {at_broker:.2}");
            events.general(Kind::CashBreak, detail);
        }
        self.controls.cash_difference =
            (difference.excess().abs() > ROUNDING).then_some(difference);
    }

    /// The cash that the book has, and that the broker's last statement lacked.
    pub(super) fn cash_missing_at_broker(&self) -> Money {
        #[cfg(test)]
        if crate::sabotage::is_removed(crate::sabotage::Guard::BrokerCash) {
            return Money::ZERO;
        }
        let difference = self.controls.cash_difference;
        Money::new(difference.map_or(0.0, |difference| difference.excess().max(0.0)))
    }

    /// A flow or a correction that brings the book's cash nearer to the broker's is one that the broker's
    /// statement had already.
    pub(super) fn narrow_cash_difference(&mut self, amount: f64) {
        if let Some(difference) = &mut self.controls.cash_difference
            && (difference.excess() + amount).abs() < difference.excess().abs()
        {
            difference.in_book += amount;
        }
    }

    /// Takes back each recent transfer by which the book's cash would differ from the account's. The
    /// balance moves before the transfer is listed, so the book may have opened with that money.
    pub(super) fn take_back_transfers_not_in_balance(
        &mut self,
        instructions: &[&Instruction],
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        let requests = instructions.iter().map(|instruction| &instruction.request);
        let balance = requests.rev().find_map(|request| match request {
            Request::Positions(stated) if stated.date >= Some(execution.today()) => stated.cash,
            _ => None,
        });
        let Some(at_broker) = balance else {
            return;
        };
        #[cfg(test)]
        if crate::sabotage::is_removed(crate::sabotage::Guard::BrokerCash) {
            return;
        }
        for amount in std::mem::take(&mut self.unconfirmed_transfers) {
            if (self.cash.value() - at_broker - amount).abs() < TRANSFER_TOLERANCE * amount.abs() {
                self.post(Posting::of_cash(
                    PostingKind::TransferReversal,
                    -Money::new(amount),
                ));
                activity.flow -= amount;
                let detail = format!(
                    "{amount} is taken back, because the book's cash agrees with the account's without it"
                );
                events.general(Kind::TransferTakenBack, detail);
            } else {
                self.unconfirmed_transfers.push(amount);
            }
        }
        if (self.cash.value() - at_broker).abs() <= TOLERANCE * self.nav {
            self.unconfirmed_transfers.clear();
        }
    }
}
