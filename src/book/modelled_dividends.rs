//! The recent dividends of a book at a broker that models its cash.
//!
//! Such a book counts a dividend as cash on a day of its own, which may be weeks before the broker pays.
//! If it begins to follow the broker's cash in between, it must not count the payment as well.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::Money;
use super::broker_dividends::{due_date, is_overdue};
use crate::market::DividendEntry;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct ModelledDividends(Vec<ModelledDividend>);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct ModelledDividend {
    pub entry: DividendEntry,
    /// The dividend after tax.
    pub amount: Money,
    /// The day from which the book counts it as cash.
    pub cash_on: Date,
}

impl ModelledDividends {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn remember(&mut self, dividend: ModelledDividend) {
        self.0.push(dividend);
    }

    /// Forgets the dividends that are cash, and that the broker must have paid by now.
    pub fn forget_old(&mut self, today: Date) {
        self.0.retain(|dividend| {
            dividend.cash_on >= today || !is_overdue(due_date(&dividend.entry), today)
        });
    }

    /// Takes out the dividends whose day of becoming cash `is_to_come`.
    pub fn take_unpaid(&mut self, is_to_come: impl Fn(Date) -> bool) -> Vec<ModelledDividend> {
        self.0
            .extract_if(.., |dividend| is_to_come(dividend.cash_on))
            .collect()
    }

    /// The ex-date of the asset's dividend that was due nearest to the broker's payment.
    pub fn ex_date_of_payment(&self, id: usize, paid_on: Date) -> Option<Date> {
        let entries = self.0.iter().map(|dividend| &dividend.entry);
        entries
            .filter(|entry| entry.id == id && entry.ex_date <= paid_on)
            .min_by_key(|entry| due_date(entry).duration_since(paid_on).abs())
            .map(|entry| entry.ex_date)
    }

    /// Takes out one dividend with all its corrections, and gives their sum.
    pub fn take(&mut self, id: usize, ex_date: Date) -> Money {
        self.0
            .extract_if(.., |dividend| {
                dividend.entry.id == id && dividend.entry.ex_date == ex_date
            })
            .map(|dividend| dividend.amount)
            .sum()
    }
}
