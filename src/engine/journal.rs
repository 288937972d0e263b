//! Writes one portfolio's day as rows of the result tables.

use compact_str::CompactString;
use jiff::civil::Date;

use super::record::side;
use super::tables::{DailyRow, FillRow, QuantileRow, SolveRow, Table, ViewRow, WeightRow};
use super::{Config, OrderRow, PostingRow, Record};
use crate::book::Posting;
use crate::event::Events;
use crate::execution::{Activity, ExecutionContext, Fill, Trade, Trader};
use crate::forecast::{Forecasts, Score};
use crate::market::{Symbol, Targets, order_id_prefix};
use crate::policy::{Policy, PolicyState, SolveSummary};

pub(super) struct Journal<'a> {
    portfolio: CompactString,
    config: &'a Config,
    execution: &'a ExecutionContext<'a>,
    record: Record,
    /// The return of the stocks that the policy measures itself against, if it does.
    pub own_benchmark_return: Option<f64>,
}

impl<'a> Journal<'a> {
    pub fn new(
        portfolio: &str,
        date: Date,
        config: &'a Config,
        execution: &'a ExecutionContext,
    ) -> Self {
        Self {
            portfolio: portfolio.into(),
            config,
            execution,
            record: Record::new(date),
            own_benchmark_return: None,
        }
    }

    /// Records how the views or the signal of the last decision have done today.
    pub fn score_last_decision(
        &mut self,
        policy: &Policy,
        state: &PolicyState,
        forecasts: &Forecasts,
    ) {
        let market = self.execution.market;
        if self.config.wants(Table::Scores) {
            for (source, score) in policy.scores(state, market, forecasts) {
                self.add_score(source, score);
            }
        }
        if self.config.wants(Table::Quantiles) {
            self.add_quantile_returns(&policy.quantile_returns(state, market));
        }
    }

    /// An empty quantile, whose return is NaN, gets no row.
    fn add_quantile_returns(&mut self, returns: &[f64]) {
        for (quantile, &mean_return) in (1_u32..).zip(returns) {
            if mean_return.is_nan() {
                continue;
            }
            self.record.rows.quantiles.push(QuantileRow {
                date: self.record.date,
                portfolio: self.portfolio.clone(),
                quantile: quantile.into(),
                r#return: mean_return,
            });
        }
    }

    pub fn add_score(&mut self, source: &str, score: Score) {
        self.record.add_score(Some(&self.portfolio), source, score);
    }

    /// Records the drifted and the target weight of each asset that has either.
    pub fn add_weights(&mut self, trader: &Trader, drifted: &[f64], target: &[f64]) {
        if !self.config.wants(Table::Weights) {
            return;
        }
        let market = self.execution.market;
        self.record
            .rows
            .weights
            .reserve(market.assets.by_symbol.len());
        for &id in &market.assets.by_symbol {
            if drifted[id] == 0.0 && target[id] == 0.0 {
                continue;
            }
            self.record.rows.weights.push(WeightRow {
                date: self.record.date,
                portfolio: self.portfolio.clone(),
                symbol: market.assets[id].symbol.clone(),
                shares: trader.book.shares[id],
                held: drifted[id],
                target: target[id],
            });
        }
    }

    pub fn add_orders(&mut self, trader: &Trader) {
        if !self.config.wants(Table::Orders) {
            return;
        }
        let prefix = self.id_prefix(self.record.date);
        self.record.rows.orders.reserve(trader.orders.len());
        for order in &trader.orders {
            let symbol = &self.execution.market.assets[order.asset_id].symbol;
            self.record.rows.orders.push(OrderRow {
                date: self.record.date,
                portfolio: self.portfolio.clone(),
                order_id: order_id(&prefix, symbol),
                symbol: symbol.clone(),
                side: side(order.quantity),
                quantity: order.quantity.abs(),
                reference_price: order.conditions.price,
                expected_cost: self.execution.cost(order).total(),
            });
        }
    }

    pub fn add_answer(&mut self, answer: Targets) {
        self.record
            .answers
            .push(answer.into_instruction(&self.portfolio));
    }

    pub fn hold_orders(&mut self, reason: String) {
        self.record
            .held_orders
            .insert(self.portfolio.to_string(), reason);
    }

