//! The settings that shape the objective.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::error::{Invalid, require, require_within};
use crate::policy::models::Holdings;
use crate::solver::{MAX_ITERATIONS, Method};

const MAX_TRADES_PLANNED: usize = 60;
const MAX_DAYS_PLANNED: usize = 2520;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct PlanSettings {
    pub horizon: usize,
    /// The days, from 1, on which the plan may trade.
    pub trade_days: Option<Vec<usize>>,
    pub benchmark: Holdings,
    pub risk_aversion: f64,
    pub trade_aversion: f64,
    pub hold_aversion: f64,
    pub return_error: f64,
    pub covariance_error: f64,
    pub solver: Method,
    pub max_iterations: u32,
}

impl Default for PlanSettings {
    fn default() -> Self {
        Self {
            horizon: 2,
            trade_days: None,
            benchmark: Holdings::Equal,
            risk_aversion: 100.0,
            trade_aversion: 2.0,
            hold_aversion: 1.0,
            return_error: 0.0,
            covariance_error: 0.0,
            solver: Method::Auto,
            max_iterations: MAX_ITERATIONS,
        }
    }
}

impl PlanSettings {
    pub(super) fn validate(&self) -> Result<(), Invalid> {
        let longest = if self.trade_days.is_some() {
            MAX_DAYS_PLANNED
        } else {
            MAX_TRADES_PLANNED
        };
        require_within("horizon", self.horizon as f64, 1.0, longest as f64)?;
        if let Some(days) = &self.trade_days {
            let rule = "must begin with 1 and rise, as in [1, 5, 21]";
            require(
                days.first() == Some(&1) && days.is_sorted_by(|a, b| a < b),
                "trade_days",
                rule,
            )?;
            let is_short =
                days.len() <= MAX_TRADES_PLANNED && days.iter().all(|&day| day <= MAX_DAYS_PLANNED);
            require(
                is_short,
                "trade_days",
                format_args!("may list {MAX_TRADES_PLANNED} days, up to day {MAX_DAYS_PLANNED}"),
            )?;
        }
        require(
            self.benchmark != Holdings::Benchmark,
            "benchmark",
            "must be equal, cash or a file of weights",
        )?;
        require_within("risk_aversion", self.risk_aversion, 0.0, 1e6)?;
        require_within("trade_aversion", self.trade_aversion, 0.0, 1e6)?;
        require_within("hold_aversion", self.hold_aversion, 0.0, 1e6)?;
        require_within("return_error", self.return_error, 0.0, 1.0)?;
        require_within("covariance_error", self.covariance_error, 0.0, 1.0)?;
        require_within("max_iterations", self.max_iterations.into(), 1.0, 1e4)
    }

    pub(super) fn trades_planned(&self) -> usize {
        self.trade_days.as_ref().map_or(self.horizon, Vec::len)
    }

    /// The days for which each planned trade is held, where day 0 is the next trading day.
    pub(super) fn periods(&self, days_between_decisions: usize) -> Vec<Range<usize>> {
        let mut starts: Vec<usize> = match &self.trade_days {
            Some(days) => days.iter().map(|day| day - 1).collect(),
            None => (0..self.horizon)
                .map(|period| period * days_between_decisions)
                .collect(),
        };
        starts.push((starts[starts.len() - 1] + days_between_decisions).max(self.horizon));
        starts.windows(2).map(|pair| pair[0]..pair[1]).collect()
    }
}
