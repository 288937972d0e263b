//! The costs, bounds and rows of one block of variables.

use crate::solver::interval::Interval;
use crate::solver::risk::FactorCovariance;

/// The costs and constraints of one variable block.
#[derive(Default)]
pub(crate) struct BlockTerms {
    /// Where the search starts, which is within the box bounds.
    pub initial_values: Vec<f64>,
    pub linear: Vec<f64>,
    pub curvature: Vec<f64>,
    /// Whether presolve has left each asset only one value.
    pub is_fixed: Vec<bool>,
    /// The box bounds. A fixed value has none, because it would have no interior.
    pub bounds: Vec<Interval>,
    pub absolute_values: Vec<AbsoluteValueCost>,
    pub rows: Vec<LinearRow>,
    pub risk_ceiling: Option<RiskCeilingTerms>,
}

/// A `limit` on ½ `scale` × y'Σy, where y = s − benchmark.
pub(crate) struct RiskCeilingTerms {
    pub risk: FactorCovariance,
    pub benchmark: Vec<f64>,
    pub scale: f64,
    pub limit: RowKind,
    /// The factors have no rows of their own, and each costs ½ `objective_weight` (factor·y)².
    pub objective_weight: f64,
}

/// The cost slope × v + power × v^1.5 of each distance v ≥ |s − centre|.
pub(crate) struct AbsoluteValueCost {
    pub centre: Vec<f64>,
    pub slope: Vec<f64>,
    pub power: Vec<f64>,
    /// A limit on Σv, such as leverage or turnover.
    pub limit: Option<RowKind>,
}

/// A coupling row whose value is coefficients·s.
pub(crate) struct LinearRow {
    pub coefficients: Vec<f64>,
    pub kind: RowKind,
}

/// How a coupling row's value enters the problem.
#[derive(Clone, Copy, Debug)]
pub(crate) enum RowKind {
    /// The value is a factor's exposure, and costs ½ (value − centre)².
    Quadratic {
        centre: f64,
    },
    /// The row only adds `weight` × its coefficients' outer product to the Hessian.
    Curvature {
        weight: f64,
    },
    Equality {
        target: f64,
    },
    /// With a `penalty` for each unit of violation, the value may exceed `max`.
    Inequality {
        max: f64,
        penalty: Option<f64>,
    },
}

impl BlockTerms {
    /// The sum of the sizes of every slope and every linear cost.
    pub(super) fn total_linear_cost(&self) -> f64 {
        let slopes = self.absolute_values.iter().flat_map(|term| &term.slope);
        slopes.chain(&self.linear).map(|cost| cost.abs()).sum()
    }

    /// The kinds of the linear rows, and then of the limits on Σv.
    pub fn row_kinds(&self) -> impl Iterator<Item = RowKind> {
        let linear = self.rows.iter().map(|row| row.kind);
        let of_distances = self.absolute_values.iter().filter_map(|term| term.limit);
        linear.chain(of_distances)
    }
}
