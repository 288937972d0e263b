//! The closed form of Coqueret and Guida 12.2, with penalties on trading and on concentration.

use documented::DocumentedFields;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use super::models::{Holdings, InvestableUniverse, ModelSettings, PolicyError};
use super::{DecisionContext, PolicyState};
use crate::algebra::add_multiple;
use crate::error::{Invalid, require, require_within};
use crate::event::{Events, Kind};
use crate::solver::Risk;

/// Spears et al.: trading 1% of a day's volume moves the price by 10 bp.
const IMPACT: f64 = 0.2;

#[derive(Clone, Debug, SmartDefault, DocumentedFields, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct MeanVariance {
    /// λ, the weight of variance against expected return.
    #[default = 100.0]
    risk_aversion: f64,
    /// κ_R, the penalty on squared trades. A higher one keeps the weights nearer to those held.
    trade_penalty: f64,
    /// κ_D, the penalty on squared weights. A higher one keeps the weights nearer to equal.
    diversification_penalty: f64,
    /// How `trade_penalty` weighs each asset: `"unit"` weighs all alike, and `"impact"` by 0.2 NAV
    /// over the asset's traded value.
    #[default(TradeCost::Unit)]
    trade_cost: TradeCost,
    /// Whether the weights must add up to 1.
    #[default = true]
    budget: bool,
    /// The most that long and short positions may add up to, as a fraction of NAV. Beyond it the
    /// weights shrink toward equal ones, or without `budget` toward cash. Unset, there is no limit.
    max_leverage: Option<f64>,
}

/// The diagonal matrix Λ.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum TradeCost {
    Unit,
    /// In proportion to NAV over the asset's traded value.
    Impact,
}

impl MeanVariance {
    pub(super) fn validate(&self) -> Result<(), Invalid> {
        require_within("risk_aversion", self.risk_aversion, 1e-6, 1e9)?;
        require_within("trade_penalty", self.trade_penalty, 0.0, 1e12)?;
        require_within(
            "diversification_penalty",
            self.diversification_penalty,
            0.0,
            1e12,
        )?;
        let rule = "must be above 0, and with a budget at least 1";
        require(
            self.max_leverage
                .is_none_or(|most| most > 0.0 && most >= f64::from(self.budget)),
            "max_leverage",
            rule,
        )
    }

    pub(super) fn target(
        &self,
        outlook: &ModelSettings,
        memory: &mut PolicyState,
        now: &DecisionContext,
        events: &mut Events,
    ) -> Result<Vec<f64>, PolicyError> {
        let (roster, days) = (
            InvestableUniverse::new(outlook, &Holdings::Cash, now, memory, events)?,
            0..now.days_between_decisions,
        );
        let (risk, open, (frozen, rest)) = (
            roster.risk(0, days.clone()),
            roster.open_places(),
            now.frozen_part(),
        );
        // What is frozen cannot move, but the others can hedge it.
        let mut returns = roster.returns(events)?(days);
        add_multiple(
            &mut returns,
            -self.risk_aversion,
            &risk.covariances(&roster.ids.iter().map(|&id| frozen[id]).collect::<Vec<_>>()),
        );
        let cost = |place: usize| match self.trade_cost {
            TradeCost::Unit => 1.0,
            TradeCost::Impact => roster
                .asset(place)
                .usual_traded_value()
                .map_or(0.0, |traded| IMPACT * now.investable / traded),
        };
        let pick = |value: &dyn Fn(usize) -> f64| {
            open.iter().map(|&place| value(place)).collect::<Vec<f64>>()
        };
        let (returns, held) = (
            pick(&|place| returns[place]),
            pick(&|place| now.held[roster.ids[place]]),
        );
        let mut weights = self.weights(&risk.among(&open), returns, &held, &pick(&cost), rest);
        if !weights.iter().all(|weight| weight.is_finite()) {
            return Err(PolicyError::Absence(
                "an asset has no risk, so the weights have no bound; set diversification_penalty"
                    .into(),
            ));
        }
        let room = self
            .max_leverage
            .map(|most| most - frozen.iter().map(|weight| weight.abs()).sum::<f64>());
        if let Some(kept) =
            room.and_then(|room| shrink(&mut weights, f64::from(self.budget) * rest, room))
        {
            events.general(
                Kind::WeightCapped,
                format!("max_leverage leaves {kept:.4} of the tilt that was wanted"),
            );
        }
        Ok(roster.target(&weights))
    }

