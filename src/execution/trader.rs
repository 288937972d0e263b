//! A portfolio's book, with the orders and the controls that it carries from one close to the next.

use std::collections::VecDeque;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::orders::WorkingOrders;
use super::statements::BrokerSplit;
use super::{ExecutionContext, Trade, TradingControls};
use crate::assets::Asset;
use crate::book::{Book, Money};
use crate::market::PresumedPayouts;
use crate::symbol::Symbol;

/// Trades one portfolio's book. Its per-asset vectors are indexed by id.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Trader {
    #[serde(default)]
    pub book: Book,
    /// The orders of the last close, sales first.
    pub orders: Vec<Trade>,
    /// The shares that the rebalance under way has yet to trade.
    #[serde(with = "crate::algebra::stored")]
    pub(super) outstanding: Vec<f64>,
    /// A year's holding fees on the positions of the last close.
    #[serde(rename = "overnight_fees_annual")]
    pub(super) holding_fees_annual: f64,
    /// Unless it may borrow, the book sells only what it holds, and buys only what its cash pays for.
    pub may_borrow: bool,
    pub controls: TradingControls,
    /// The orders that have been sent to a broker.
    #[serde(rename = "offers")]
    pub(super) working_orders: WorkingOrders,
    /// The proceeds of each of the last few days' sales that may not be spent yet, newest first.
    #[serde(rename = "unsettled")]
    pub(super) unsettled_proceeds: VecDeque<Money>,
    #[serde(rename = "opened")]
    pub opened_on: Date,
    /// The fills of the last close under the ideal model.
    pub(super) ideal_fills: Vec<IdealFill>,
    #[serde(default)]
    pub(super) broker_splits: Vec<BrokerSplit>,
    /// Whether interest, fees and dividends are cash as the broker reports them, and not as modelled.
    #[serde(default)]
    pub follows_broker_cash: bool,
    /// Whether the account is one of Alpaca's paper accounts, which get no dividends.
    #[serde(skip)]
    pub is_paid_no_dividends: bool,
    /// The flows since the book's cash last agreed with the broker's.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) unconfirmed_transfers: Vec<f64>,
    #[serde(default, skip_serializing_if = "PresumedPayouts::is_empty")]
    pub(super) presumed_payouts: PresumedPayouts,
}

/// What is kept of an ideal fill, to measure its untradable gain. It is stored as a pair.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(from = "(usize, f64)", into = "(usize, f64)")]
pub(super) struct IdealFill {
    pub id: usize,
    /// The value traded, which is negative for a sale.
    pub value: f64,
}

impl From<(usize, f64)> for IdealFill {
    fn from((id, value): (usize, f64)) -> Self {
        Self { id, value }
    }
}

impl From<IdealFill> for (usize, f64) {
    fn from(fill: IdealFill) -> Self {
        (fill.id, fill.value)
    }
}

impl Trader {
    /// Opens a book at today's close. The error says what is wrong with its cash or holdings.
    pub fn new(
        cash: f64,
        holdings: &[(Symbol, f64)],
        may_borrow: bool,
        execution: &ExecutionContext,
    ) -> Result<Self, String> {
        let mut trader = Self {
            book: Book::opening(Money::new(cash), opening_shares(holdings, execution)?),
            orders: Vec::new(),
            outstanding: Vec::new(),
            holding_fees_annual: 0.0,
            may_borrow,
            controls: TradingControls::default(),
            working_orders: WorkingOrders::default(),
            unsettled_proceeds: VecDeque::new(),
            opened_on: execution.today(),
            ideal_fills: Vec::new(),
            broker_splits: Vec::new(),
            follows_broker_cash: false,
            is_paid_no_dividends: false,
            unconfirmed_transfers: Vec::new(),
            presumed_payouts: PresumedPayouts::default(),
        };
        trader.mark_to_market(execution);
        if trader.book.nav > 0.0 {
            Ok(trader)
        } else {
            Err(format!(
                "its cash and holdings are worth {:.2}; they must be worth more than 0",
                trader.book.nav
            ))
        }
    }

    pub fn is_invested(&self) -> bool {
        (0..self.book.shares.len()).any(|id| self.position(id) != 0.0)
    }

    /// The shares held, with those that are pending at the broker.
    pub(super) fn position(&self, id: usize) -> f64 {
        self.book.shares[id] + self.working_orders.pending_shares(id)
    }

    /// The parts of orders that are at the broker and not yet reported.
    pub fn pending_orders(&self) -> impl Iterator<Item = Trade> {
        self.working_orders.pending_trades()
    }

    /// The date, the symbol and the pending shares of each order that has any.
    pub fn pending_by_order(&self) -> impl Iterator<Item = (Date, &Symbol, f64)> {
        self.working_orders.pending_by_order()
    }

    /// The cash, less the proceeds that will still be unsettled `days_ahead` trading days from today.
    pub(super) fn settled_cash(&self, days_ahead: usize) -> Money {
        let oldest_first = self.unsettled_proceeds.iter().rev();
        let unsettled: Money = oldest_first.skip(days_ahead).copied().sum();
        *self.book.cash - unsettled
    }

    /// Whether buys must be paid for from cash.
    pub(super) fn is_cash_constrained(&self, execution: &ExecutionContext) -> bool {
        !self.may_borrow && !execution.is_ideal()
    }

    /// Values the book at the close, and sets the holding fees that accrue until the next.
    pub(super) fn mark_to_market(&mut self, execution: &ExecutionContext) {
        let prices = &execution.market.prices.close;
        self.book.nav = self.book.nav_at(prices.iter().copied());
        let holdings = self
            .book
            .shares
            .iter()
            .zip(prices.iter())
            .zip(execution.market.assets.iter());
        self.holding_fees_annual = holdings
            .map(|((&shares, &price), asset)| holding_fee_annual(shares, price, asset, execution))
            .sum();
    }
}

/// The opening holdings, by id.
fn opening_shares(
    holdings: &[(Symbol, f64)],
    execution: &ExecutionContext,
) -> Result<Vec<f64>, String> {
    let market = execution.market;
    let mut shares = vec![0.0; market.assets.len()];
    for (symbol, quantity) in holdings {
        if *quantity == 0.0 {
            continue;
        }
        match market.assets.find_by_any_name(symbol) {
            Some(id) if market.can_be_held(id) => shares[id] += quantity,
            _ => {
                return Err(format!(
                    "its holdings have {symbol}, which has no price; add its bars, or take it out"
                ));
            }
        }
    }
    Ok(shares)
}

fn holding_fee_annual(shares: f64, price: f64, asset: &Asset, execution: &ExecutionContext) -> f64 {
    let rate = if shares < 0.0 {
        execution.costs.short_fee(&asset.profile)
    } else {
        execution.costs.long_fee(&asset.profile)
    };
    shares.abs() * price * rate
}
