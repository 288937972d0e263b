//! What happened in a book on one day: its fills, costs, income and flows.

use jiff::civil::Date;

use super::Trade;
use super::costs::TradingCosts;
use crate::book::{Book, Money};
use crate::symbol::Symbol;

#[derive(Clone, Debug)]
pub(crate) struct Fill {
    pub asset_id: usize,
    /// The shares filled, which are negative for a sale.
    pub quantity: f64,
    pub price: f64,
    /// The trading costs together. Slippage is no part of them.
    pub cost: f64,
    /// As much of the order as is filled, on the terms of the decision, if there was an order.
    pub order: Option<Trade>,
    /// What that part of the order was expected to cost.
    pub expected_cost: Option<f64>,
    /// For a broker's fill, the date and the symbol that make up its order's id.
    pub broker_order: Option<(Date, Symbol)>,
    /// For a broker's fill, the key of its report.
    pub key: Option<String>,
}

#[derive(Debug, Default)]
pub(crate) struct Activity {
    pub fills: Vec<Fill>,
    /// The value bought and sold, over the NAV before the fills.
    pub turnover: f64,
    pub trading_costs: TradingCosts,
    /// The fees on short and long positions since the last close.
    pub holding_cost: Money,
    /// What the quantities filled were expected to cost when they were ordered.
    pub expected_cost: f64,
    /// Σ quantity × (fill price − decision price). It is positive when prices moved against the orders.
    pub slippage: f64,
    /// What the last close's ideal fills gained before a real order could have filled.
    pub untradable_gain: f64,
    /// Of the positions whose price moved, the share that gained.
    pub hit_ratio: Option<f64>,
    pub dividends: Money,
    /// The cash paid for fractions of a share that a split or a merger left.
    pub cash_in_lieu: Money,
    /// The cash from delistings and mergers.
    pub payouts: Money,
    /// Whether a payout that has been spent had to be given back.
    pub is_overdrawn_by_reversal: bool,
    pub interest: Money,
    /// Deposits less withdrawals, in cash or in shares.
    pub flow: f64,
    /// Whether today's orders are retracted in advance, so that none are to be sent.
    pub are_orders_retracted: bool,
    /// Whether the orders of the last close never went out.
    pub were_last_orders_retracted: bool,
    /// The value bought, less the value sold.
    pub(super) traded_value: Money,
    pub(super) previous_cash_and_receivables: Money,
    previous_nav: f64,
}

impl Activity {
    /// An empty day, for a book that stands at the last close.
    pub(super) fn starting_from(book: &Book) -> Self {
        Self {
            previous_nav: book.nav,
            previous_cash_and_receivables: book.cash_and_receivables(),
            ..Self::default()
        }
    }

    /// The book's return since the last close. Flows count as made at today's close.
    pub fn day_return(&self, book: &Book) -> f64 {
        (book.nav - self.flow) / self.previous_nav - 1.0
    }

    /// Income and payouts, less every cost.
    pub(super) fn net_income(&self) -> Money {
        let income = self.dividends + self.interest + self.cash_in_lieu + self.payouts;
        income - self.holding_cost - self.trading_costs.total()
    }

    pub(super) fn record_fill(&mut self, fill: Fill, value: Money, costs: TradingCosts) {
        self.traded_value += value;
        self.trading_costs += costs;
        self.expected_cost += fill.expected_cost.unwrap_or(0.0);
        self.slippage += fill.slippage();
        self.fills.push(fill);
    }

    pub(super) fn measure_turnover(&mut self, nav_before_fills: f64) {
        let traded: f64 = self.fills.iter().map(|fill| fill.value().abs()).sum();
        self.turnover = if nav_before_fills > 0.0 {
            traded / nav_before_fills
        } else {
            0.0
        };
    }
}

impl Fill {
    /// The value is negative for a sale.
    pub(super) fn value(&self) -> f64 {
        self.quantity * self.price
    }

    fn slippage(&self) -> f64 {
        match self.order {
            Some(order) => self.quantity * (self.price - order.conditions.price),
            None => 0.0,
        }
    }
}
