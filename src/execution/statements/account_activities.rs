//! What a broker books to the account besides fills: fees, interest, dividends and corporate actions.
//!
//! The first three are booked as reported. The book has its own corporate actions, so the broker's are
//! only compared with those.

use std::collections::BTreeMap;

use jiff::ToSpan;
use jiff::civil::Date;

use super::broker_cash::ROUNDING;
use crate::book::{Money, Posting, PostingKind};
use crate::event::{Events, Kind};
use crate::execution::{Activity, ExecutionContext, Trader};
use crate::market::{
    AccountActivity, AccountActivityKind, BrokerReport, BrokerReportKind, Instruction, Market,
    Request,
};
use crate::symbol::Symbol;

/// A broker books an action within this many calendar days of its ex-date.
const ACTION_DELAY_DAYS: i64 = 30;

impl Trader {
    /// Interest and fees go into `activity`, and reach the cash from there.
    pub fn apply_account_activities(
        &mut self,
        instructions: &[&Instruction],
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        let mut payments = BTreeMap::<(&Symbol, Date), Vec<&AccountActivity>>::new();
        for instruction in instructions {
            let Request::Activity(reported) = &instruction.request else {
                continue;
            };
            let amount = Money::new(reported.amount);
            match (reported.kind, &reported.symbol) {
                (AccountActivityKind::Fee, _) => activity.holding_cost -= amount,
                (AccountActivityKind::Interest, _) => activity.interest += amount,
                (AccountActivityKind::CashInLieu, _)
                    if was_paid_on_ex_date(reported, execution) => {}
                (kind, _)
                    if kind.is_corporate_action()
                        && !self.is_cash_of_merger_into_itself(reported, execution.market) =>
                {
                    compare_action(reported, execution.market, events);
                }
                (kind, Some(symbol)) if kind != AccountActivityKind::CashInLieu => {
                    let key = (symbol, reported.date);
                    payments.entry(key).or_default().push(reported);
                }
                _ if reported.is_from_before_sending => {}
                _ => {
                    self.book
                        .post(Posting::of_cash(PostingKind::Dividend, amount));
                    activity.dividends += amount;
                }
            }
        }
        for ((symbol, date), parts) in payments {
            self.book_payment(symbol, date, &parts, execution, activity, events);
        }
        self.write_off_overdue_dividends(execution, activity, events);
    }

    /// The book awaits that cash as a dividend.
    fn is_cash_of_merger_into_itself(&self, merger: &AccountActivity, market: &Market) -> bool {
        let symbol = merger.symbol.as_ref();
        let id = symbol.and_then(|symbol| market.assets.find_by_any_name(symbol));
        merger.kind == AccountActivityKind::Merger
            && merger.amount != 0.0
            && id.is_some_and(|id| {
                let mut dividends = self.book.receivables.dividends.iter();
                !market.assets[id].is_delisted
                    && dividends.any(|each| each.is_awaited() && each.asset_id == Some(id))
            })
    }

    /// Books a dividend and the taxes on it, in place of what the book had counted of it.
    fn book_payment(
        &mut self,
        symbol: &Symbol,
        date: Date,
        parts: &[&AccountActivity],
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        let id = execution.market.assets.find_by_any_name(symbol);
        let has_dividend = parts
            .iter()
            .any(|part| part.kind != AccountActivityKind::Withholding);
        let ex_date = id.and_then(|id| self.ex_date_of_payment(id, date));
        let is_expected = has_dividend && ex_date.is_some();
        if !is_expected && parts.iter().all(|part| part.is_from_before_sending) {
            return;
        }
        let paid: Money = parts.iter().map(|part| Money::new(part.amount)).sum();
        self.book
            .post(Posting::of_cash(PostingKind::Dividend, paid));
        activity.dividends += paid;
        if !has_dividend {
            return;
        }

        let expected = id.map_or(Money::ZERO, |id| {
            self.release_paid_dividend(id, ex_date, date)
        });
        activity.dividends -= expected;
        let paid = paid.value();
        if (paid - expected.value()).abs() > ROUNDING {
            let detail = format!(
                "the broker has paid {paid:.2} on {date}, where the book expected {:.2}; the payment stands",
                expected.value()
            );
            events.about(symbol, Kind::DividendDiffers, detail);
        }
    }

