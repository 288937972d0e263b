//! Running totals of the ledger. They are stored with each day, so metrics are right after a restart.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::engine::Record;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Tally {
    pub last_day: Option<Date>,
    pub portfolios: BTreeMap<String, PortfolioTally>,
    /// Counts by portfolio, which is empty for events of no portfolio, then by kind.
    pub events: BTreeMap<String, BTreeMap<String, u64>>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct PortfolioTally {
    pub nav: f64,
    pub cash: f64,
    pub turnover: f64,
    pub costs: f64,
    pub orders: u64,
    /// Counts by solver, then by status.
    pub solves: BTreeMap<String, BTreeMap<String, u64>>,
    /// Of the last optimisation.
    pub iterations: Option<f64>,
    pub predicted_risk: Option<f64>,
    pub calibration_slope: Option<f64>,
}

impl Tally {
    pub fn add(&mut self, record: &Record) {
        for row in &record.rows.daily {
            let tally = self.portfolios.entry(row.portfolio.to_string()).or_default();
            (tally.nav, tally.cash, tally.turnover) = (row.nav, row.cash, row.turnover);
            tally.costs += row.cost_total;
            tally.orders += record.orders(&row.portfolio).count() as u64;
        }
        for row in &record.rows.solves {
            let tally = self.portfolios.entry(row.portfolio.to_string()).or_default();
            *tally.solves.entry(row.solver.into()).or_default().entry(row.status.into()).or_default() += 1;
            tally.iterations = Some(row.iterations);
            (tally.predicted_risk, tally.calibration_slope) = (row.predicted_risk, row.calibration_slope);
        }
        for event in &record.rows.events {
            let kinds = self.events.entry(event.portfolio.as_deref().unwrap_or_default().into()).or_default();
            *kinds.entry(event.kind.into()).or_default() += 1;
        }
    }
}
