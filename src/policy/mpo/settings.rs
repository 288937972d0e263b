//! The settings of the optimiser's plan: its periods, its objective and its solver.

use std::ops::Range;

use documented::DocumentedFields;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use crate::error::{Invalid, require, require_within};
use crate::solver::{MAX_ITERATIONS, RiskTransform, SolverMethod};
use crate::views::ReferencePortfolio;

const MAX_TRADES_PLANNED: usize = 60;
const MAX_DAYS_PLANNED: usize = 2520;

#[derive(Clone, Debug, SmartDefault, DocumentedFields, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct PlanSettings {
    /// The number of trades planned, of which the first is made; 1 is single-period optimisation.
    /// With `trade_days` it counts trading days instead.
    #[default = 2]
    pub horizon: usize,
    /// The trading days ahead on which the plan may trade, rising from 1, as in `[1, 5, 21]`. Unset,
    /// it trades at each coming decision.
    pub trade_days: Option<Vec<usize>>,
    /// The portfolio that risk is measured against: `"equal"`, `"cash"`, or a file with the columns
    /// `symbol, weight`.
    #[default(ReferencePortfolio::Equal)]
    pub benchmark: ReferencePortfolio,
    /// The weight of the variance against the benchmark, beside expected return.
    #[default = 200.0]
    pub risk_aversion: f64,
    /// The multiple of the expected trading costs that the plan charges itself.
    #[default = 2.0]
    pub trade_aversion: f64,
    /// The multiple of the fees on long and short positions that the plan charges itself.
    #[default = 1.0]
    pub hold_aversion: f64,
    /// The error in each forecast of a day's return. It is charged on the size of each weight's
    /// difference from the benchmark.
    pub return_error: f64,
    /// The error in each covariance, as a fraction of the product of the two standard deviations.
    pub covariance_error: f64,
    /// Changes what risk costs. With `{ threshold = 0.04 }`, a yearly standard deviation of up to 4% is
    /// free, and only the variance beyond it is charged. With `{ exponential = 0.04 }`, the charge
    /// rises exponentially beyond 4%. Unset, the charge is in proportion to the variance.
    pub risk_transform: Option<RiskTransform>,
    /// A file of the volumes expected on the coming days, as multiples of the usual ones, with the
    /// columns `date`, `step`, `value` and optionally `symbol`. Unset, every day has the usual volume.
    pub volume_forecast: Option<String>,
    /// A file like `volume_forecast`, of multiples of the volatilities that the models forecast.
    pub volatility_forecast: Option<String>,
    /// `"structured"` is the fast solver for one factor model, and `"conic"` is Clarabel, which takes
    /// every term. `"auto"` uses the first where it applies and succeeds, and otherwise the second.
    #[default(SolverMethod::Auto)]
    pub solver: SolverMethod,
    /// The most iterations that a solver may take over one problem.
    #[default(MAX_ITERATIONS)]
    pub max_iterations: u32,
}

impl PlanSettings {
    pub fn validate(&self) -> Result<(), Invalid> {
        self.validate_periods()?;
        let rule = "must be equal, cash or a file of weights";
        require(
            self.benchmark != ReferencePortfolio::Benchmark,
            "benchmark",
            rule,
        )?;
        require_within("risk_aversion", self.risk_aversion, 0.0, 1e6)?;
        require_within("trade_aversion", self.trade_aversion, 0.0, 1e6)?;
        require_within("hold_aversion", self.hold_aversion, 0.0, 1e6)?;
        require_within("return_error", self.return_error, 0.0, 1.0)?;
        require_within("covariance_error", self.covariance_error, 0.0, 1.0)?;
        if let Some(transform) = self.risk_transform {
            require_within("risk_transform", transform.deviation(), 1e-4, 10.0)?;
        }
        require_within("max_iterations", self.max_iterations.into(), 1.0, 1e4)
    }

    /// Checks `horizon`, which counts days if `trade_days` is set and trades if it is not.
    fn validate_periods(&self) -> Result<(), Invalid> {
        let horizon = self.horizon as f64;
        let Some(days) = &self.trade_days else {
            return require_within("horizon", horizon, 1.0, MAX_TRADES_PLANNED as f64);
        };
        require_within("horizon", horizon, 1.0, MAX_DAYS_PLANNED as f64)?;

        let rises_from_one = days.first() == Some(&1) && days.is_sorted_by(|a, b| a < b);
        let rule = "must begin with 1 and rise, as in [1, 5, 21]";
        require(rises_from_one, "trade_days", rule)?;

        let is_short_enough =
            days.len() <= MAX_TRADES_PLANNED && days.iter().all(|&day| day <= MAX_DAYS_PLANNED);
        let rule = format_args!("may list {MAX_TRADES_PLANNED} days, up to day {MAX_DAYS_PLANNED}");
        require(is_short_enough, "trade_days", rule)
    }

    pub(super) fn trades_planned(&self) -> usize {
        match &self.trade_days {
            Some(days) => days.len(),
            None => self.horizon,
        }
    }

    /// The days for which each planned trade is held, where day 0 is the next trading day.
    pub fn periods(&self, days_between_decisions: usize) -> Vec<Range<usize>> {
        let mut boundaries: Vec<usize> = match &self.trade_days {
            Some(days) => days.iter().map(|day| day - 1).collect(),
            None => (0..self.horizon)
                .map(|index| index * days_between_decisions)
                .collect(),
        };
        // The last trade is held until the horizon, and at least until the decision after it.
        let last_start = boundaries[boundaries.len() - 1];
        boundaries.push((last_start + days_between_decisions).max(self.horizon));
        boundaries.windows(2).map(|pair| pair[0]..pair[1]).collect()
    }
}
