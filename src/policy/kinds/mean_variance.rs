//! Mean-variance weights in the closed form of Coqueret and Guida (12.2), with penalties on trading
//! and on concentration.
//!
//! For expected returns μ, covariance Σ and a diagonal matrix of trading costs Λ:
//!
//! ```text
//! M = λ Σ + 2 κ_R Λ + 2 κ_D I        w = M⁻¹ (μ + η 1 + 2 κ_R Λ w_held)
//! ```
//!
//! The multiplier η makes the weights add up to the budget, and is 0 without one.

use documented::{Documented, DocumentedFields};
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use crate::algebra::{add_multiple, select};
use crate::error::{Invalid, require, require_within};
use crate::event::{Events, Kind};
use crate::policy::context::weight_left;
use crate::policy::keys::FromKeys;
use crate::policy::kind::{PolicyKind, Proposal};
use crate::policy::models::InvestableUniverse;
use crate::policy::{
    DecisionContext, KeyReader, ModelSettings, PolicyError, PolicyState, SectionLoader,
    WeightOverlay,
};
use crate::solver::FactorCovariance;
use crate::views::ReferencePortfolio;

/// The price impact of Spears et al.: trading 1% of a day's volume moves the price by 10 bp.
const IMPACT: f64 = 0.2;
/// A smaller excess of leverage than this is rounding error.
const LEVERAGE_TOLERANCE: f64 = 1e-12;
/// This many halvings narrow an interval of length 1 beyond the precision of its ends.
const BISECTIONS: usize = 60;

/// The mean-variance weights in closed form (Coqueret and Guida, 12.2), over the days until the next
/// decision, with penalties on trading and on concentration. It sells short and borrows as far as
/// `max_leverage` allows. It ignores costs, so by default it rebalances monthly. For any other limit, use
/// `mpo`.
#[derive(Clone, Debug, Documented, Serialize)]
pub(crate) struct MeanVariance {
    #[serde(flatten)]
    models: ModelSettings,
    #[serde(flatten)]
    settings: MeanVarianceSettings,
}

#[derive(Clone, Debug, SmartDefault, DocumentedFields, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct MeanVarianceSettings {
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
    /// weights shrink toward equal ones, or without `budget` toward cash. At 1, a book with a `budget`
    /// is long only.
    #[default = 1.0]
    max_leverage: f64,
}

/// The choice of the diagonal matrix Λ.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum TradeCost {
    /// Λ is the identity.
    Unit,
    /// Λ is in proportion to NAV over each asset's traded value.
    Impact,
}

/// The terms of the closed form, for the tradable assets alone.
struct ClosedFormInputs {
    covariance: FactorCovariance,
    returns: Vec<f64>,
    current: Vec<f64>,
    /// The diagonal of Λ.
    trade_costs: Vec<f64>,
}

impl FromKeys for MeanVariance {
    fn from_keys(keys: &mut KeyReader<impl SectionLoader>) -> Result<Self, Invalid> {
        keys.set_default("rebalance", "monthly");
        Ok(Self {
            models: keys.take()?,
            settings: keys.take()?,
        })
    }
}

impl PolicyKind for MeanVariance {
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
            self.may_borrow(),
            context,
            state,
            events,
        )?;
        let frozen = context.frozen_weights();
        let inputs = self.settings.inputs(&universe, &frozen, context, events)?;
        let mut weights = self.settings.closed_form(inputs, weight_left(&frozen));
        if !weights.iter().all(|weight| weight.is_finite()) {
            let cause =
                "an asset has no risk, so the weights have no bound; set diversification_penalty";
            return Err(PolicyError::MissingInput(cause.into()));
        }
        self.settings.limit_leverage(&mut weights, &frozen, events);
        let risk = universe.decision_risk();
        Ok(Proposal::WeightsWithRisk(universe.target(&weights), risk))
    }

    fn models(&self) -> Option<&ModelSettings> {
        Some(&self.models)
    }

    fn validate(&self, _overlay: &WeightOverlay) -> Result<(), Invalid> {
        self.models.require_one_risk()?;
        self.settings.validate()
    }

    fn may_borrow(&self) -> bool {
        !self.settings.is_long_only()
    }
}

