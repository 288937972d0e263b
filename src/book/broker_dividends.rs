//! The dividends of a book that follows its broker's cash.
//!
//! Such a dividend is part of NAV from its ex-date, like any other. It is cash only once the broker
//! has paid it, and then for the broker's amount.

use jiff::ToSpan;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::Money;
use crate::market::DividendEntry;

/// A dividend is given up this many calendar days after its pay date.
const GRACE_DAYS: i64 = 10;
/// A dividend whose pay date is not known is due this many calendar days after its ex-date.
pub(crate) const DAYS_TO_PAY_DIVIDEND: u32 = 60;
/// A payment is remembered for as long as its action may still be declared or corrected.
const PAYMENT_KEPT_DAYS: i64 = 45;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct BrokerDividends {
    awaited: Vec<AwaitedDividend>,
    payments: Vec<Payment>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct AwaitedDividend {
    pub id: usize,
    pub ex_date: Date,
    due_on: Date,
    pub amount: Money,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Payment {
    id: usize,
    paid_on: Date,
    /// There is none while the book knows of no such dividend.
    ex_date: Option<Date>,
}

/// The day on which the broker should pay a dividend.
pub(super) fn due_date(entry: &DividendEntry) -> Date {
    let usual = entry
        .ex_date
        .saturating_add(i64::from(DAYS_TO_PAY_DIVIDEND).days());
    entry.pay_date.unwrap_or(usual)
}

pub(super) fn is_overdue(due_on: Date, today: Date) -> bool {
    due_on < today.saturating_sub(GRACE_DAYS.days())
}

impl BrokerDividends {
    pub fn awaited(&self) -> Money {
        self.awaited.iter().map(|dividend| dividend.amount).sum()
    }

    /// Whether the broker has paid the dividend already. A payment that had no dividend becomes this one's.
    pub fn claim_payment(&mut self, entry: &DividendEntry) -> bool {
        let is_its_payment = |payment: &&mut Payment| {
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

    /// Awaits `amount`, together with what is awaited of that dividend already.
    pub fn expect(&mut self, entry: &DividendEntry, amount: Money) {
        let ex_date = entry.ex_date;
        let is_same =
            |other: &mut AwaitedDividend| other.id == entry.id && other.ex_date == ex_date;
        let earlier: Money = self
            .awaited
            .extract_if(.., is_same)
            .map(|part| part.amount)
            .sum();
        if earlier + amount != Money::ZERO {
            self.awaited.push(AwaitedDividend {
                id: entry.id,
                ex_date,
                due_on: due_date(entry),
                amount: earlier + amount,
            });
        }
    }

    pub fn awaits(&self, id: usize) -> bool {
        self.awaited.iter().any(|dividend| dividend.id == id)
    }

    /// The ex-date and the due date of each dividend that is awaited on the asset.
    pub fn dates(&self, id: usize) -> impl Iterator<Item = (Date, Date)> {
        let of_asset = self
            .awaited
            .iter()
            .filter(move |dividend| dividend.id == id);
        of_asset.map(|dividend| (dividend.ex_date, dividend.due_on))
    }

    /// Notes that the broker has paid the dividend of `ex_date`, or one that the book does not know.
    /// Gives what was awaited of it.
    pub fn receive(&mut self, id: usize, ex_date: Option<Date>, paid_on: Date) -> Money {
        self.payments.push(Payment {
            id,
            paid_on,
            ex_date,
        });
        let is_paid =
            |dividend: &mut AwaitedDividend| dividend.id == id && Some(dividend.ex_date) == ex_date;
        let paid = self.awaited.extract_if(.., is_paid);
        paid.map(|dividend| dividend.amount).sum()
    }

    /// Gives up the dividends that are overdue, and forgets old payments.
    pub fn take_overdue(&mut self, today: Date) -> Vec<AwaitedDividend> {
        let oldest_kept = today.saturating_sub(PAYMENT_KEPT_DAYS.days());
        self.payments
            .retain(|payment| payment.paid_on >= oldest_kept);
        self.awaited
            .extract_if(.., |dividend| is_overdue(dividend.due_on, today))
            .collect()
    }
}
