//! Turns weights by symbol, as a user gives them, into a weight for each of the market's assets.

use super::DecisionContext;
use super::context::weight_left;
use crate::event::{Events, Kind};
use crate::market::Symbol;

/// Users round their weights, as in six times 0.1667, so a total may exceed its limit by this much.
pub(super) const ROUNDING_OF_TOTAL: f64 = 0.001;
/// A smaller excess of weight than this is rounding error.
const WEIGHT_TOLERANCE: f64 = 1e-12;

/// Frozen assets keep their weights. Unless the portfolio `may_borrow`, the others are scaled down to
/// what those leave.
pub(super) fn by_asset<'a>(
    named: impl Iterator<Item = (&'a Symbol, f64)>,
    may_borrow: bool,
    context: &DecisionContext,
    events: &mut Events,
) -> Vec<f64> {
    let mut weights = context.frozen_weights();
    let budget = weight_left(&weights);
    for (symbol, weight) in named {
        match find_priced_member(symbol, context) {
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

/// The id of `symbol`, if it has a price and is in the universe or is the benchmark.
fn find_priced_member(symbol: &Symbol, context: &DecisionContext) -> Option<usize> {
    let id = context.market().find_by_any_name(symbol)?;
    let has_price = context.asset(id).price() > 0.0;
    (has_price && context.asset(id).may_be_named()).then_some(id)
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
