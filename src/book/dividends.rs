//! Dividends, which are part of NAV from their ex-date and are cash from the day that they are paid.

use jiff::civil::Date;

use super::modelled_dividends::ModelledDividend;
use super::{Activity, Book, ExecutionContext, FillModel, Money, Posting, PostingKind};
use crate::market::DividendEntry;

impl Book {
    /// The dividends that have gone ex and are not yet paid. A short position owes them.
    pub fn dividends_receivable(&self) -> Money {
        let by_date: Money = self.unpaid_dividends.values().copied().sum();
        by_date + self.broker_dividends.awaited()
    }

    /// Books a dividend, or takes one back. Tax is withheld from a long position only.
    pub(super) fn book_dividend(
        &mut self,
        entry: &DividendEntry,
        execution: &ExecutionContext,
        activity: &mut Activity,
    ) {
        if entry.gross == 0.0 || self.is_paid_no_dividends {
            return;
        }
        let withheld = execution.costs.dividend_withholding * entry.gross.max(0.0);
        let amount = Money::new(entry.sign * (entry.gross - withheld));
        if self.broker_dividends.claim_payment(entry) {
            return;
        }
        activity.dividends += amount;
        let mut pay_date = execution.market.pay_date(entry);
        // The correction of a dividend that is still modelled goes the way that the dividend went.
        match self.modelled_dividends.cash_date(entry.id, entry.ex_date) {
            Some(cash_on) if self.follows_broker_cash || cash_on <= execution.today() => {
                pay_date = cash_on;
            }
            None if self.follows_broker_cash => return self.broker_dividends.expect(entry, amount),
            _ => {}
        }
        if pay_date <= execution.today() && !self.is_to_be_awaited(pay_date) {
            self.post(Posting::of_cash(PostingKind::Dividend, amount));
        } else {
            *self.unpaid_dividends.entry(pay_date).or_default() += amount;
        }
        if execution.settings.fill == FillModel::Reported {
            self.modelled_dividends.remember(ModelledDividend {
                entry: *entry,
                amount,
                cash_on: pay_date,
            });
        }
    }

    /// Whether the modelled dividends of `pay_date` will be awaited from the broker, and not become cash.
    fn is_to_be_awaited(&self, pay_date: Date) -> bool {
        self.follows_broker_cash && self.unpaid_dividends.contains_key(&pay_date)
    }

    /// The first ex-date of the recent dividends, if the book has modelled its cash until now.
    pub fn first_modelled_ex_date(&self) -> Option<Date> {
        if self.follows_broker_cash {
            return None;
        }
        self.modelled_dividends.first_ex_date()
    }

    /// Turns the dividends that are due into cash. A book that follows its broker's cash drops them,
    /// because the broker's payment is booked in their place.
    pub(super) fn collect_dividends_due(&mut self, today: Date, activity: &mut Activity) {
        if self.follows_broker_cash {
            self.await_unpaid_dividends_from_broker();
        }
        self.modelled_dividends.forget_old(today);
        while let Some(due) = self.unpaid_dividends.first_entry()
            && *due.key() <= today
        {
            let amount = due.remove();
            if self.follows_broker_cash {
                activity.dividends -= amount;
            } else {
                self.post(Posting::of_cash(PostingKind::Dividend, amount));
            }
        }
    }

    /// Turns into cash the oldest modelled dividends that fit into the broker's `surplus` of cash over the
    /// book's, since the broker must have paid them. Gives their sum.
    pub(super) fn collect_dividends_within(&mut self, surplus: Money, today: Date) -> Money {
        let mut collected = Money::ZERO;
        for dividend in self.modelled_dividends.unpaid_mut(today) {
            if dividend.amount > Money::ZERO && collected + dividend.amount <= surplus {
                *self.unpaid_dividends.entry(dividend.cash_on).or_default() -= dividend.amount;
                dividend.cash_on = today;
                collected += dividend.amount;
            }
        }
        self.post(Posting::of_cash(PostingKind::Dividend, collected));
        collected
    }

    /// The modelled dividends that are not yet cash will become so when the broker pays them.
    fn await_unpaid_dividends_from_broker(&mut self) {
        let is_to_come = |date| self.unpaid_dividends.contains_key(&date);
        for dividend in self.modelled_dividends.take_unpaid(is_to_come) {
            let amount = dividend.amount;
            *self.unpaid_dividends.entry(dividend.cash_on).or_default() -= amount;
            self.broker_dividends.expect(&dividend.entry, amount);
        }
    }

    /// The ex-date of the dividend that a payment on the asset is for: the one that was due nearest to it.
    pub(super) fn ex_date_of_payment(&self, id: usize, paid_on: Date) -> Option<Date> {
        let mut dividends: Vec<(Date, Date)> = self.broker_dividends.dates(id).collect();
        if self.follows_broker_cash {
            dividends.extend(self.modelled_dividends.dates(id));
        }
        dividends.retain(|&(ex_date, _)| ex_date <= paid_on);
        let nearest = dividends
            .iter()
            .min_by_key(|(_, due_on)| due_on.duration_since(paid_on).abs());
        nearest.map(|&(ex_date, _)| ex_date)
    }

    /// Takes out of the book what it had counted of the dividend that the broker has now paid, whether as
    /// a receivable or as cash. Gives that amount. There is no `ex_date` if the book knows of no such dividend.
    pub(super) fn release_paid_dividend(
        &mut self,
        id: usize,
        ex_date: Option<Date>,
        paid_on: Date,
    ) -> Money {
        let awaited = self.broker_dividends.receive(id, ex_date, paid_on);
        let in_cash = match ex_date {
            Some(ex_date) if self.follows_broker_cash => self.modelled_dividends.take(id, ex_date),
            _ => Money::ZERO,
        };
        self.post(Posting::of_cash(PostingKind::Dividend, -in_cash));
        awaited + in_cash
    }
}
