//! What a policy hands back to the engine.

use crate::solver::{SolveStatus, SolverMethod};

#[derive(Debug, Default)]
pub(crate) struct Decision {
    /// The weights to trade to. Without them the book is held, and decides again on the next
    /// trading day.
    pub target: Option<Vec<f64>>,
    /// How the optimisation went, under a policy that optimises.
    pub solve: Option<SolveSummary>,
    /// Without a target, whether the policy has nothing new to say, and is not at fault.
    pub no_news: Option<NoNews>,
}

/// The last rebalance goes on, with whatever is left of its orders.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NoNews {
    /// The policy has chosen to hold until its next decision.
    Holding,
    /// The policy waits for targets, so its decision stays due.
    Waiting,
}

impl Decision {
    pub(super) fn for_no_news(no_news: NoNews) -> Self {
        Self {
            no_news: Some(no_news),
            ..Self::default()
        }
    }
}

/// How one day's optimisation went.
#[derive(Debug)]
pub(crate) struct SolveSummary {
    pub solver: SolverMethod,
    pub status: SolveStatus,
    /// The iterations of all of the day's attempts together.
    pub iterations: u32,
    pub objective: Option<f64>,
    /// The target's yearly standard deviation against the benchmark, under the worst risk model.
    pub predicted_risk: Option<f64>,
    pub calibration_slope: Option<f64>,
    /// What the covariance was multiplied by, if it is calibrated.
    pub risk_scale: Option<f64>,
    /// The names of the limits that bind.
    pub binding: Vec<String>,
    /// The names of the limits that had to be made soft, and are breached.
    pub softened: Vec<String>,
    /// The problem as JSON, if it had no answer as it was posed, or if every problem is kept.
    pub problem: Option<String>,
}
