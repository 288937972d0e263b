//! What a book carries from one close to the next, and what it is worth.

use std::collections::{BTreeMap, VecDeque};

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::broker_dividends::BrokerDividends;
use super::broker_splits::BrokerSplit;
use super::modelled_dividends::ModelledDividends;
use super::posting::{Cash, Posting, Shares};
use super::working_orders::WorkingOrders;
use super::{ExecutionContext, Money, Trade, TradingControls};
use crate::event::Stake;
use crate::market::{Asset, PositionHistory, PresumedPayouts, SplitShares, Symbol};

/// One portfolio's cash, positions and orders. Its per-asset vectors are indexed by id.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Book {
    pub cash: Cash,
    pub shares: Shares,
    /// Today's postings apart from fills, until the day is closed.
    #[serde(skip)]
    pub(super) postings: Vec<Posting>,
    /// The net asset value at the last close.
    pub nav: f64,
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
    pub(super) opened_on: Date,
    /// The fills of the last close under the ideal model.
    pub(super) ideal_fills: Vec<IdealFill>,
    /// The dividends that have gone ex, by the day on which they will be paid.
    #[serde(default)]
    pub(super) unpaid_dividends: BTreeMap<Date, Money>,
    /// The positions of the last few weeks, which say who is owed an action that comes late.
    #[serde(default)]
    pub(super) history: PositionHistory,
    /// What today's splits have added, until the close goes into the history.
    #[serde(skip)]
    pub(super) split_shares: SplitShares,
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
    #[serde(default)]
    pub(super) broker_dividends: BrokerDividends,
    #[serde(default, skip_serializing_if = "ModelledDividends::is_empty")]
    pub(super) modelled_dividends: ModelledDividends,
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

impl Book {
    /// Opens a book at today's close. The error says what is wrong with its cash or holdings.
    pub fn new(
        cash: f64,
        holdings: &[(Symbol, f64)],
        may_borrow: bool,
        execution: &ExecutionContext,
    ) -> Result<Self, String> {
        let mut book = Self {
            cash: Cash::opening(Money::new(cash)),
            shares: Shares::opening(opening_shares(holdings, execution)?),
            postings: Vec::new(),
            nav: cash,
            orders: Vec::new(),
            outstanding: Vec::new(),
            holding_fees_annual: 0.0,
            may_borrow,
            controls: TradingControls::default(),
            working_orders: WorkingOrders::default(),
            unsettled_proceeds: VecDeque::new(),
            opened_on: execution.today(),
            ideal_fills: Vec::new(),
            unpaid_dividends: BTreeMap::new(),
            history: PositionHistory::default(),
            split_shares: Vec::new(),
            broker_splits: Vec::new(),
            follows_broker_cash: false,
            is_paid_no_dividends: false,
            unconfirmed_transfers: Vec::new(),
            broker_dividends: BrokerDividends::default(),
            modelled_dividends: ModelledDividends::default(),
            presumed_payouts: PresumedPayouts::default(),
        };
        book.mark_to_market(execution);
        if book.nav > 0.0 {
            Ok(book)
        } else {
            Err(format!(
                "its cash and holdings are worth {:.2}; they must be worth more than 0",
                book.nav
            ))
        }
    }

    /// The last close at which the book was rolled.
    pub fn last_close(&self) -> Option<Date> {
        self.history.last_date()
    }

    /// The checkpoint stores this apart.
    pub fn history_mut(&mut self) -> &mut PositionHistory {
        &mut self.history
    }

    /// Notes the positions at the close of `date`, after every fill.
    pub fn remember_positions(&mut self, date: Date) {
        let split_shares = std::mem::take(&mut self.split_shares);
        self.history.record(date, &self.shares, split_shares);
    }

    /// The size of what is at stake for this book, as a share of its last NAV.
    pub fn share_of_nav_at(&self, stake: Stake) -> f64 {
        let shares = self.history.on_eve_of(stake.held_before, stake.id);
        (shares * stake.per_share / self.nav).abs()
    }

    pub fn is_invested(&self) -> bool {
        (0..self.shares.len()).any(|id| self.position(id) != 0.0)
    }

    /// The shares held, with those that are pending at the broker.
    pub(super) fn position(&self, id: usize) -> f64 {
        self.shares[id] + self.working_orders.pending_shares(id)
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
        *self.cash - unsettled
    }

    /// Whether buys must be paid for from cash.
    pub(super) fn is_cash_constrained(&self, execution: &ExecutionContext) -> bool {
        !self.may_borrow && !execution.is_ideal()
    }

    /// Values the book at the close, and sets the holding fees that accrue until the next.
    pub(super) fn mark_to_market(&mut self, execution: &ExecutionContext) {
        self.nav = self.nav_at(execution, Asset::price);
        let holdings = self.shares.iter().zip(&execution.market.assets);
        self.holding_fees_annual = holdings
            .map(|(&shares, asset)| holding_fee_annual(shares, asset, execution))
            .sum();
    }

    /// The cash, the unpaid dividends and the shares, with each asset at the price that `price` gives it.
    pub(super) fn nav_at(
        &self,
        execution: &ExecutionContext,
        price: impl Fn(&Asset) -> f64,
    ) -> f64 {
        let holdings = self.shares.iter().zip(&execution.market.assets);
        let net_value: f64 = holdings.map(|(shares, asset)| shares * price(asset)).sum();
        self.cash_and_receivables().value() + net_value
    }

    pub fn cash_and_receivables(&self) -> Money {
        *self.cash + self.dividends_receivable()
    }

    /// The gross leverage: the value of the long and short positions together, over NAV.
    pub fn leverage(&self, execution: &ExecutionContext) -> f64 {
        let holdings = self.shares.iter().zip(&execution.market.assets);
        let gross_value: f64 = holdings
            .map(|(shares, asset)| shares.abs() * asset.price())
            .sum();
        gross_value / self.nav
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
        match market.find_by_any_name(symbol) {
            Some(id) if market.assets[id].can_be_held() => shares[id] += quantity,
            _ => {
                return Err(format!(
                    "its holdings have {symbol}, which has no price; add its bars, or take it out"
                ));
            }
        }
    }
    Ok(shares)
}

fn holding_fee_annual(shares: f64, asset: &Asset, execution: &ExecutionContext) -> f64 {
    let rate = if shares < 0.0 {
        execution.costs.short_fee(&asset.profile)
    } else {
        execution.costs.long_fee(&asset.profile)
    };
    shares.abs() * asset.price() * rate
}
