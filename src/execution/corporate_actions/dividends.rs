//! Dividends, which are part of NAV from their ex-date and are cash from the day that they are paid.

use jiff::civil::Date;

use crate::actions::DividendEntry;
use crate::book::{Money, Posting, PostingKind, Receivable, Stage};
use crate::execution::{Activity, ExecutionContext, FillModel, Trader};

impl Trader {
    /// Books a dividend, or takes one back. Tax is withheld from a long position only.
    pub fn book_dividend(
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
        let receivables = &mut self.book.receivables;
        if receivables.claim_payment(entry) {
            return;
        }
        activity.dividends += amount;
        let today = execution.today();
        let is_at_broker = execution.settings.fill == FillModel::Reported;
        // The correction of a dividend that is still modelled goes the way that the dividend went.
        let modelled = (receivables.dividends.iter())
            .find(|each| is_at_broker && each.is_of(entry.id, entry.ex_date) && !each.is_awaited());
        let stage = match modelled {
            _ if self.follows_broker_cash => {
                modelled.map_or(Stage::AwaitedFromBroker, |dividend| dividend.stage)
            }
            _ => {
                let earlier_date = modelled
                    .and_then(Receivable::cash_date)
                    .filter(|&date| date <= today);
                match earlier_date.unwrap_or_else(|| execution.market.pay_date(entry)) {
                    date if date <= today => Stage::CashSince(date),
                    date => Stage::CashOn(date),
                }
            }
        };
        self.receive_dividend(Receivable::new(entry, amount, stage), execution);
    }

    /// A dividend that is cash is posted, and only a book at a broker remembers it.
    fn receive_dividend(&mut self, dividend: Receivable, execution: &ExecutionContext) {
        if dividend.is_in_cash() {
            self.book
                .post(Posting::of_cash(PostingKind::Dividend, dividend.amount));
        }
        if !dividend.is_in_cash() || execution.settings.fill == FillModel::Reported {
            self.book.receivables.add(dividend);
        }
    }

    /// The first ex-date of the recent dividends, if the book has modelled its cash until now.
    pub fn first_modelled_ex_date(&self) -> Option<Date> {
        let dividends = self.book.receivables.dividends.iter();
        let modelled = dividends.filter(|each| each.asset_id.is_some() && !each.is_awaited());
        modelled
            .map(|dividend| dividend.ex_date)
            .min()
            .filter(|_| !self.follows_broker_cash)
    }

    /// Turns the dividends that are due into cash. A book that follows its broker's cash awaits them instead.
    pub fn collect_dividends_due(&mut self, execution: &ExecutionContext, activity: &mut Activity) {
        let today = execution.today();
        let receivables = &mut self.book.receivables;
        if self.follows_broker_cash {
            for dividend in receivables
                .take(|each| matches!(each.stage, Stage::CashOn(_)) && each.asset_id.is_some())
            {
                receivables.add(Receivable {
                    stage: Stage::AwaitedFromBroker,
                    ..dividend
                });
            }
        }
        receivables.forget_old(today);
        for due in
            receivables.take(|each| matches!(each.stage, Stage::CashOn(date) if date <= today))
        {
            if self.follows_broker_cash {
                // No payment can be matched to a sum of unknown dividends, and the payments are booked anyway.
                activity.dividends -= due.amount;
            } else {
                let stage = Stage::CashSince(due.cash_date().unwrap_or(today));
                self.receive_dividend(Receivable { stage, ..due }, execution);
            }
        }
    }

    /// Turns into cash the oldest modelled dividends that fit into the broker's `surplus` of cash over the
    /// book's, since the broker must have paid them. Gives their sum.
    pub fn collect_dividends_within(&mut self, surplus: Money, today: Date) -> Money {
        let mut collected = Money::ZERO;
        for dividend in &mut self.book.receivables.dividends {
            let is_to_come = dividend.asset_id.is_some()
                && matches!(dividend.stage, Stage::CashOn(date) if date > today);
            if is_to_come && dividend.amount > Money::ZERO && collected + dividend.amount <= surplus
            {
                dividend.stage = Stage::CashSince(today);
                collected += dividend.amount;
            }
        }
        self.book
            .post(Posting::of_cash(PostingKind::Dividend, collected));
        collected
    }

    /// Whether a payment of the broker's may be for this dividend.
    fn may_be_paid(&self, dividend: &Receivable, id: usize) -> bool {
        dividend.asset_id == Some(id) && (dividend.is_awaited() || self.follows_broker_cash)
    }

    /// The ex-date of the dividend that a payment on the asset is for: the one that was due nearest to it.
    pub fn ex_date_of_payment(&self, id: usize, paid_on: Date) -> Option<Date> {
        let dividends = self.book.receivables.dividends.iter();
        let candidates =
            dividends.filter(|each| self.may_be_paid(each, id) && each.ex_date <= paid_on);
        let nearest = candidates.min_by_key(|each| {
            (
                each.due_on.duration_since(paid_on).abs(),
                !each.is_awaited(),
            )
        });
        nearest.map(|dividend| dividend.ex_date)
    }

    /// Takes out of the book what it had counted of the dividend that the broker has now paid, whether as
    /// a receivable or as cash. Gives that amount. There is no `ex_date` if the book knows of no such dividend.
    pub fn release_paid_dividend(
        &mut self,
        id: usize,
        ex_date: Option<Date>,
        paid_on: Date,
    ) -> Money {
        let mut receivables = std::mem::take(&mut self.book.receivables);
        receivables.note_payment(id, ex_date, paid_on);
        let paid =
            receivables.take(|each| self.may_be_paid(each, id) && Some(each.ex_date) == ex_date);
        self.book.receivables = receivables;
        for dividend in paid.iter().filter(|dividend| dividend.is_in_cash()) {
            self.book
                .post(Posting::of_cash(PostingKind::Dividend, -dividend.amount));
        }
        paid.iter().map(|dividend| dividend.amount).sum()
    }
}
