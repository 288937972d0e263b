//! Risk parity, or equal risk contributions: long positions that each add the same to the variance.
//!
//! The weights are in proportion to the y > 0 that minimises ½ y'Σ y − Σ ln y. The gradient there is
//! Σ y − 1/y = 0, so every contribution y_i (Σ y)_i is the same.

use std::ops::Range;

use documented::Documented;
use serde::Serialize;

use crate::algebra::{add_multiple, dot};
use crate::error::Invalid;
use crate::event::Events;
use crate::policy::context::weight_left;
use crate::policy::keys::{FromKeys, KeyReader, SectionLoader};
use crate::policy::kind::{PolicyKind, Proposal};
use crate::policy::models::InvestableUniverse;
use crate::policy::{DecisionContext, ModelSettings, PolicyError, PolicyState, WeightOverlay};
use crate::solver::FactorCovariance;
use crate::views::ReferencePortfolio;

const MAX_NEWTON_STEPS: usize = 500;
/// Newton's method stops once its squared decrement is below this for each asset.
const DECREMENT_TOLERANCE: f64 = 1e-16;

/// Holds every asset long, so that each adds the same to the portfolio's variance under the one
/// model that `risk` names. A money fund has no risk to add, and is not held. It uses no forecasts of
/// return.
#[derive(Clone, Debug, Documented, Serialize)]
pub(crate) struct RiskParity {
    #[serde(flatten)]
    models: ModelSettings,
}

impl FromKeys for RiskParity {
    fn from_keys(keys: &mut KeyReader<impl SectionLoader>) -> Result<Self, Invalid> {
        keys.ignore_returns();
        Ok(Self {
            models: keys.take()?,
        })
    }
}

impl PolicyKind for RiskParity {
    fn propose(
        &self,
        _overlay: &WeightOverlay,
        state: &mut PolicyState,
        context: &DecisionContext,
        events: &mut Events,
    ) -> Result<Proposal, PolicyError> {
        let universe = InvestableUniverse::new(
            &self.models,
            &ReferencePortfolio::Cash,
            false,
            context,
            state,
            events,
        )?;
        let horizon = 0..context.days_between_decisions;
        let Some(shares) = risk_parity_shares(&universe, &universe.tradable(), horizon) else {
            let cause = "some assets together have no risk, so none can be shared";
            return Err(PolicyError::MissingInput(cause.into()));
        };
        let budget = weight_left(&context.frozen_weights());
        let weights: Vec<f64> = shares.iter().map(|share| share * budget).collect();
        let risk = universe.decision_risk(context.days_between_decisions);
        Ok(Proposal::WeightsWithRisk(universe.target(&weights), risk))
    }

    fn models(&self) -> Option<&ModelSettings> {
        Some(&self.models)
    }

    fn validate(&self, _overlay: &WeightOverlay) -> Result<(), Invalid> {
        self.models.require_one_risk()
    }
}

/// The shares of the universe's assets at `indices` that contribute equally to the variance over `days`.
/// A money fund could add its part only by taking nearly all, so beside other assets it gets none.
pub(in crate::policy) fn risk_parity_shares(
    universe: &InvestableUniverse,
    indices: &[usize],
    days: Range<usize>,
) -> Option<Vec<f64>> {
    let mut risky = indices.to_vec();
    risky.retain(|&index| universe.money_fund_return(index).is_none());
    if risky.is_empty() {
        return Some(vec![1.0 / indices.len() as f64; indices.len()]);
    }
    let covariance = universe.covariance(0, days).select_assets(&risky);
    let mut by_index = vec![0.0; universe.ids.len()];
    for (&index, share) in risky
        .iter()
        .zip(equal_risk_shares(&covariance, risky.len())?)
    {
        by_index[index] = share;
    }
    Some(indices.iter().map(|&index| by_index[index]).collect())
}

/// The shares of `count` assets that add up to 1 and contribute equally to the variance, or `None` if
/// the search does not converge. The objective is self-concordant, so Newton's method needs only its
/// usual damping.
fn equal_risk_shares(covariance: &FactorCovariance, count: usize) -> Option<Vec<f64>> {
    let mut sizes = starting_sizes(covariance, count);
    for _ in 0..MAX_NEWTON_STEPS {
        let gradient = gradient_at(&sizes, covariance);
        // The Hessian is Σ + diag(1/y²).
        let barrier_curvature: Vec<f64> = sizes.iter().map(|size| 1.0 / (size * size)).collect();
        let solve_hessian = covariance.woodbury_solver(1.0, &barrier_curvature);
        let step = solve_hessian(&gradient);
        let squared_decrement = dot(&gradient, &step).abs();
        if !squared_decrement.is_finite() {
            return None;
        }

        // The step is damped by the largest relative move. That bounds the error as the decrement
        // does, and grows less with the number of assets.
        let largest_move = largest_relative_move(&step, &sizes);
        add_multiple(&mut sizes, -1.0 / (1.0 + largest_move), &step);
        if squared_decrement < DECREMENT_TOLERANCE * count as f64 {
            let total: f64 = sizes.iter().sum();
            return Some(sizes.iter().map(|size| size / total).collect());
        }
    }
    None
}

/// Inverse volatilities, scaled so that y'Σ y is the number of assets, as it is at the optimum.
fn starting_sizes(covariance: &FactorCovariance, count: usize) -> Vec<f64> {
    let inverse_volatilities: Vec<f64> = (0..count)
        .map(|index| 1.0 / covariance.standard_deviation(index))
        .collect();
    let scale = (count as f64 / covariance.variance(&inverse_volatilities)).sqrt();
    inverse_volatilities
        .iter()
        .map(|size| size * scale)
        .collect()
}

/// The objective's gradient, Σ y − 1/y.
fn gradient_at(sizes: &[f64], covariance: &FactorCovariance) -> Vec<f64> {
    let mut gradient = covariance.covariances(sizes);
    for (entry, size) in gradient.iter_mut().zip(sizes) {
        *entry -= 1.0 / size;
    }
    gradient
}

fn largest_relative_move(step: &[f64], sizes: &[f64]) -> f64 {
    step.iter()
        .zip(sizes)
        .map(|(step, size)| (step / size).abs())
        .fold(0.0, f64::max)
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(100))]

        #[test]
        fn every_asset_adds_the_same_variance(
            factors in vec(vec(-0.02..0.03, 30), 0..4),
            specific in vec(1e-7..1e-3, 1..30),
        ) {
            let count = specific.len();
            let risk = FactorCovariance {
                factors: factors.iter().map(|loadings| loadings[..count].to_vec()).collect(),
                specific: specific.into(),
            };
            let weights = equal_risk_shares(&risk, count).unwrap();
            for (weight, covariance) in weights.iter().zip(risk.covariances(&weights)) {
                let share_of_variance = weight * covariance / risk.variance(&weights);
                prop_assert!(*weight > 0.0);
                prop_assert!((share_of_variance * count as f64 - 1.0).abs() < 1e-8);
            }
        }
    }
}