    fn write_off_overdue_dividends(
        &mut self,
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        for overdue in self
            .book
            .receivables
            .take(|each| each.is_awaited() && each.is_overdue(execution.today()))
        {
            if !self.follows_broker_cash {
                self.book
                    .post(Posting::of_cash(PostingKind::Dividend, overdue.amount));
                continue;
            }
            activity.dividends -= overdue.amount;
            let detail = format!(
                "the broker has not paid the {:.2} of the ex-date {}, which is taken out of NAV",
                overdue.amount.value(),
                overdue.ex_date
            );
            if let Some(id) = overdue.asset_id {
                events.about(
                    &execution.market.assets[id].symbol,
                    Kind::DividendDiffers,
                    detail,
                );
            }
        }
    }

    /// Whether the report is the broker's sale of a fraction that a split or a spin-off left, or the
    /// bust of one. A book of whole shares was paid for that on the ex-date.
    pub fn is_fraction_paid_in_cash(
        &self,
        id: usize,
        report: &BrokerReport,
        execution: &ExecutionContext,
    ) -> bool {
        report.kind != BrokerReportKind::Cancel
            && report.quantity.abs() < 1.0
            && execution.share_unit(id) == 1.0
            && self.book.shares[id].fract() == 0.0
            && report.ordered_on.is_none()
            && has_changed_shares(id, report.date, execution.market)
    }
}

/// Whether a book of whole shares has paid itself for the fraction that this cash in lieu is for.
fn was_paid_on_ex_date(cash_in_lieu: &AccountActivity, execution: &ExecutionContext) -> bool {
    let market = execution.market;
    let symbol = cash_in_lieu.symbol.as_ref();
    let id = symbol.and_then(|symbol| market.assets.find_by_any_name(symbol));
    id.is_some_and(|id| {
        execution.share_unit(id) == 1.0 && has_like_action(id, cash_in_lieu, market)
    })
}

fn compare_action(reported: &AccountActivity, market: &Market, events: &mut Events) {
    let Some(symbol) = &reported.symbol else {
        return;
    };
    let is_known = market
        .assets
        .find_by_any_name(symbol)
        .is_some_and(|id| has_like_action(id, reported, market));
    let kind: &str = reported.kind.into();
    let what = format!(
        "the broker reports a {kind} on {}, with {:.2} in cash",
        reported.date, reported.amount
    );
    if is_known {
        let detail = format!("{what}; the book has it already");
        events.about(symbol, Kind::ActionAtBroker, detail);
    } else {
        let detail = format!("{what}, which the book lacks; add it to data.actions");
        events.about(symbol, Kind::ActionMissing, detail);
    }
}

fn has_like_action(id: usize, reported: &AccountActivity, market: &Market) -> bool {
    let asset = &market.assets[id];
    match reported.kind {
        AccountActivityKind::Rename => !asset.former_symbols.is_empty(),
        // Brokers file some reverse splits as reorganisations.
        AccountActivityKind::Merger | AccountActivityKind::CashInLieu => {
            asset.is_delisted || has_changed_shares(id, reported.date, market)
        }
        _ => has_changed_shares(id, reported.date, market),
    }
}

/// Whether the asset has had a split, or a part in a spin-off or a merger, in the weeks up to `date` or since.
fn has_changed_shares(id: usize, date: Date, market: &Market) -> bool {
    let earliest = date.saturating_sub(ACTION_DELAY_DAYS.days());
    let mut own_actions = market.histories[id].entitlements_between(earliest, Date::MAX);
    own_actions.any(|(_, entitlement)| !entitlement.spinoffs.is_empty())
        || (market.share_changes(id).iter()).any(|(changed_on, _)| *changed_on > earliest)
}
