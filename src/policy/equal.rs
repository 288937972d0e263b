//! The same weight for every asset that trades.

use super::DecisionContext;

pub(super) fn target(now: &DecisionContext) -> Vec<f64> {
    let (mut weights, rest) = now.frozen_part();
    let each = rest / now.tradable().count() as f64;
    for asset in now.tradable() {
        weights[asset] = each;
    }
    weights
}
