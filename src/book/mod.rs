//! One portfolio's accounts: cash, positions, orders, fills and costs.

mod actions;
mod afford;
mod costs;
mod fills;
mod money;
mod orders;
#[cfg(test)]
mod tests;
mod venue;

use serde::{Deserialize, Serialize};

pub(crate) use costs::{CostSettings, Rates, Volatility};
pub(crate) use money::Money;
pub(crate) use venue::{ExecutionSettings, FillModel, Trade, Venue};

use crate::event::Events;
use crate::market::Asset;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Book {
    pub cash: Money,
    pub shares: Vec<f64>,
    /// The value at the last close.
    pub nav: f64,
    /// Placed at the last close, sales first.
    pub orders: Vec<Trade>,
    /// The shares that the rebalance under way has yet to trade.
    outstanding: Vec<f64>,
    /// A year's fees on the positions held at the last close.
    overnight_fees_annual: f64,
    may_borrow: bool,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Fill {
    pub asset: usize,
    /// Negative for a sale.
    pub quantity: f64,
    pub price: f64,
    pub cost: f64,
}

/// What happened in a book on one day.
#[derive(Debug, Default)]
pub(crate) struct Activity {
    pub fills: Vec<Fill>,
    pub turnover: f64,
    /// Spread, impact, commission and tax.
    pub trading_costs: [Money; 4],
    pub holding_cost: Money,
    /// What the quantities filled were expected to cost when they were ordered.
    pub expected_cost: f64,
    /// Positive when prices moved against the orders.
    pub slippage: f64,
    pub dividends: Money,
    pub cash_in_lieu: Money,
    /// Cash from delistings and mergers.
    pub payouts: Money,
    pub interest: Money,
}

impl Book {
    /// Unless it `may_borrow`, the book buys only what its cash pays for.
    pub fn new(cash: f64, may_borrow: bool) -> Self {
        Self {
            cash: Money::new(cash),
            shares: Vec::new(),
            nav: cash,
            orders: Vec::new(),
            outstanding: Vec::new(),
            overnight_fees_annual: 0.0,
            may_borrow,
        }
    }

    /// Brings the book from the last close to today's.
    pub fn settle(&mut self, venue: &Venue, events: &mut Events) -> Activity {
        // A book that opens today had no balance last night.
        let overnight_cash = if self.shares.is_empty() { 0.0 } else { self.cash.value() };
        self.shares.resize(venue.market.assets.len(), 0.0);
        self.outstanding.resize(venue.market.assets.len(), 0.0);
        // These accrue on last night's balances, so they are taken before anything moves.
        let mut activity = Activity {
            interest: Money::new(overnight_cash * venue.market.cash_return),
            holding_cost: Money::new(self.overnight_fees_annual * venue.market.years_elapsed()),
            ..Activity::default()
        };
        self.apply_actions(venue, &mut activity, events);
        self.cash += activity.interest - activity.holding_cost;
        self.fill_and_mark(venue, &mut activity, events);
        activity
    }

    /// Fills the open orders on today's market, and values the book at the close.
    pub fn fill_and_mark(&mut self, venue: &Venue, activity: &mut Activity, events: &mut Events) {
        self.fill_orders(venue, activity, events);
        self.nav = self.value_at(venue, Asset::price);
        let fee = |(&shares, asset): (&f64, &Asset)| {
            let rate = if shares < 0.0 {
                venue.costs.short_fee(&asset.profile)
            } else {
                venue.costs.long_fee(&asset.profile)
            };
            shares.abs() * asset.price() * rate
        };
        self.overnight_fees_annual = self.shares.iter().zip(&venue.market.assets).map(fee).sum();
    }

    /// The value of the long and short positions together, over NAV.
    pub fn leverage(&self, venue: &Venue) -> f64 {
        let positions = self.shares.iter().zip(&venue.market.assets);
        positions.map(|(shares, asset)| shares.abs() * asset.price()).sum::<f64>() / self.nav
    }

    fn value_at(&self, venue: &Venue, price: impl Fn(&Asset) -> f64) -> f64 {
        let positions = self.shares.iter().zip(&venue.market.assets);
        self.cash.value() + positions.map(|(shares, asset)| shares * price(asset)).sum::<f64>()
    }

    fn is_cash_bound(&self, venue: &Venue) -> bool {
        !self.may_borrow && !venue.is_ideal()
    }
}
