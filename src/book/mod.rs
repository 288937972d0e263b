//! One portfolio's accounts: cash, positions, orders, fills and costs.

mod actions;
mod afford;
mod controls;
mod costs;
mod execution;
mod fills;
mod instructions;
mod limits;
mod money;
mod orders;
mod reported;
mod review;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, VecDeque};

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

pub(crate) use controls::{Controls, breaks};
pub(crate) use costs::{CostSettings, Rates, Volatility};
pub(crate) use execution::{ExecutionContext, ExecutionSettings, FillModel, Trade};
pub(crate) use limits::PreTradeLimits;
pub(crate) use money::Money;
use reported::Offer;

use crate::event::{Events, Kind};
use crate::market::{Asset, Instruction, Report, Request, Symbol};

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
    pub may_borrow: bool,
    pub controls: Controls,
    /// By asset, the orders that a broker has been offered, oldest first.
    offers: BTreeMap<usize, Vec<Offer>>,
    /// The proceeds of each of the last few days' sales that may not be spent yet, newest first.
    unsettled: VecDeque<Money>,
    opened: Date,
    /// The asset and value of each ideal fill at the last close.
    ideal_fills: Vec<(usize, f64)>,
}

#[derive(Clone, Debug)]
pub(crate) struct Fill {
    pub asset: usize,
    /// Negative for a sale.
    pub quantity: f64,
    pub price: f64,
    pub cost: f64,
    /// As much of its order as it fills, if it has one, and what that was expected to cost.
    pub order: Option<Trade>,
    pub expected_cost: Option<f64>,
    /// For a broker's fill: the date and symbol of its order, and its own key.
    pub ordered: Option<(Date, Symbol)>,
    pub key: Option<String>,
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
    pub untradable_gain: f64,
    pub hit_ratio: Option<f64>,
    pub dividends: Money,
    pub cash_in_lieu: Money,
    /// Cash from delistings and mergers.
    pub payouts: Money,
    pub interest: Money,
    pub flow: f64,
    /// Whether no orders are to be offered today.
    pub is_withdrawn: bool,
    nav_before: f64,
}

impl Activity {
    /// Flows count as made at the close.
    pub fn day_return(&self, book: &Book) -> f64 {
        (book.nav - self.flow) / self.nav_before - 1.0
    }

    fn add_fill(&mut self, fill: Fill) {
        self.expected_cost += fill.expected_cost.unwrap_or(0.0);
        self.slippage += fill
            .order
            .map_or(0.0, |order| fill.quantity * (fill.price - order.at.price));
        self.fills.push(fill);
    }

    fn measure_turnover(&mut self, nav: f64) {
        let filled: f64 = self
            .fills
            .iter()
            .map(|fill| (fill.quantity * fill.price).abs())
            .sum();
        self.turnover = if nav > 0.0 { filled / nav } else { 0.0 };
    }
}

impl Book {
    /// Unless it `may_borrow`, the book buys only what its cash pays for.
    pub fn new(
        cash: f64,
        holdings: &[(Symbol, f64)],
        may_borrow: bool,
        venue: &ExecutionContext,
    ) -> Result<Self, String> {
        let mut book = Self {
            cash: Money::new(cash),
            shares: vec![0.0; venue.market.assets.len()],
            nav: cash,
            orders: Vec::new(),
            outstanding: Vec::new(),
            overnight_fees_annual: 0.0,
            may_borrow,
            controls: Controls::default(),
            offers: BTreeMap::new(),
            unsettled: VecDeque::new(),
            opened: venue.today(),
            ideal_fills: Vec::new(),
        };
        for (symbol, shares) in holdings.iter().filter(|(_, shares)| *shares != 0.0) {
            let id = venue.market.find_by_any_name(symbol).filter(|&id| {
                venue.market.assets[id].price() > 0.0 && !venue.market.assets[id].is_delisted
            });
            book.shares[id.ok_or_else(|| {
                format!(
                    "its holdings have {symbol}, which has no price; add its bars, or take it out"
                )
            })?] += shares;
        }
        book.mark(venue);
        if book.nav > 0.0 {
            Ok(book)
        } else {
            Err(format!(
                "its cash and holdings are worth {:.2}; they must be worth more than 0",
                book.nav
            ))
        }
    }

    pub fn is_invested(&self) -> bool {
        (0..self.shares.len()).any(|asset| self.position(asset) != 0.0)
    }

    /// The shares held, with those that are ordered and not yet reported.
    fn position(&self, asset: usize) -> f64 {
        self.shares[asset] + self.pending(asset)
    }

