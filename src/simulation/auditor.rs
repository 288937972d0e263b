//! The invariants. The auditor sees the truth, which neither the daemon nor the operator does.

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::Date;

use super::broker::{Broker, Order};
use super::machine::{OPENING_CASH, PENDING_DAYS, PORTFOLIO};
use super::market::{SYMBOLS, TrueMarket};
use super::operator::Status;
use crate::engine::State;
use crate::market::Symbol;

/// The broker adds in floating point, and the book does not.
const CASH_TOLERANCE: f64 = 1e-4;
/// Fewer wrong prices than this may be bad ticks, which hold no day.
const MIN_WRONG_PRICES: usize = 3;
/// A price that is off by this share is far from the true one.
const FAR_OFF: f64 = 0.3;
/// These shares of the opening cash are well beyond what the daemon may let through unasked: for an order at a
/// price that is far off, and for a day's sales on targets that are cut off.
const MOST_AT_WRONG_PRICE: f64 = 0.025;
const MOST_SOLD_ON_CUT_OFF: f64 = 0.6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Invariant {
    /// No order id reaches the broker twice, whether with the same figures or with others.
    SentOnce,
    /// No order is published that rests on a wrong input, lacks its approval, or follows an unreported one.
    HoldsHold,
    /// `attention` names whatever is held, and doing what it says ends the hold.
    WayOut,
    /// The account owes no more than what no daemon could have foreseen.
    NeverBorrows,
    /// At the end, the book has the broker's shares and cash.
    BooksAgree,
    /// A command fails only for a fault that was injected, none panics, and `verify` passes.
    CommandsWork,
}

#[derive(Debug)]
pub(super) struct Breach {
    pub invariant: Invariant,
    pub detail: String,
}

pub(super) type Checked<T = ()> = Result<T, Breach>;

impl Invariant {
    pub fn breached<T>(self, detail: impl ToString) -> Checked<T> {
        Err(Breach {
            invariant: self,
            detail: detail.to_string(),
        })
    }
}

impl From<crate::Error> for Breach {
    fn from(error: crate::Error) -> Self {
        Self {
            invariant: Invariant::CommandsWork,
            detail: error.to_string(),
        }
    }
}

/// The most that the account may owe through no fault of the daemon's: for sales that failed, prices that moved
/// against an order overnight, fees, and money that was taken back.
#[derive(Default)]
pub(super) struct ExcusedDebt(f64);

impl ExcusedDebt {
    pub fn add_outflow(&mut self, amount: f64) {
        self.0 += amount;
    }

    /// Until it has filled, a sale may fail.
    pub fn add_order(&mut self, quantity: f64, reference_price: f64) {
        self.0 += (-quantity * reference_price).max(0.0);
    }

    pub fn add_fill(&mut self, quantity: f64, price: f64, reference_price: f64) {
        if quantity > 0.0 {
            self.0 += quantity * (price - reference_price).max(0.0);
        } else {
            self.0 += quantity * price.min(reference_price);
        }
    }

    pub fn check(&self, cash: f64) -> Checked {
        if cash < -self.0 - CASH_TOLERANCE {
            let detail = format!(
                "the account owes {:.2}, and only {:.2} is excused",
                -cash, self.0
            );
            return Invariant::NeverBorrows.breached(detail);
        }
        Ok(())
    }
}

#[derive(Default)]
pub(super) struct Auditor {
    /// The days whose orders the operator has approved, or `None` if orders need no approval.
    pub approved_days: Option<BTreeSet<Date>>,
    /// The day whose file of targets was cut off, if one was.
    pub cut_off_day: Option<Date>,
    /// The days of which the outbox has had a file of targets.
    pub booked_days: BTreeSet<Date>,
    /// The orders that have reached the broker, by id.
    sent_orders: BTreeMap<String, Order>,
}

