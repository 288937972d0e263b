//! Running totals of the ledger, and how things stand. They are stored with each day, so that
//! metrics and status are right after a restart.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::analysis::CostSums;
use crate::book::Controls;
use crate::engine::{Engine, Record};

/// Counts by one name, and then by another.
pub(crate) type Counts = BTreeMap<String, BTreeMap<String, u64>>;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Tally {
    pub last_day: Option<Date>,
    pub portfolios: BTreeMap<String, PortfolioTally>,
    /// By portfolio, which is empty for events of no portfolio, and by kind: in all, and since the
    /// last day began to be booked.
    pub events: Counts,
    pub recent_events: Counts,
    /// The assets with a model, by the status of its fit.
    pub models: BTreeMap<String, u64>,
    pub last_fit: Option<Date>,
    /// The members of the universe, and those of them that did not trade on the last day.
    pub members: usize,
    pub frozen: usize,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct PortfolioTally {
    pub nav: f64,
    pub cash: f64,
    pub last_return: f64,
    /// The fall from the peak of the compounded returns, as a positive fraction.
    pub drawdown: f64,
    pub turnover: f64,
    pub ruined: bool,
    pub controls: Controls,
    pub last_orders: u64,
    pub pending_orders: u64,
    pub orders: u64,
    pub costs: f64,
    /// The most that they have been. A refund lowers the costs, but a counter may not fall.
    pub most_costs: f64,
    pub commission: f64,
    pub slippage: f64,
    pub expected_costs: f64,
    pub cost_sums: CostSums,
    /// By solver, and by status.
    pub solves: Counts,
    /// Of the last optimisation.
    pub iterations: Option<f64>,
    pub predicted_risk: Option<f64>,
    pub calibration_slope: Option<f64>,
}

impl Tally {
    pub(super) fn add(&mut self, record: &Record, engine: &Engine) {
        let state = engine.state();
        if state.market.date == Some(record.date) {
            self.recent_events.clear();
        }
        self.last_day = state.market.date;
        self.add_events(record);
        let members = state.market.assets.iter().filter(|asset| asset.is_member);
        (self.members, self.frozen) = (
            members.clone().count(),
            members.filter(|asset| asset.is_frozen()).count(),
        );
        if state.forecasts.refitted_today() && state.market.date == Some(record.date) {
            self.models.clear();
            state.forecasts.models.iter().flatten().for_each(|model| {
                *self
                    .models
                    .entry(<&str>::from(model.status).into())
                    .or_default() += 1
            });
            self.last_fit = Some(record.date);
        }
        self.portfolios
            .retain(|name, _| state.portfolios.contains_key(name));
        for row in &record.rows.daily {
            let (tally, portfolio) = (
                self.portfolios
                    .entry(row.portfolio.to_string())
                    .or_default(),
                &state.portfolios[&*row.portfolio],
            );
            (tally.nav, tally.cash, tally.last_return, tally.turnover) =
                (row.nav, row.cash, row.r#return, row.turnover);
            tally.drawdown = (1.0 - (1.0 - tally.drawdown) * (1.0 + row.r#return)).max(0.0);
            (tally.ruined, tally.controls) = (portfolio.ruined, portfolio.book.controls.clone());
            (tally.last_orders, tally.pending_orders) = (
                record.orders(&row.portfolio).count() as u64,
                portfolio.book.pending_orders().count() as u64,
            );
            tally.orders += tally.last_orders;
            tally.costs += row.cost_total;
            tally.most_costs = tally.most_costs.max(tally.costs);
            tally.commission += row.cost_commission + row.cost_tax;
            tally.slippage += row.slippage;
            tally.expected_costs += row.cost_expected;
            record
                .rows
                .fills
                .iter()
                .filter(|fill| fill.portfolio == row.portfolio)
                .for_each(|fill| tally.cost_sums.add(fill));
        }
        for row in &record.rows.solves {
            let tally = self
                .portfolios
                .entry(row.portfolio.to_string())
                .or_default();
            count(&mut tally.solves, row.solver, row.status);
            (
                tally.iterations,
                tally.predicted_risk,
                tally.calibration_slope,
            ) = (
                Some(row.iterations),
                row.predicted_risk,
                row.calibration_slope,
            );
        }
    }

    pub(super) fn add_events(&mut self, record: &Record) {
        for event in &record.rows.events {
            for counts in [&mut self.events, &mut self.recent_events] {
                count(
                    counts,
                    event.portfolio.as_deref().unwrap_or_default(),
                    event.kind,
                );
            }
        }
    }
}

fn count(counts: &mut Counts, outer: &str, inner: &str) {
    *counts
        .entry(outer.into())
        .or_default()
        .entry(inner.into())
        .or_default() += 1;
}
