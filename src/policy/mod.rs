//! Forecasts and holdings in, target weights out.
//!
//! A policy is handed only the past, so it cannot look ahead.

mod equal;
mod fixed;
mod heuristic;
mod schedule;
mod shape;

use serde::{Deserialize, Serialize};

pub(crate) use fixed::Fixed;
pub(crate) use heuristic::Heuristic;
pub(crate) use schedule::Rebalance;
pub(crate) use shape::Shape;

use crate::book::Venue;
use crate::error::Invalid;
use crate::event::Events;
use crate::forecast::{Forecasts, Need};

/// A policy and its own settings.
#[derive(Clone, Debug, Serialize)]
#[serde(tag = "policy", rename_all = "snake_case")]
pub(crate) enum Policy {
    Equal,
    Fixed(Fixed),
    Heuristic(Heuristic),
}

/// What a policy remembers from one decision to the next.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Memory {
    /// The last weights that it wanted, before the band and the partial step. Empty at first.
    wanted: Vec<f64>,
}

/// What a policy may know at a close.
pub(crate) struct Situation<'a> {
    pub venue: &'a Venue<'a>,
    pub forecasts: &'a Forecasts,
    /// The drifted weights.
    pub held: &'a [f64],
}

impl Situation<'_> {
    fn is_frozen(&self, asset: usize) -> bool {
        self.venue.market.assets[asset].is_frozen()
    }

    /// The assets that can be traded today.
    fn tradable(&self) -> impl Iterator<Item = usize> {
        (0..self.held.len()).filter(|&asset| !self.is_frozen(asset))
    }

    /// Frozen assets at their drifted weights and the others at zero, with the weight left for those.
    fn frozen_part(&self) -> (Vec<f64>, f64) {
        let keep = |(asset, &held): (usize, &f64)| if self.is_frozen(asset) { held } else { 0.0 };
        let weights: Vec<f64> = self.held.iter().enumerate().map(keep).collect();
        let rest = (1.0 - weights.iter().sum::<f64>()).max(0.0);
        (weights, rest)
    }
}

impl Policy {
    pub fn validate(&self) -> Result<(), Invalid> {
        match self {
            Self::Equal => Ok(()),
            Self::Fixed(fixed) => fixed.validate(),
            Self::Heuristic(heuristic) => heuristic.validate(),
        }
    }

    pub fn need(&self) -> Need {
        match self {
            Self::Equal | Self::Fixed(_) => Need::Nothing,
            Self::Heuristic(heuristic) => heuristic.need(),
        }
    }

    /// Whether its weights can call for short sales or borrowed cash.
    pub fn may_borrow(&self) -> bool {
        match self {
            Self::Equal | Self::Heuristic(_) => false,
            Self::Fixed(fixed) => fixed.may_borrow(),
        }
    }

    /// The weights to trade to.
    pub fn target(
        &self,
        shape: &Shape,
        memory: &mut Memory,
        now: &Situation,
        events: &mut Events,
    ) -> Vec<f64> {
        let mut wanted = match self {
            Self::Equal => equal::target(now),
            Self::Fixed(fixed) => fixed.target(now, events),
            Self::Heuristic(heuristic) => heuristic.target(&memory.wanted, now, events),
        };
        shape.cap(&mut wanted, now, events);
        let target = shape.approach(&wanted, now);
        memory.wanted = wanted;
        target
    }
}
