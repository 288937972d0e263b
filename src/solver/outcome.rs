//! How a solver has ended, and its answer in the solver's own units.

use serde::Serialize;

/// Basis points in a unit of return. Both solvers work with *scaled weights*, which are weights
/// times the number of assets, and with the objective in basis points times the same, so that their
/// numbers are near 1.
pub(super) const BASIS_POINTS: f64 = 1e4;

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, strum::IntoStaticStr)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub(crate) enum SolveStatus {
    Optimal,
    Infeasible,
    Unbounded,
    IterationLimit,
    NumericalError,
    /// The solver claimed an optimum that breaches a limit.
    Rejected,
    /// The problem has a term that only the conic solver takes.
    Unsupported,
}

/// The outcome as a solver reports it, before polishing and checking.
pub(super) struct RawSolution {
    pub(super) status: SolveStatus,
    pub(super) iterations: u32,
    pub(super) plan: Vec<Vec<f64>>,
}

impl RawSolution {
    pub(super) fn without_plan(status: SolveStatus) -> Self {
        Self {
            status,
            iterations: 0,
            plan: Vec::new(),
        }
    }
}

impl SolveStatus {
    /// Whether the outcome is an optimum or a proof that there is none, which need no second try.
    pub(super) fn is_conclusive(self) -> bool {
        matches!(self, Self::Optimal | Self::Infeasible)
    }
}