    /// Records how an optimisation ended, and its problem if that was kept.
    pub fn add_solve(&mut self, solve: SolveSummary) {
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
            risk_scale: solve.risk_scale,
        });
        if let Some(json) = solve.problem {
            let file_name = format!("{}-{date}.json", self.portfolio);
            self.record.problems.push((file_name, json));
        }
    }

    /// Records each source's views in today's decision.
    pub fn add_views(&mut self, policy: &Policy, state: &PolicyState, forecasts: &Forecasts) {
        if !self.config.wants(Table::Views) {
            return;
        }
        for views in &state.recorded_views {
            for view in &views.lines {
                self.record.rows.views.push(ViewRow {
                    date: self.record.date,
                    portfolio: self.portfolio.clone(),
                    source: views.source.clone(),
                    name: policy.view_name(view, self.execution.market, forecasts),
                    mean: view.mean,
                    variance: view.variance,
                    aleatoric: view.aleatoric,
                });
            }
        }
    }

    pub fn add_postings(&mut self, postings: &[Posting]) {
        let assets = &self.execution.market.assets;
        for posting in postings {
            let change = posting.position;
            self.record.postings.push(PostingRow {
                portfolio: self.portfolio.clone(),
                kind: posting.kind,
                symbol: change.map(|change| assets[change.asset_id].symbol.clone()),
                shares_removed: change.map_or(0.0, |change| change.removed),
                shares_added: change.map_or(0.0, |change| change.added),
                cash: posting.cash.value(),
            });
        }
    }

    /// Records the day's fills, accounts and events, and gives the finished record.
    pub fn close(
        mut self,
        trader: &Trader,
        activity: &Activity,
        benchmark_return: f64,
        events: Events,
    ) -> Record {
        self.add_fills(&activity.fills);
        self.add_accounts(trader, activity, benchmark_return);
        self.record.add_events(Some(&self.portfolio), events);
        self.record.are_orders_retracted = activity.are_orders_retracted;
        self.record
    }

    fn add_accounts(&mut self, trader: &Trader, activity: &Activity, benchmark_return: f64) {
        let market = self.execution.market;
        let costs = activity.trading_costs;
        let leverage = if trader.book.nav > 0.0 {
            trader.book.leverage(&self.execution.market.prices.close)
        } else {
            f64::NAN
        };
        self.record.rows.daily.push(DailyRow {
            date: self.record.date,
            portfolio: self.portfolio.clone(),
            nav: trader.book.nav,
            cash: trader.book.cash.value(),
            r#return: activity.day_return(&trader.book),
            benchmark_return,
            turnover: activity.turnover,
            leverage,
            cost_spread: costs.spread.value(),
            cost_impact: costs.impact.value(),
            cost_commission: costs.commission.value(),
            cost_tax: costs.tax.value(),
            cost_holding: activity.holding_cost.value(),
            cost_total: (activity.holding_cost + costs.total()).value(),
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
            dividends_receivable: Some(trader.book.dividends_receivable().value()),
            own_benchmark_return: self.own_benchmark_return,
        });
    }

    fn add_fills(&mut self, fills: &[Fill]) {
        if !self.config.wants(Table::Fills) {
            return;
        }
        let prefix = self.id_prefix(self.simulated_order_date());
        self.record.rows.fills.reserve(fills.len());
        for fill in fills {
            let order_id = match fill.key {
                Some(_) => self.reported_order_id(fill),
                None => Some(self.simulated_order_id(fill, &prefix)),
            };
            self.record.rows.fills.push(FillRow {
                date: self.record.date,
                portfolio: self.portfolio.clone(),
                order_id,
                symbol: self.execution.market.assets[fill.asset_id].symbol.clone(),
                side: side(fill.quantity),
                quantity: fill.quantity.abs(),
                price: fill.price,
                cost: fill.cost,
                reference_price: fill.order.map(|order| order.conditions.price),
                expected_cost: fill.expected_cost,
                unit_impact: fill.order.map(unit_impact),
                fill_id: fill.key.clone(),
            });
        }
    }

    fn id_prefix(&self, date: Date) -> CompactString {
        order_id_prefix(&self.portfolio, date).as_str().into()
    }

    /// The day on which the orders behind today's simulated fills were placed.
    fn simulated_order_date(&self) -> Date {
        match self.execution.market.previous_date {
            Some(previous) if !self.execution.is_ideal() => previous,
            _ => self.record.date,
        }
    }

    /// An order's id has the symbol that the asset had when it was placed.
    fn simulated_order_id(&self, fill: &Fill, prefix: &CompactString) -> CompactString {
        let asset = &self.execution.market.assets[fill.asset_id];
        let symbol = match &asset.renamed_from {
            Some(former) if self.simulated_order_date() != self.record.date => former,
            _ => &asset.symbol,
        };
        order_id(prefix, symbol)
    }

    /// A broker's fill may match no order.
    fn reported_order_id(&self, fill: &Fill) -> Option<CompactString> {
        let (date, symbol) = fill.broker_order.as_ref()?;
        Some(order_id(&self.id_prefix(*date), symbol))
    }
}

fn order_id(prefix: &CompactString, symbol: &Symbol) -> CompactString {
    prefix.clone() + symbol.as_str()
}

/// The order's impact as a fraction of its value, if `costs.impact` were 1: σ √(|x| / V).
fn unit_impact(order: Trade) -> f64 {
    match order.conditions.traded_value {
        Some(traded_value) => {
            order.conditions.volatility * (order.value().abs() / traded_value).sqrt()
        }
        None => 0.0,
    }
}
