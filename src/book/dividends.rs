//! Dividends, which are part of NAV from their ex-date and are cash from the day that they are paid.

use jiff::civil::Date;

use super::{Activity, Book, ExecutionContext, Money};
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
    }

    /// If the book has begun to follow its broker's cash since a dividend went ex, the broker's
    /// payment is booked in its place.
    pub(super) fn collect_dividends_due(&mut self, today: Date, activity: &mut Activity) {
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
}
