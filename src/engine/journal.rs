//! Writes one portfolio's day into the record.

use std::sync::Arc;

use super::config::Config;
use super::record::{Record, side};
use super::tables::{
    DailyRow, FillRow, OrderRow, QuantileRow, SolveRow, Table, ViewRow, WeightRow,
};
use crate::book::{Activity, Book, ExecutionContext, Money};
use crate::event::Events;
use crate::forecast::{Forecasts, Score};
use crate::market::order_id_prefix;
use crate::policy::{Policy, PolicyState, Solve};

pub(super) struct Journal<'a> {
    pub portfolio: Arc<str>,
    pub config: &'a Config,
    pub venue: &'a ExecutionContext<'a>,
    pub record: &'a mut Record,
}

impl Journal<'_> {
    /// The decision: the weights held and wanted, and the orders that lead from one to the other.
    pub fn decision(&mut self, book: &Book, held: &[f64], target: &[f64]) {
        let (date, assets) = (self.record.date, &self.venue.market.assets);
        if self.config.wants(Table::Weights) {
            let positions = self
                .venue
                .market
                .by_symbol
                .iter()
                .filter(|&&id| held[id] != 0.0 || target[id] != 0.0);
            self.record
                .rows
                .weights
                .extend(positions.map(|&id| WeightRow {
                    date,
                    portfolio: self.portfolio.clone(),
                    symbol: assets[id].symbol.clone(),
                    shares: book.shares[id],
                    held: held[id],
                    target: target[id],
                }));
        }
        if self.config.wants(Table::Orders) {
            let prefix = order_id_prefix(&self.portfolio, date);
            self.record
                .rows
                .orders
                .extend(book.orders.iter().map(|order| OrderRow {
                    date,
                    portfolio: self.portfolio.clone(),
                    order_id: [&prefix, assets[order.asset].symbol.as_str()].concat(),
                    symbol: assets[order.asset].symbol.clone(),
                    side: side(order.quantity),
                    quantity: order.quantity.abs(),
                    reference_price: order.at.price,
                    expected_cost: self.venue.cost(order).total(),
                }));
        }
    }

    pub fn solve(&mut self, solve: Solve) {
        let date = self.record.date;
        self.record.rows.solves.push(SolveRow {
            date,
            portfolio: self.portfolio.clone(),
            solver: solve.solver.into(),
            status: solve.status.into(),
            iterations: solve.iterations.into(),
            objective: solve.objective,
            predicted_risk: solve.predicted_risk,
            calibration_slope: solve.calibration_slope,
            binding: solve.binding.join(","),
            softened: solve.softened.join(","),
        });
        let name = |json| (format!("{}-{date}.json", self.portfolio), json);
        self.record.problems.extend(solve.problem.map(name));
    }

    /// How the views or the signal of the last decision have done today.
    pub fn review(&mut self, policy: &Policy, memory: &PolicyState, forecasts: &Forecasts) {
        let (date, market) = (self.record.date, self.venue.market);
        if self.config.wants(Table::Scores) {
            policy
                .scores(memory, market, forecasts)
                .into_iter()
                .for_each(|(source, score)| self.score(source, score));
        }
        if self.config.wants(Table::Quantiles) {
            let returns = (1_u32..)
                .zip(policy.quantile_returns(memory, market))
                .filter(|(_, mean)| !mean.is_nan());
            let row = |(quantile, mean): (u32, f64)| QuantileRow {
                date,
                portfolio: self.portfolio.clone(),
                quantile: quantile.into(),
                r#return: mean,
            };
            self.record.rows.quantiles.extend(returns.map(row));
        }
    }

    /// What each source has just said.
    pub fn views(&mut self, policy: &Policy, memory: &PolicyState, forecasts: &Forecasts) {
        for said in memory
            .said
            .iter()
            .filter(|_| self.config.wants(Table::Views))
        {
            self.record
                .rows
                .views
                .extend(said.lines.iter().map(|line| ViewRow {
                    date: self.record.date,
                    portfolio: self.portfolio.clone(),
                    source: said.source.clone(),
                    name: policy.name_of(line, self.venue.market, forecasts),
                    mean: line.mean,
                    variance: line.variance,
                    aleatoric: line.aleatoric,
                }));
        }
    }

    pub fn score(&mut self, source: &str, score: Score) {
        self.record.add_score(Some(&self.portfolio), source, score);
    }

    /// The close: the day's fills, accounts and events.
    pub fn close(mut self, book: &Book, activity: &Activity, events: Events) {
        self.fills(activity);
        self.record.is_withdrawn |= activity.is_withdrawn;
        let [cost_spread, cost_impact, cost_commission, cost_tax] =
            activity.trading_costs.map(Money::value);
        let market = self.venue.market;
        self.record.rows.daily.push(DailyRow {
            date: self.record.date,
            portfolio: self.portfolio.clone(),
            nav: book.nav,
            cash: book.cash.value(),
            r#return: activity.day_return(book),
            benchmark_return: market.mean_return.unwrap_or(0.0),
            turnover: activity.turnover,
            leverage: if book.nav > 0.0 {
                book.leverage(self.venue)
            } else {
                f64::NAN
            },
            cost_spread,
            cost_impact,
            cost_commission,
            cost_tax,
            cost_holding: activity.holding_cost.value(),
            cost_total: (activity.holding_cost + activity.trading_costs.into_iter().sum()).value(),
            cost_expected: activity.expected_cost,
            slippage: activity.slippage,
            dividends: activity.dividends.value(),
            interest: activity.interest.value(),
            flow: activity.flow,
            cash_in_lieu: activity.cash_in_lieu.value(),
            payouts: activity.payouts.value(),
            cash_return: market.cash_return,
            untradable_gain: activity.untradable_gain,
            hit_ratio: activity.hit_ratio,
        });
        self.record.add_events(Some(&self.portfolio), events);
    }

    fn fills(&mut self, activity: &Activity) {
        if !self.config.wants(Table::Fills) {
            return;
        }
        let (date, market) = (self.record.date, self.venue.market);
        let ordered_on = market
            .previous_date
            .filter(|_| !self.venue.is_ideal())
            .unwrap_or(date);
        let prefix = order_id_prefix(&self.portfolio, ordered_on);
        for fill in &activity.fills {
            let asset = &market.assets[fill.asset];
            let order_id = match (&fill.key, &fill.ordered) {
                (Some(_), ordered) => ordered.as_ref().map(|(date, symbol)| {
                    order_id_prefix(&self.portfolio, *date) + symbol.as_str()
                }),
                (None, _) => Some(
                    [
                        &prefix,
                        asset
                            .renamed_from
                            .as_ref()
                            .filter(|_| ordered_on != date)
                            .unwrap_or(&asset.symbol)
                            .as_str(),
                    ]
                    .concat(),
                ),
            };
            self.record.rows.fills.push(FillRow {
                date,
                portfolio: self.portfolio.clone(),
                order_id,
                symbol: asset.symbol.clone(),
                side: side(fill.quantity),
                quantity: fill.quantity.abs(),
                price: fill.price,
                cost: fill.cost,
                reference_price: fill.order.map(|order| order.at.price),
                expected_cost: fill.expected_cost,
                unit_impact: fill.order.map(|order| {
                    order.at.traded_value.map_or(0.0, |traded| {
                        order.at.volatility * (order.value().abs() / traded).sqrt()
                    })
                }),
                fill_id: fill.key.clone(),
            });
        }
    }
}