    /// M = λ Σ + 2 κ_R Λ + 2 κ_D I and w = M⁻¹ (μ + η 1 + 2 κ_R Λ held), where η makes them add up to `total`.
    fn weights(
        &self,
        risk: &Risk,
        mut returns: Vec<f64>,
        held: &[f64],
        costs: &[f64],
        total: f64,
    ) -> Vec<f64> {
        let extra: Vec<f64> = costs
            .iter()
            .map(|cost| 2.0 * (self.trade_penalty * cost + self.diversification_penalty))
            .collect();
        returns
            .iter_mut()
            .zip(held.iter().zip(costs))
            .for_each(|(own, (held, cost))| *own += 2.0 * self.trade_penalty * cost * held);
        let solve = risk.inverse(self.risk_aversion, &extra);
        let mut weights = solve(&returns);
        if self.budget {
            let even = solve(&vec![1.0; held.len()]);
            let eta = (total - weights.iter().sum::<f64>()) / even.iter().sum::<f64>();
            add_multiple(&mut weights, eta, &even);
        }
        weights
    }
}

/// Moves weights toward equal ones that add up to `total`, until their sizes add up to `room`. Gives
/// the share of the way that is kept, if they had to move.
fn shrink(weights: &mut [f64], total: f64, room: f64) -> Option<f64> {
    let equal = total / weights.len() as f64;
    let fits = |kept: f64| {
        weights
            .iter()
            .map(|weight| (equal + kept * (weight - equal)).abs())
            .sum::<f64>()
            <= room + 1e-12
    };
    if fits(1.0) {
        return None;
    }
    let halve = |(low, high): (f64, f64), _| {
        if fits(0.5 * (low + high)) {
            (0.5 * (low + high), high)
        } else {
            (low, 0.5 * (low + high))
        }
    };
    let (kept, _) = (0..60).fold((0.0, 1.0), halve);
    weights
        .iter_mut()
        .for_each(|weight| *weight = equal + kept * (*weight - equal));
    Some(kept)
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(64))]

        #[test]
        fn the_weights_have_the_limits_that_the_book_names(
            factors in vec(vec(-0.02..0.02, 5), 0..3), specific in vec(1e-5..1e-3, 5),
            returns in vec(-1e-3..1e-3, 5), costs in vec(0.5..2.0, 5),
        ) {
            let cell = |i: usize, j: usize| factors.iter().map(|own| own[i] * own[j]).sum::<f64>() + f64::from(i == j) * specific[i];
            let inverse = DMatrix::from_fn(5, 5, cell).try_inverse().unwrap();
            let (of_returns, of_ones): (DVector<f64>, DVector<f64>) = (&inverse * DVector::from_vec(returns.clone()), &inverse * DVector::repeat(5, 1.0));
            let (least_variance, held) = (&of_ones / of_ones.sum(), [0.5, -0.2, 0.3, 0.4, 0.0]);
            let classical = &of_returns / 3.0 + &least_variance * (1.0 - of_returns.sum() / 3.0);
            let risk = Risk { factors: factors.clone(), specific: specific.clone().into() };
            for ([risk_aversion, trade_penalty, diversification_penalty], expected) in [
                ([3.0, 0.0, 0.0], classical.as_slice()),
                ([1e12, 0.0, 0.0], least_variance.as_slice()),
                ([3.0, 1e9, 0.0], &held),
                ([3.0, 0.0, 1e9], &[0.2; 5]),
            ] {
                let policy = MeanVariance { risk_aversion, trade_penalty, diversification_penalty, ..MeanVariance::default() };
                let found = policy.weights(&risk, returns.clone(), &held, &costs, 1.0);
                prop_assert!(found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-8));
            }
        }
    }

    #[test]
    fn leverage_is_cut_toward_equal_weights() {
        let mut weights = [2.5, -1.5];
        assert!(
            (shrink(&mut weights, 1.0, 2.0).unwrap() - 0.5).abs() + (weights[0] - 1.5).abs() < 1e-9
        );
    }
}