impl MeanVarianceSettings {
    fn validate(&self) -> Result<(), Invalid> {
        require_within("risk_aversion", self.risk_aversion, 1e-6, 1e9)?;
        require_within("trade_penalty", self.trade_penalty, 0.0, 1e12)?;
        require_within(
            "diversification_penalty",
            self.diversification_penalty,
            0.0,
            1e12,
        )?;
        let is_feasible = if self.budget {
            self.max_leverage >= 1.0
        } else {
            self.max_leverage > 0.0
        };
        let rule = "must be above 0, and with a budget at least 1";
        require(is_feasible, "max_leverage", rule)
    }

    /// Weights that add up to 1, and whose sizes do too, have no short position and no loan.
    fn is_long_only(&self) -> bool {
        self.budget && self.max_leverage <= 1.0
    }

    fn inputs(
        &self,
        universe: &InvestableUniverse,
        frozen: &[f64],
        context: &DecisionContext,
        events: &mut Events,
    ) -> Result<ClosedFormInputs, PolicyError> {
        let horizon = 0..context.days_between_decisions;
        let covariance = universe.covariance(0, horizon.clone());
        let returns_over = universe.expected_returns(events)?;
        let mut returns = returns_over(horizon);

        // Frozen positions cannot move, but the others can hedge them: μ becomes μ − λ Σ w_frozen.
        let with_frozen = covariance.covariances(&select(frozen, &universe.ids));
        add_multiple(&mut returns, -self.risk_aversion, &with_frozen);

        let ids = select(&universe.ids, &universe.tradable);
        let trade_costs = ids.iter().map(|&id| self.trade_cost_of(id, context));
        Ok(ClosedFormInputs {
            covariance: covariance.select_assets(&universe.tradable),
            returns: select(&returns, &universe.tradable),
            current: select(context.current_weights, &ids),
            trade_costs: trade_costs.collect(),
        })
    }

    /// One asset's entry on the diagonal of Λ.
    fn trade_cost_of(&self, id: usize, context: &DecisionContext) -> f64 {
        match self.trade_cost {
            TradeCost::Unit => 1.0,
            TradeCost::Impact => match context.market().prices.average_traded_value.at(id) {
                Some(traded_value) => IMPACT * context.investable / traded_value,
                None => 0.0,
            },
        }
    }

    /// Computes w = M⁻¹ (μ + η 1 + 2 κ_R Λ w_held). With a budget, η makes it add up to `total`.
    fn closed_form(&self, inputs: ClosedFormInputs, total: f64) -> Vec<f64> {
        // M = λ Σ + diag(penalties).
        let penalties: Vec<f64> = inputs
            .trade_costs
            .iter()
            .map(|cost| 2.0 * (self.trade_penalty * cost + self.diversification_penalty))
            .collect();
        let solve = inputs
            .covariance
            .woodbury_solver(self.risk_aversion, &penalties);

        let mut right_hand_side = inputs.returns;
        let positions = inputs.current.iter().zip(&inputs.trade_costs);
        for (entry, (current, cost)) in right_hand_side.iter_mut().zip(positions) {
            *entry += 2.0 * self.trade_penalty * cost * current;
        }
        let mut weights = solve(&right_hand_side);

        if self.budget {
            let per_unit_of_eta = solve(&vec![1.0; weights.len()]);
            let shortfall = total - weights.iter().sum::<f64>();
            let eta = shortfall / per_unit_of_eta.iter().sum::<f64>();
            add_multiple(&mut weights, eta, &per_unit_of_eta);
        }
        weights
    }

    /// Shrinks the tradable assets' `weights` to the leverage that the `frozen` positions leave.
    fn limit_leverage(&self, weights: &mut [f64], frozen: &[f64], events: &mut Events) {
        let frozen_leverage: f64 = frozen.iter().map(|weight| weight.abs()).sum();
        // Without a budget, the equal weights to shrink toward are all zero.
        let total = f64::from(self.budget) * weight_left(frozen);
        if let Some(kept) = shrink_toward_equal(weights, total, self.max_leverage - frozen_leverage)
        {
            let detail = format!("max_leverage leaves {kept:.4} of the tilt that was wanted");
            events.general(Kind::WeightCapped, detail);
        }
        if self.is_long_only() {
            // The tolerance on leverage leaves the least weight a rounding error below zero.
            for weight in weights {
                *weight = weight.max(0.0);
            }
        }
    }
}

