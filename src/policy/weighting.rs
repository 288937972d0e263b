//! How weight is shared among assets that have been selected.

use std::collections::BTreeSet;

use documented::DocumentedFields;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use super::DecisionContext;
use super::equal_risk::risk_parity_shares;
use super::models::{InvestableUniverse, PolicyError, report_missing_input};
use crate::algebra::select;
use crate::error::{Invalid, require};
use crate::event::Events;
use crate::market::{PointInTimeId, TableKind};
use crate::solver::{
    Bounds, FactorCovariance, Limit, MAX_ITERATIONS, Period, Problem, Rule, SolverMethod,
};

/// This makes the least variance some hundred basis points, which is the solver's scale.
const RISK_AVERSION: f64 = 100.0;

#[derive(Clone, Debug, SmartDefault, DocumentedFields, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct WeightingSettings {
    /// How the assets that are held share the weight: `"equal"`; `"market_value"`, in proportion to
    /// `market_values`; or under the model `risk`, for `"min_variance"` or `"risk_parity"`.
    #[default(Weighting::Equal)]
    weighting: Weighting,
    /// The file for `weighting = "market_value"`, with the columns `date`, `symbol` and `value`.
    market_values: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Weighting {
    Equal,
    MarketValue,
    MinVariance,
    RiskParity,
}

impl WeightingSettings {
    pub fn validate(&self) -> Result<(), Invalid> {
        let are_paired = self.market_values.is_some() == (self.weighting == Weighting::MarketValue);
        let rule = "and weighting = \"market_value\" must be set together";
        require(are_paired, "market_values", rule)
    }

    pub fn needs_risk_model(&self) -> bool {
        matches!(
            self.weighting,
            Weighting::MinVariance | Weighting::RiskParity
        )
    }

    pub fn table(&self) -> Option<PointInTimeId> {
        Some(TableKind::MarketValues.id_at(self.market_values.as_ref()?))
    }

    /// Each of `ids` that can be weighed, with its size. Its weight is in proportion to that.
    /// `universe` is there if a risk model is needed.
    pub fn sizes(
        &self,
        ids: &[usize],
        universe: Option<&InvestableUniverse>,
        context: &DecisionContext,
        events: &mut Events,
    ) -> Result<Vec<(usize, f64)>, PolicyError> {
        if let Some(path) = &self.market_values {
            return market_values(path, ids, context, events);
        }
        let Some(universe) = universe else {
            return Ok(ids.iter().map(|&id| (id, 1.0)).collect());
        };
        let mut indices = universe.tradable.clone();
        let mut left_out: BTreeSet<usize> = ids.iter().copied().collect();
        indices.retain(|&index| left_out.remove(&universe.ids[index]));
        let modelled = select(&universe.ids, &indices);
        let symbols = left_out.iter().map(|&id| context.asset(id).symbol.as_str());
        report_missing_input(
            symbols,
            "are selected, but have no risk model, and are not held",
            events,
        );

        let shares = match self.weighting {
            _ if indices.is_empty() => None,
            Weighting::RiskParity => risk_parity_shares(universe, &indices, 0..1),
            _ => least_variance_shares(universe.covariance(0, 0..1).select_assets(&indices)),
        };
        let cause = "the assets that are selected have no risk to weigh them by";
        let shares = shares.ok_or_else(|| PolicyError::MissingInput(cause.into()))?;
        Ok(modelled.into_iter().zip(shares).collect())
    }
}

/// Each of `ids` that the file at `path` gives a value, with that value at today's price.
pub(super) fn market_values(
    path: &str,
    ids: &[usize],
    context: &DecisionContext,
    events: &mut Events,
) -> Result<Vec<(usize, f64)>, PolicyError> {
    let table = context
        .point_in_time_tables
        .get(TableKind::MarketValues, path);
    let table = table.ok_or_else(|| PolicyError::no_rows(path))?;
    let values = context.market().drifted_values(path, table);
    let left_out = ids
        .iter()
        .filter(|&&id| values[id].is_none_or(|value| value == 0.0));
    let symbols = left_out.map(|&id| context.asset(id).symbol.as_str());
    report_missing_input(
        symbols,
        &format!("have no value above zero in {path}, and are not held"),
        events,
    );

    let mut sizes: Vec<(usize, f64)> = ids
        .iter()
        .filter_map(|&id| Some((id, values[id]?)))
        .collect();
    sizes.retain(|&(_, value)| value > 0.0);
    if sizes.is_empty() {
        return Err(PolicyError::MissingInput(format!(
            "no asset to be held has a value in {path}"
        )));
    }
    Ok(sizes)
}

/// Shares `total` among the assets in proportion to their `sizes`.
pub(super) fn share_out(total: f64, sizes: &[(usize, f64)], weights: &mut [f64]) {
    let sum: f64 = sizes.iter().map(|(_, size)| size).sum();
    for &(id, size) in sizes {
        weights[id] = total * size / sum;
    }
}

/// The long positions of least variance that add up to 1.
fn least_variance_shares(covariance: FactorCovariance) -> Option<Vec<f64>> {
    let problem = Problem {
        weights: vec![0.0; covariance.specific.len()],
        periods: vec![Period {
            days: 1.0,
            risks: vec![covariance],
            ..Period::default()
        }],
        risk_aversion: RISK_AVERSION,
        limits: vec![
            Limit::new("long_only", Rule::Weights(Bounds::at_least(0.0))),
            Limit::new("fully_invested", Rule::cash(Some(0.0), Some(0.0))),
        ],
        ..Problem::default()
    };
    let (mut plan, _) = problem.solve(SolverMethod::Auto, MAX_ITERATIONS).plan?;
    plan.pop()
}