    /// Brings the book from the last close to today's.
    pub fn settle(
        &mut self,
        instructions: &[&Instruction],
        settlement_days: u32,
        venue: &ExecutionContext,
        events: &mut Events,
    ) -> Activity {
        self.shares.resize(venue.market.assets.len(), 0.0);
        self.outstanding.resize(venue.market.assets.len(), 0.0);
        self.unsettled.push_front(Money::ZERO);
        self.unsettled.resize(settlement_days as usize, Money::ZERO);
        // A book that opens today is as of this close already.
        let (is_new, mut activity) = (
            self.opened == venue.today(),
            Activity {
                nav_before: self.nav,
                ..Activity::default()
            },
        );
        if !is_new {
            activity.hit_ratio = self.hit_ratio(venue);
            activity.untradable_gain = self.take_untradable_gain(venue);
            activity.interest = Money::new(self.cash.value() * venue.market.cash_return);
            activity.holding_cost =
                Money::new(self.overnight_fees_annual * venue.market.years_elapsed());
        }

        // What concerns the book as it stood last night: instructions, and fills that come late.
        instructions
            .iter()
            .for_each(|instruction| self.obey(instruction, venue, &mut activity, events));
        self.take_reports(
            instructions,
            |report| report.date < venue.today(),
            venue,
            &mut activity,
            events,
        );
        let positions = instructions.iter().filter_map(|instruction| {
            if let Request::Positions(own) = &instruction.request {
                Some(own)
            } else {
                None
            }
        });
        let positions: Vec<_> = positions.collect();
        let opening = (
            if positions.is_empty() {
                Vec::new()
            } else {
                self.shares.clone()
            },
            self.cash.value(),
        );

        if !is_new {
            self.apply_actions(venue, &mut activity, events);
        }
        self.cash += activity.interest - activity.holding_cost;
        if venue.execution.fill == FillModel::Reported {
            let nav = self.value_at(venue, Asset::price);
            self.take_reports(
                instructions,
                |report| report.date >= venue.today(),
                venue,
                &mut activity,
                events,
            );
            self.age_offers(venue, events);
            activity.measure_turnover(nav);
        }
        self.fill_orders(venue, &mut activity, events);
        self.mark(venue);
        positions
            .into_iter()
            .for_each(|positions| self.reconcile(positions, &opening, venue, events));
        activity
    }

    fn take_reports(
        &mut self,
        instructions: &[&Instruction],
        is_due: impl Fn(&Report) -> bool,
        venue: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        for instruction in instructions {
            let Request::Report(report) = &instruction.request else {
                continue;
            };
            let Some(id) = venue
                .market
                .find_by_any_name(&report.symbol)
                .filter(|_| is_due(report))
            else {
                continue;
            };
            if report.date <= self.opened && self.fit(id, report).is_none() {
                let detail = format!(
                    "{} is of {}, so the opening holdings have it; not booked",
                    instruction.key, report.date
                );
                events.about(&report.symbol, Kind::FillTooEarly, detail);
            } else {
                self.take_report(id, &instruction.key, report, venue, activity, events);
            }
        }
    }

    /// Fills today's orders at once, hands them to the broker, or leaves them for tomorrow's market.
    pub fn send_orders(
        &mut self,
        venue: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        match venue.execution.fill {
            FillModel::Ideal => {
                self.fill_orders(venue, activity, events);
                self.ideal_fills.extend(
                    activity
                        .fills
                        .iter()
                        .map(|fill| (fill.asset, fill.quantity * fill.price)),
                );
                self.mark(venue);
            }
            FillModel::Reported => self.offer_orders(venue),
            FillModel::NextOpen | FillModel::NextClose => {}
        }
    }

    /// Pays for a trade, or if negative is paid for one.
    fn pay(&mut self, outlay: Money) {
        self.cash -= outlay;
        self.unsettled
            .front_mut()
            .into_iter()
            .for_each(|today| *today -= outlay.min(Money::ZERO));
    }

    /// The cash less the proceeds that have yet to settle, `days` trading days from now.
    fn settled_cash(&self, days: usize) -> Money {
        self.cash - self.unsettled.iter().rev().skip(days).copied().sum()
    }

    /// Values the book at the close.
    fn mark(&mut self, venue: &ExecutionContext) {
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
    pub fn leverage(&self, venue: &ExecutionContext) -> f64 {
        let positions = self.shares.iter().zip(&venue.market.assets);
        positions
            .map(|(shares, asset)| shares.abs() * asset.price())
            .sum::<f64>()
            / self.nav
    }

    fn value_at(&self, venue: &ExecutionContext, price: impl Fn(&Asset) -> f64) -> f64 {
        let positions = self.shares.iter().zip(&venue.market.assets);
        self.cash.value()
            + positions
                .map(|(shares, asset)| shares * price(asset))
                .sum::<f64>()
    }

    fn is_cash_bound(&self, venue: &ExecutionContext) -> bool {
        !self.may_borrow && !venue.is_ideal()
    }
}