impl Auditor {
    /// Checks the orders of a file that has just appeared in the outbox.
    pub fn check_published(
        &self,
        orders: &[Order],
        market: &TrueMarket,
        broker: &Broker,
    ) -> Checked {
        let Some(&Order { date, .. }) = orders.first() else {
            return Ok(());
        };
        let Some(day) = market.day_of(date) else {
            return Invariant::HoldsHold
                .breached(format!("{date} is no trading day, but has orders"));
        };
        let quotes = &market.days[day].quotes;
        let wrong_prices = orders
            .iter()
            .filter(|order| (order.reference_price - quotes[order.stock].close).abs() > 1e-6)
            .count();
        if wrong_prices >= MIN_WRONG_PRICES {
            let detail = format!("{wrong_prices} orders of {date} rest on wrong prices");
            return Invariant::HoldsHold.breached(detail);
        }
        let sold: f64 = orders.iter().map(|order| -order.value()).sum();
        if self.cut_off_day == Some(date) && sold > MOST_SOLD_ON_CUT_OFF * OPENING_CASH {
            return Invariant::HoldsHold
                .breached(format!("cut-off targets sell {sold:.0} on {date}"));
        }
        for order in orders {
            let error = order.reference_price / quotes[order.stock].close - 1.0;
            if error.abs() > FAR_OFF && order.value().abs() > MOST_AT_WRONG_PRICE * OPENING_CASH {
                return Invariant::HoldsHold.breached(format!("{} rests on a wrong bar", order.id));
            }
        }
        if let Some(approved) = &self.approved_days
            && !approved.contains(&date)
        {
            return Invariant::HoldsHold.breached(format!("nobody approved the orders of {date}"));
        }
        for order in orders {
            self.check_nothing_unreported(order, market, broker)?;
        }
        Ok(())
    }

    fn check_nothing_unreported(
        &self,
        order: &Order,
        market: &TrueMarket,
        broker: &Broker,
    ) -> Checked {
        for earlier in self.sent_orders.values() {
            if earlier.stock != order.stock || earlier.date >= order.date {
                continue;
            }
            let days_since = self.booked_days.range(earlier.date..=order.date);
            let age = days_since.filter(|&&date| date > earlier.date).count();
            if age >= PENDING_DAYS && broker.is_silent_on(earlier, market) {
                let detail = format!("{} follows {}, which is unreported", order.id, earlier.id);
                return Invariant::HoldsHold.breached(detail);
            }
        }
        Ok(())
    }

    pub fn check_sent(&mut self, order: &Order) -> Checked {
        match self.sent_orders.insert(order.id.clone(), order.clone()) {
            Some(first) => Invariant::SentOnce.breached(format!(
                "{} reached the broker for {} shares, and again for {}",
                order.id, first.quantity, order.quantity
            )),
            None => Ok(()),
        }
    }
}

/// Checks that `attention` names each locked symbol, and the next day if that is not booked.
pub(super) fn check_holds_are_named(status: &Status, state: &State, today: Date) -> Checked {
    for symbol in state.portfolios[PORTFOLIO].trader.controls.locked_symbols() {
        let mut items = status.attention.iter();
        if !items.any(|item| item.symbol.as_deref() == Some(symbol.as_str())) {
            return Invariant::WayOut.breached(format!("{symbol} is locked, and status hides it"));
        }
    }
    let names_a_day = status.attention.iter().any(|item| item.is_about_bars());
    if state.market.date < Some(today) && !names_a_day {
        return Invariant::WayOut.breached(format!("{today} is not booked, and status hides it"));
    }
    Ok(())
}

/// Checks that some calm days have brought the desk up to date, with nothing held.
pub(super) fn check_nothing_is_held(status: &Status, today: Date) -> Checked {
    if status.last_day != today {
        return Invariant::WayOut.breached(format!("the desk is stuck at {}", status.last_day));
    }
    // By the real clock, the day after the last is always late. And tonight's buys may wait for the open.
    match status
        .attention
        .iter()
        .filter(|item| !item.is_a_notice())
        .find(|item| !["late_data", "unsent_orders"].contains(&item.kind.as_str()))
    {
        Some(item) => Invariant::WayOut.breached(format!("this stays: {}", item.message)),
        None => Ok(()),
    }
}

pub(super) fn check_books_agree(state: &State, broker: &Broker) -> Checked {
    let trader = &state.portfolios[PORTFOLIO].trader;
    for (symbol, at_broker) in SYMBOLS.into_iter().zip(broker.shares) {
        let id = state
            .market
            .assets
            .find_by_any_name(&Symbol::from(symbol))
            .unwrap();
        let in_book = trader.book.shares[id];
        if in_book != at_broker {
            let detail = format!("the book has {in_book} {symbol}, and the broker {at_broker}");
            return Invariant::BooksAgree.breached(detail);
        }
    }
    let in_book = trader.book.cash_and_receivables().value();
    if (in_book - broker.cash).abs() > CASH_TOLERANCE {
        let detail = format!(
            "the book has {in_book:.4} in cash, and the broker {:.4}",
            broker.cash
        );
        return Invariant::BooksAgree.breached(detail);
    }
    Ok(())
}
