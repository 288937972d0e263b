//! Dividends, which are part of NAV from their ex-date and are cash from the day that they are paid.

use jiff::civil::Date;

use super::{Activity, Book, ExecutionContext, Money};
use crate::market::DividendEntry;

impl Book {
    /// The dividends that have gone ex and are not yet paid. A short position owes them.
    pub fn dividends_receivable(&self) -> Money {
        self.unpaid_dividends.values().copied().sum()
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
        activity.dividends += amount;
        let pay_date = execution.market.pay_date(entry);
        if pay_date <= execution.today() {
            self.cash += amount;
        } else {
            *self.unpaid_dividends.entry(pay_date).or_default() += amount;
        }
    }

    pub(super) fn collect_dividends_due(&mut self, today: Date) {
        while let Some(due) = self.unpaid_dividends.first_entry()
            && *due.key() <= today
        {
            self.cash += due.remove();
        }
    }
}
