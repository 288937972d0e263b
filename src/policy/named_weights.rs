//! Turns weights by symbol, as a user gives them, into a weight for each of the market's assets.

use super::DecisionContext;
use super::context::weight_left;
use crate::event::{Events, Kind};
use crate::market::Symbol;

/// Users round their weights, as in six times 0.1667, so a total may exceed its limit by this much.
pub(super) const ROUNDING_OF_TOTAL: f64 = 0.001;
/// A smaller excess of weight than this is rounding error.
const WEIGHT_TOLERANCE: f64 = 1e-12;
/// A solver writes its zeros as numbers of either sign up to this size.
const SOLVER_NOISE: f64 = 1e-6;
/// A first-order solver may break a bound, such as that of a long-only book, by this much.
const SOLVER_TOLERANCE: f64 = 1e-4;

/// The weight, or zero if it is only what a solver leaves of a zero.
pub(super) fn without_noise(weight: f64, is_long_only: bool) -> f64 {
    let lowest = if is_long_only {
        -SOLVER_TOLERANCE
    } else {
        -SOLVER_NOISE
    };
    if (lowest..=SOLVER_NOISE).contains(&weight) {
        0.0
    } else {
        weight
    }
}

/// Frozen assets keep their weights. Unless the portfolio `may_borrow`, the others are scaled down to
/// what those leave.
pub(super) fn by_asset<'a>(
    named: impl Iterator<Item = (&'a Symbol, f64)> + Clone,
    may_borrow: bool,
    context: &DecisionContext,
    events: &mut Events,
) -> Vec<f64> {
    let mut weights = context.frozen_weights();
    let budget = weight_left(&weights);
    let ids = context
        .market()
        .assets
        .find_each(named.clone().map(|(symbol, _)| symbol));
    for ((symbol, weight), id) in named.zip(ids) {
        match id.filter(|&id| context.market().price(id) > 0.0 && context.asset(id).may_be_named())
        {
            Some(id) if context.is_frozen(id) => {}
            Some(id) => weights[id] += weight,
            None if weight == 0.0 => {}
            None => {
                let detail = format!(
                    "it has no price, or is not in the universe; its {weight} stays in cash"
                );
                events.about(symbol, Kind::Uninvested, detail);
            }
        }
    }
    if !may_borrow {
        scale_down_to(budget, &mut weights, context, events);
    }
    weights
}

/// Scales the tradable assets' weights down if they add up to more than `budget`.
fn scale_down_to(budget: f64, weights: &mut [f64], context: &DecisionContext, events: &mut Events) {
    let asked: f64 = context.holdable().map(|id| weights[id]).sum();
    if asked > budget + WEIGHT_TOLERANCE {
        for id in context.holdable() {
            weights[id] *= budget / asked;
        }
        let detail = format!("weights of {asked:.6} are scaled to the {budget:.6} that is free");
        events.general(Kind::WeightCapped, detail);
    }
}
