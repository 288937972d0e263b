//! Dividends from their ex-date, when they become part of NAV, until they are cash.
//!
//! A book that models its cash takes a dividend as cash on its pay date. A book that follows its broker's cash
//! awaits the broker's payment. A book may change from the first kind to the second, so one at a broker remembers
//! what it has lately taken as cash, and does not count the payment as well.

use jiff::ToSpan;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::Money;
use crate::actions::DividendEntry;

/// A dividend is overdue this many calendar days after it is due. If it is still awaited, a book that follows
/// its broker's cash then writes it off, and any other takes it as cash.
const GRACE_DAYS: i64 = 10;
/// A dividend whose pay date is not known is due this many calendar days after its ex-date.
pub(crate) const DAYS_TO_PAY_DIVIDEND: u32 = 60;
/// A payment is remembered for as long as its action may still be declared or corrected.
const PAYMENT_KEPT_DAYS: i64 = 45;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Receivables {
    /// Oldest first.
    pub dividends: Vec<Receivable>,
    /// What the broker has lately paid.
    pub payments: Vec<BrokerPayment>,
}

/// One dividend on one holding, with its corrections.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Receivable {
    /// A ledger of format 3 or earlier may know only the sum that falls due on a day.
    pub asset_id: Option<usize>,
    pub ex_date: Date,
    /// The day on which the broker should pay it.
    pub due_on: Date,
    /// The dividend after tax.
    pub amount: Money,
    pub stage: Stage,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Stage {
    /// The book will take it as cash on this day.
    CashOn(Date),
    /// The book took it as cash on this day.
    CashSince(Date),
    /// It is cash once the broker has paid it, and then for the broker's amount.
    AwaitedFromBroker,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct BrokerPayment {
    id: usize,
    paid_on: Date,
    /// There is none while the book knows of no such dividend.
    ex_date: Option<Date>,
}

impl Receivable {
    pub fn new(entry: &DividendEntry, amount: Money, stage: Stage) -> Self {
        let usual = entry
            .ex_date
            .saturating_add(i64::from(DAYS_TO_PAY_DIVIDEND).days());
        Self {
            asset_id: Some(entry.id),
            ex_date: entry.ex_date,
            due_on: entry.pay_date.unwrap_or(usual),
            amount,
            stage,
        }
    }

    pub fn is_of(&self, id: usize, ex_date: Date) -> bool {
        self.asset_id == Some(id) && self.ex_date == ex_date
    }

    /// The day from which the book counts it as cash, unless that is up to the broker.
    pub fn cash_date(&self) -> Option<Date> {
        match self.stage {
            Stage::CashOn(date) | Stage::CashSince(date) => Some(date),
            Stage::AwaitedFromBroker => None,
        }
    }

    pub fn is_in_cash(&self) -> bool {
        matches!(self.stage, Stage::CashSince(_))
    }

    pub fn is_awaited(&self) -> bool {
        self.stage == Stage::AwaitedFromBroker
    }

    pub fn is_overdue(&self, today: Date) -> bool {
        self.due_on < today.saturating_sub(GRACE_DAYS.days())
    }
}

impl Receivables {
    /// The sum of those that are not yet cash.
    pub fn total(&self) -> Money {
        self.sum(|dividend| !dividend.is_in_cash())
    }

    pub fn sum(&self, is_counted: impl Fn(&Receivable) -> bool) -> Money {
        let counted = self
            .dividends
            .iter()
            .filter(|dividend| is_counted(dividend));
        counted.map(|dividend| dividend.amount).sum()
    }

    /// Adds a dividend, or a correction of one. A dividend that is wholly taken back is forgotten.
    pub fn add(&mut self, mut dividend: Receivable) {
        let key = |each: &Receivable| (each.asset_id, each.ex_date, each.stage);
        for earlier in self.take(|other| key(other) == key(&dividend)) {
            dividend.amount += earlier.amount;
        }
        if dividend.amount != Money::ZERO {
            self.dividends.push(dividend);
        }
    }

    pub fn take(&mut self, mut is_taken: impl FnMut(&Receivable) -> bool) -> Vec<Receivable> {
        self.dividends
            .extract_if(.., |dividend| is_taken(dividend))
            .collect()
    }

    /// Whether the broker has paid the dividend already. A payment that had no dividend becomes this one's.
    pub fn claim_payment(&mut self, entry: &DividendEntry) -> bool {
        let is_its_payment = |payment: &&mut BrokerPayment| {
            payment.id == entry.id
                && payment.paid_on >= entry.ex_date
                && payment.ex_date.is_none_or(|known| known == entry.ex_date)
        };
        let Some(payment) = self.payments.iter_mut().find(is_its_payment) else {
            return false;
        };
        payment.ex_date = Some(entry.ex_date);
        true
    }

    /// Notes that the broker has paid the dividend of `ex_date`, or one that the book does not know.
    pub fn note_payment(&mut self, id: usize, ex_date: Option<Date>, paid_on: Date) {
        self.payments.push(BrokerPayment {
            id,
            paid_on,
            ex_date,
        });
    }

    /// Forgets the old payments, and the dividends that are cash and that the broker must have paid by now.
    pub fn forget_old(&mut self, today: Date) {
        let oldest_kept = today.saturating_sub(PAYMENT_KEPT_DAYS.days());
        self.payments
            .retain(|payment| payment.paid_on >= oldest_kept);
        self.take(|dividend| matches!(dividend.stage, Stage::CashSince(date) if date < today && dividend.is_overdue(today)));
    }
}