/// Moves `weights` toward equal ones that add up to `total`, until Σ|w| is at most `max_leverage`.
/// If they had to move, gives the share of their tilt from equal weights that is kept.
fn shrink_toward_equal(weights: &mut [f64], total: f64, max_leverage: f64) -> Option<f64> {
    let equal = total / weights.len() as f64;
    let shrunk = |weight: f64, kept: f64| equal + kept * (weight - equal);
    let is_allowed = |kept: f64| {
        let sizes = weights.iter().map(|&weight| shrunk(weight, kept).abs());
        sizes.sum::<f64>() <= max_leverage + LEVERAGE_TOLERANCE
    };
    if is_allowed(1.0) {
        return None;
    }
    let mut kept = 0.0;
    let mut too_much = 1.0;
    for _ in 0..BISECTIONS {
        let middle = 0.5 * (kept + too_much);
        if is_allowed(middle) {
            kept = middle;
        } else {
            too_much = middle;
        }
    }
    for weight in weights {
        *weight = shrunk(*weight, kept);
    }
    Some(kept)
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    const ASSETS: usize = 5;
    const HELD: [f64; ASSETS] = [0.5, -0.2, 0.3, 0.4, 0.0];

    #[derive(Debug)]
    struct Case {
        factors: Vec<Vec<f64>>,
        specific: Vec<f64>,
        returns: Vec<f64>,
        trade_costs: Vec<f64>,
    }

    prop_compose! {
        fn cases()(
            factors in vec(vec(-0.02..0.02, ASSETS), 0..3),
            specific in vec(1e-5..1e-3, ASSETS),
            returns in vec(-1e-3..1e-3, ASSETS),
            trade_costs in vec(0.5..2.0, ASSETS),
        ) -> Case {
            Case { factors, specific, returns, trade_costs }
        }
    }

    impl Case {
        /// Computes Σ⁻¹ `values` from the dense matrix, apart from the code under test.
        fn solve_densely(&self, values: &[f64]) -> DVector<f64> {
            let mut covariance = DMatrix::from_diagonal(&DVector::from_row_slice(&self.specific));
            for loadings in &self.factors {
                let loadings = DVector::from_row_slice(loadings);
                covariance += &loadings * loadings.transpose();
            }
            covariance.try_inverse().unwrap() * DVector::from_row_slice(values)
        }

        fn minimum_variance(&self) -> DVector<f64> {
            let unscaled = self.solve_densely(&[1.0; ASSETS]);
            &unscaled / unscaled.sum()
        }

        #[track_caller]
        fn assert_weights(&self, settings: &MeanVarianceSettings, expected: &[f64]) {
            let inputs = ClosedFormInputs {
                covariance: FactorCovariance {
                    factors: self.factors.clone(),
                    specific: self.specific.clone(),
                },
                returns: self.returns.clone(),
                current: HELD.into(),
                trade_costs: self.trade_costs.clone(),
            };
            for (found, expected) in settings.closed_form(inputs, 1.0).iter().zip(expected) {
                assert!((found - expected).abs() < 1e-8, "{found} is not {expected}");
            }
        }
    }

    fn with_risk_aversion(risk_aversion: f64) -> MeanVarianceSettings {
        MeanVarianceSettings {
            risk_aversion,
            ..MeanVarianceSettings::default()
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(64))]

        #[test]
        fn no_penalties_give_the_classical_weights(case in cases()) {
            let speculative = case.solve_densely(&case.returns) / 3.0;
            let classical = &speculative + case.minimum_variance() * (1.0 - speculative.sum());
            case.assert_weights(&with_risk_aversion(3.0), classical.as_slice());
        }

        #[test]
        fn a_huge_risk_aversion_gives_the_minimum_variance(case in cases()) {
            case.assert_weights(&with_risk_aversion(1e12), case.minimum_variance().as_slice());
        }

        #[test]
        fn a_huge_trade_penalty_keeps_the_held_weights(case in cases()) {
            let mut settings = with_risk_aversion(3.0);
            settings.trade_penalty = 1e9;
            case.assert_weights(&settings, &HELD);
        }

        #[test]
        fn a_huge_diversification_penalty_gives_equal_weights(case in cases()) {
            let mut settings = with_risk_aversion(3.0);
            settings.diversification_penalty = 1e9;
            case.assert_weights(&settings, &[0.2; ASSETS]);
        }
    }

    #[test]
    fn leverage_is_cut_toward_equal_weights() {
        let mut weights = [2.5, -1.5];
        let kept = shrink_toward_equal(&mut weights, 1.0, 2.0).unwrap();
        assert!((kept - 0.5).abs() < 5e-10);
        assert!((weights[0] - 1.5).abs() < 5e-10);
    }
}
