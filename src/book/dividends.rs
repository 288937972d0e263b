//! Dividends, which are part of NAV from their ex-date and are cash from the day that they are paid.

use jiff::civil::Date;

use super::modelled_dividends::ModelledDividend;
use super::{Activity, Book, ExecutionContext, FillModel, Money};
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
        if entry.gross == 0.0 {
            return;
        }
        let withheld = execution.costs.dividend_withholding * entry.gross.max(0.0);
        let amount = Money::new(entry.sign * (entry.gross - withheld));
        if self.follows_broker_cash {
            activity.dividends += self.broker_dividends.expect(entry, amount);
            return;
        }
        activity.dividends += amount;
        let pay_date = execution.market.pay_date(entry);
        if pay_date <= execution.today() {
            self.cash += amount;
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

    /// Turns the dividends that are due into cash. A book that follows its broker's cash drops them,
    /// because the broker's payment is booked in their place.
    pub(super) fn collect_dividends_due(&mut self, today: Date, activity: &mut Activity) {
        if self.follows_broker_cash {
            self.await_unpaid_dividends_from_broker(activity);
        }
        self.modelled_dividends.forget_old(today);
        while let Some(due) = self.unpaid_dividends.first_entry()
            && *due.key() <= today
        {
            if self.follows_broker_cash {
                activity.dividends -= due.remove();
            } else {
                self.cash += due.remove();
            }
        }
    }

    /// The modelled dividends that are not yet cash will become so when the broker pays them.
    fn await_unpaid_dividends_from_broker(&mut self, activity: &mut Activity) {
        let is_to_come = |date| self.unpaid_dividends.contains_key(&date);
        for dividend in self.modelled_dividends.take_unpaid(is_to_come) {
            let amount = dividend.amount;
            *self.unpaid_dividends.entry(dividend.cash_on).or_default() -= amount;
            let awaited = self.broker_dividends.expect(&dividend.entry, amount);
            activity.dividends += awaited - amount;
        }
    }

    /// Takes out of the book what it had counted of the dividend that the broker has now paid, whether as
    /// a receivable or as cash. Gives that amount.
    pub(super) fn release_paid_dividend(&mut self, id: usize, paid_on: Date) -> Money {
        let awaited = self.broker_dividends.receive(id, paid_on);
        let ex_date = match &awaited {
            Some(dividend) => Some(dividend.ex_date),
            None => self.modelled_dividends.ex_date_of_payment(id, paid_on),
        };
        let mut in_cash = Money::ZERO;
        if self.follows_broker_cash
            && let Some(ex_date) = ex_date
        {
            in_cash = self.modelled_dividends.take(id, ex_date);
        }
        self.cash -= in_cash;
        in_cash + awaited.map_or(Money::ZERO, |dividend| dividend.amount)
    }
}
