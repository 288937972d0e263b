//! What is done to any policy's weights: the cap, the no-trade band and the partial step.

use documented::DocumentedFields;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use super::DecisionContext;
use crate::error::{Invalid, require, require_within};
use crate::event::{Events, Kind};

#[derive(Clone, Debug, SmartDefault, DocumentedFields, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct WeightOverlay {
    /// The cap on each position, as a fraction of NAV, such as 0.05 for 5%. The excess is shared
    /// among the other positions of that side, and stays in cash if they cannot take it. Under `mpo`
    /// and `min_variance` it is a limit of the plan, on long positions only. Unset, there is no cap.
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
        let rule = "must be a fraction above 0 and at most 10, such as 0.05 for 5%";
        require(
            self.max_weight.is_none_or(|cap| cap > 0.0 && cap <= 10.0),
            "max_weight",
            rule,
        )?;
        require_within("no_trade_band", self.no_trade_band, 0.0, 1.0)?;
        let in_range = self.trade_fraction > 0.0 && self.trade_fraction <= 1.0;
        require(in_range, "trade_fraction", "must be above 0 and at most 1")
    }

    /// The tighter of the portfolio's cap and the asset's own.
    pub(super) fn cap_of(&self, asset: usize, now: &DecisionContext) -> f64 {
        let own = now.venue.market.assets[asset].profile.max_weight;
        own.unwrap_or(f64::INFINITY)
            .min(self.max_weight.unwrap_or(f64::INFINITY))
    }

    /// Brings positions down to their caps, and shares the excess among the others of that side. If
    /// one side cannot take it all, the other shrinks too, so that a hedged book stays hedged.
    pub(super) fn cap(&self, weights: &mut [f64], now: &DecisionContext, events: &mut Events) {
        if now
            .tradable()
            .all(|asset| weights[asset].abs() <= self.cap_of(asset, now))
        {
            return;
        }
        let [long, short] = [1.0, -1.0].map(|side| self.cap_side(side, weights, now, events));
        if long + short > 1e-12 {
            let other: Vec<usize> = now
                .tradable()
                .filter(|&asset| weights[asset] * (long - short) < 0.0)
                .collect();
            let kept = 1.0
                - (long - short).abs()
                    / other.iter().map(|&asset| weights[asset].abs()).sum::<f64>();
            other
                .into_iter()
                .for_each(|asset| weights[asset] *= kept.max(0.0));
            events.general(
                Kind::Uninvested,
                format!(
                    "every position on one side is at its cap; {:.6} stays in cash",
                    long.max(short)
                ),
            );
        }
    }

    /// Gives the weight that found no place.
    fn cap_side(
        &self,
        side: f64,
        weights: &mut [f64],
        now: &DecisionContext,
        events: &mut Events,
    ) -> f64 {
        let mut free: Vec<usize> = now
            .tradable()
            .filter(|&asset| side * weights[asset] > 0.0)
            .collect();
        let mut budget: f64 = free.iter().map(|&asset| weights[asset].abs()).sum();
        // Each round caps at least one asset more, or ends.
        while !free.is_empty() {
            let scale = budget / free.iter().map(|&asset| weights[asset].abs()).sum::<f64>();
            let is_over =
                |asset: &mut usize| weights[*asset].abs() * scale > self.cap_of(*asset, now);
            let over: Vec<usize> = free.extract_if(.., is_over).collect();
            if over.is_empty() {
                free.iter().for_each(|&asset| weights[asset] *= scale);
                return 0.0;
            }
            for asset in over {
                let cap = self.cap_of(asset, now);
                let detail = format!("{:.6} is capped at {}", weights[asset] * scale, side * cap);
                events.about(
                    &now.venue.market.assets[asset].symbol,
                    Kind::WeightCapped,
                    detail,
                );
                weights[asset] = side * cap;
                budget = (budget - cap).max(0.0);
            }
        }
        budget
    }

    /// The target on the way from the held weights to `wanted`. A book in cash goes all the way.
    pub(super) fn approach(&self, wanted: &[f64], now: &DecisionContext) -> Vec<f64> {
        let held = now.held;
        if (self.no_trade_band == 0.0 && self.trade_fraction == 1.0) || now.is_in_cash() {
            return wanted.to_vec();
        }
        // What has left the universe goes at once.
        let (mut target, _) = now.frozen_part();
        now.tradable().for_each(|asset| target[asset] = held[asset]);
        for asset in now.tradable() {
            let gap = wanted[asset] - held[asset];
            if gap.abs() >= self.no_trade_band {
                target[asset] = wanted[asset] - (1.0 - self.trade_fraction) * gap;
            }
            target[asset] = target[asset]
                .min(self.cap_of(asset, now))
                .max(-self.cap_of(asset, now));
        }
        // The band may have dropped the sales that were to pay for the buys.
        let total = |weights: &[f64]| weights.iter().sum::<f64>();
        let excess = total(&target) - total(wanted).max(total(held));
        let buys: f64 = target
            .iter()
            .zip(held)
            .map(|(target, held)| (target - held).max(0.0))
            .sum();
        if excess > 1e-12 {
            let kept = (1.0 - excess / buys).max(0.0);
            for (target, held) in target
                .iter_mut()
                .zip(held)
                .filter(|(target, held)| **target > **held)
            {
                *target = held + (*target - held) * kept;
            }
        }
        target
    }
}
