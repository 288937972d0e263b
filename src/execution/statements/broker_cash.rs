//! Compares the book's cash with the broker's, and keeps the book from spending what the broker lacks.

use super::CashDifference;
use crate::book::{Money, Posting, PostingKind};
use crate::event::{Events, Kind};
use crate::execution::{Activity, ExecutionContext, Trader};
use crate::market::{Instruction, Request};

/// Cash agrees within this share of NAV. It covers the broker's own interest and fees, and the prices
/// that fractions of a share have fetched.
const TOLERANCE: f64 = 0.0005;
/// Amounts that differ by less than this are only rounded.
pub(crate) const ROUNDING: f64 = 0.011;
/// A transfer explains a difference in cash if they agree within this share of the transfer.
const TRANSFER_TOLERANCE: f64 = 0.01;

impl Trader {
    /// Keeps the difference until the next statement, and reports it if it is a break.
    pub fn compare_cash(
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
            recent_dividends = self
                .book
                .receivables
                .sum(|each| each.cash_date().is_some_and(|date| date <= today));
            unpaid_dividends = self.book.dividends_receivable();
        }
        let difference = CashDifference {
            in_book,
            at_broker,
            recent_dividends: recent_dividends.value(),
            unpaid_dividends: unpaid_dividends.value(),
            tolerance: ROUNDING.max(TOLERANCE * self.book.nav),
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
    pub fn cash_missing_at_broker(&self) -> Money {
        let difference = self.controls.cash_difference;
        Money::new(difference.map_or(0.0, |difference| difference.excess().max(0.0)))
    }

    /// A flow or a correction that brings the book's cash nearer to the broker's is one that the broker's
    /// statement had already.
    pub fn narrow_cash_difference(&mut self, amount: f64) {
        if let Some(difference) = &mut self.controls.cash_difference
            && (difference.excess() + amount).abs() < difference.excess().abs()
        {
            difference.in_book += amount;
        }
    }

    /// Takes back each recent transfer by which the book's cash would differ from the account's. The
    /// balance moves before the transfer is listed, so the book may have opened with that money.
    pub fn take_back_transfers_not_in_balance(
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
        for amount in std::mem::take(&mut self.unconfirmed_transfers) {
            if (self.book.cash.value() - at_broker - amount).abs()
                < TRANSFER_TOLERANCE * amount.abs()
            {
                self.book.post(Posting::of_cash(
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
        if (self.book.cash.value() - at_broker).abs() <= TOLERANCE * self.book.nav {
            self.unconfirmed_transfers.clear();
        }
    }
}
