//! The weight overlay, which is applied to a policy's weights: the cap, the no-trade band and the
//! partial step.

use documented::DocumentedFields;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use super::DecisionContext;
use crate::error::{Invalid, require, require_within};
use crate::event::{Events, Kind};

/// The sign of the weights on each side of the book.
const LONG: f64 = 1.0;
const SHORT: f64 = -1.0;
/// A smaller excess of weight than this is rounding error.
const WEIGHT_TOLERANCE: f64 = 1e-12;

#[derive(Clone, Debug, SmartDefault, DocumentedFields, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct WeightOverlay {
    /// The cap on each position, as a fraction of NAV, such as 0.05 for 5%. The excess is shared
    /// among the other positions of that side, and stays in cash if they cannot take it. Under `mpo`
    /// and `min_variance` it is a limit of the plan. Unset, there is no cap.
    pub max_weight: Option<f64>,
    /// An asset whose weight is nearer than this to the one wanted is not traded. Under `mpo` and
    /// `min_variance`, use `min_trade` instead.
    pub no_trade_band: f64,
    /// The part of the way to the wanted weights that each decision goes, above 0 and at most 1. A
    /// book in cash goes all the way. Under `mpo` and `min_variance`, raise `trade_aversion` instead.
    #[default = 1.0]
    pub trade_fraction: f64,
}

impl WeightOverlay {
    pub fn validate(&self) -> Result<(), Invalid> {
        if let Some(cap) = self.max_weight {
            let rule = "must be a fraction above 0 and at most 10, such as 0.05 for 5%";
            require(cap > 0.0 && cap <= 10.0, "max_weight", rule)?;
        }
        require_within("no_trade_band", self.no_trade_band, 0.0, 1.0)?;
        let is_fraction = self.trade_fraction > 0.0 && self.trade_fraction <= 1.0;
        require(
            is_fraction,
            "trade_fraction",
            "must be above 0 and at most 1",
        )
    }

    /// The tighter of the portfolio's cap and the asset's, or infinity if neither is set.
    pub(super) fn cap_of(&self, id: usize, context: &DecisionContext) -> f64 {
        let asset_cap = context
            .asset(id)
            .profile
            .max_weight
            .unwrap_or(f64::INFINITY);
        asset_cap.min(self.max_weight.unwrap_or(f64::INFINITY))
    }

    /// Brings positions down to their caps, and shares the excess among the others of that side. If
    /// one side cannot take it all, the other shrinks too, so that a hedged book stays hedged.
    pub(super) fn cap(&self, weights: &mut [f64], context: &DecisionContext, events: &mut Events) {
        let is_within_caps = context
            .holdable()
            .all(|id| weights[id].abs() <= self.cap_of(id, context));
        if is_within_caps {
            return;
        }
        let long_excess = self.cap_side(LONG, weights, context, events);
        let short_excess = self.cap_side(SHORT, weights, context, events);
        if long_excess + short_excess > WEIGHT_TOLERANCE {
            restore_net_exposure(long_excess - short_excess, weights, context);
            let detail = format!(
                "every position on one side is at its cap; {:.6} stays in cash",
                long_excess.max(short_excess)
            );
            events.general(Kind::Uninvested, detail);
        }
    }

    /// Caps the positions of one side, and scales up the others to keep the side's total. Gives the
    /// size of the weight that no position could take.
    fn cap_side(
        &self,
        side: f64,
        weights: &mut [f64],
        context: &DecisionContext,
        events: &mut Events,
    ) -> f64 {
        let mut uncapped: Vec<usize> = context
            .holdable()
            .filter(|&id| side * weights[id] > 0.0)
            .collect();
        let mut budget = gross_weight(&uncapped, weights);
        // Each round caps at least one more asset, or is the last.
        while !uncapped.is_empty() {
            let scale = budget / gross_weight(&uncapped, weights);
            let over_cap: Vec<usize> = uncapped
                .extract_if(.., |&mut id| {
                    weights[id].abs() * scale > self.cap_of(id, context)
                })
                .collect();
            if over_cap.is_empty() {
                for id in uncapped {
                    weights[id] *= scale;
                }
                return 0.0;
            }
            for id in over_cap {
                let cap = self.cap_of(id, context);
                let detail = format!("{:.6} is capped at {}", weights[id] * scale, side * cap);
                events.about(&context.asset(id).symbol, Kind::WeightCapped, detail);
                weights[id] = side * cap;
                budget = (budget - cap).max(0.0);
            }
        }
        budget
    }

    /// Today's target on the way from the held weights to `wanted`, after the no-trade band and the
    /// partial step. A book in cash goes all the way, and an asset that has left the universe is
    /// sold at once.
    pub(super) fn step_toward(&self, wanted: &[f64], context: &DecisionContext) -> Vec<f64> {
        let goes_all_the_way = self.no_trade_band == 0.0 && self.trade_fraction == 1.0;
        if goes_all_the_way || context.is_in_cash() {
            return wanted.to_vec();
        }
        let mut target = context.current_without_leavers();
        for id in context.holdable() {
            let gap = wanted[id] - context.current_weights[id];
            if gap.abs() >= self.no_trade_band {
                target[id] = wanted[id] - (1.0 - self.trade_fraction) * gap;
            }
            let cap = self.cap_of(id, context);
            target[id] = target[id].min(cap).max(-cap);
        }
        scale_down_unfunded_buys(&mut target, wanted, context.current_weights);
        target
    }
}

/// The sum of |w| over `ids`.
fn gross_weight(ids: &[usize], weights: &[f64]) -> f64 {
    ids.iter().map(|&id| weights[id].abs()).sum()
}

/// Shrinks the side that lost less to the caps, until both have lost the same. `net_loss` is what the
/// long side lost, less what the short side lost.
fn restore_net_exposure(net_loss: f64, weights: &mut [f64], context: &DecisionContext) {
    let other_side: Vec<usize> = context
        .holdable()
        .filter(|&id| weights[id] * net_loss < 0.0)
        .collect();
    let kept = 1.0 - net_loss.abs() / gross_weight(&other_side, weights);
    for id in other_side {
        weights[id] *= kept.max(0.0);
    }
}

/// The no-trade band may have dropped the sales that were to pay for the buys. This scales the buys
/// down until `target` invests no more than the larger of what was wanted and what is held.
fn scale_down_unfunded_buys(target: &mut [f64], wanted: &[f64], current: &[f64]) {
    let most_invested = net_weight(wanted).max(net_weight(current));
    let excess = net_weight(target) - most_invested;
    if excess > WEIGHT_TOLERANCE {
        let buys: f64 = target
            .iter()
            .zip(current)
            .map(|(target, current)| (target - current).max(0.0))
            .sum();
        let kept = (1.0 - excess / buys).max(0.0);
        for (target, &current) in target.iter_mut().zip(current) {
            if *target > current {
                *target = current + (*target - current) * kept;
            }
        }
    }
}

fn net_weight(weights: &[f64]) -> f64 {
    weights.iter().sum()
}
