//! The recent dividends of a book at a broker that models its cash.
//!
//! Such a book counts a dividend as cash on a day of its own, which may not be the broker's.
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

impl ModelledDividend {
    fn is_of(&self, id: usize, ex_date: Date) -> bool {
        self.entry.id == id && self.entry.ex_date == ex_date
    }
}

impl ModelledDividends {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn first_ex_date(&self) -> Option<Date> {
        self.0.iter().map(|dividend| dividend.entry.ex_date).min()
    }

    /// The day from which the book counts a dividend as cash, if it has modelled that dividend.
    pub fn cash_date(&self, id: usize, ex_date: Date) -> Option<Date> {
        let found = self.0.iter().find(|dividend| dividend.is_of(id, ex_date));
        found.map(|dividend| dividend.cash_on)
    }

    /// The sum of those that the book counts as cash.
    pub fn turned_to_cash(&self, today: Date) -> Money {
        let in_cash = self.0.iter().filter(|dividend| dividend.cash_on <= today);
        in_cash.map(|dividend| dividend.amount).sum()
    }

    /// Those that are not yet cash, oldest first.
    pub fn unpaid_mut(&mut self, today: Date) -> impl Iterator<Item = &mut ModelledDividend> {
        let dividends = self.0.iter_mut();
        dividends.filter(move |dividend| dividend.cash_on > today)
    }

    /// Adds a dividend, or a correction of one. A dividend that is wholly taken back is forgotten.
    pub fn remember(&mut self, mut dividend: ModelledDividend) {
        let DividendEntry { id, ex_date, .. } = dividend.entry;
        let cash_on = dividend.cash_on;
        let is_same =
            |other: &mut ModelledDividend| other.is_of(id, ex_date) && other.cash_on == cash_on;
        for earlier in self.0.extract_if(.., is_same) {
            dividend.amount += earlier.amount;
        }
        if dividend.amount != Money::ZERO {
            self.0.push(dividend);
        }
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

    /// The ex-date and the due date of each of the asset's dividends.
    pub fn dates(&self, id: usize) -> impl Iterator<Item = (Date, Date)> {
        let entries = self.0.iter().map(|dividend| &dividend.entry);
        let of_asset = entries.filter(move |entry| entry.id == id);
        of_asset.map(|entry| (entry.ex_date, due_date(entry)))
    }

    /// Takes out one dividend with all its corrections, and gives their sum.
    pub fn take(&mut self, id: usize, ex_date: Date) -> Money {
        self.0
            .extract_if(.., |dividend| dividend.is_of(id, ex_date))
            .map(|dividend| dividend.amount)
            .sum()
    }
}
