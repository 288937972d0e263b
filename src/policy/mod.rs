//! Forecasts and holdings in, target weights out.
//!
//! A policy is handed only the past, so it cannot look ahead.

mod equal;
mod fixed;
mod heuristic;
mod mpo;
mod schedule;
mod shape;

use serde::{Deserialize, Serialize};

pub(crate) use fixed::Fixed;
pub(crate) use heuristic::Heuristic;
pub(crate) use mpo::{LimitSettings, Mpo, PlanSettings, Solve};
pub(crate) use schedule::Rebalance;
pub(crate) use shape::Shape;

use crate::book::Venue;
use crate::error::Invalid;
use crate::event::Events;
use crate::forecast::{Forecasts, Needs};
use crate::market::{Mode, SheetId, Sheets};

/// A policy and its own settings.
#[derive(Clone, Debug, Serialize)]
#[serde(tag = "policy", rename_all = "snake_case")]
pub(crate) enum Policy {
    Equal,
    Fixed(Fixed),
    Heuristic(Heuristic),
    Mpo(Box<Mpo>),
}

#[derive(Debug, Default)]
pub(crate) struct Decision {
    /// The weights to trade to. Without them the book is held, and decides again on the next day.
    pub target: Option<Vec<f64>>,
    pub solve: Option<Solve>,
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
    /// How far each asset may be traded. One that is paused is as good as frozen.
    pub modes: &'a [Mode],
    /// What they are fractions of.
    pub investable: f64,
    pub sheets: &'a Sheets,
    pub periods_per_year: f64,
    pub days_between_decisions: usize,
    pub keeps_problems: bool,
    /// Whether this is the first decision under these settings.
    pub is_first: bool,
}

impl Situation<'_> {
    fn is_frozen(&self, asset: usize) -> bool {
        self.venue.market.assets[asset].is_frozen() || self.modes[asset] == Mode::Paused
    }

    fn is_in_cash(&self) -> bool {
        self.held.iter().all(|&weight| weight == 0.0)
    }

    fn is_member(&self, asset: usize) -> bool {
        self.venue.market.assets[asset].is_member
    }

    /// The members of the universe that can be traded today.
    fn tradable(&self) -> impl Iterator<Item = usize> {
        (0..self.held.len()).filter(|&asset| !self.is_frozen(asset) && self.is_member(asset))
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
    pub fn validate(&self, shape: &Shape) -> Result<(), Invalid> {
        match self {
            Self::Equal => Ok(()),
            Self::Fixed(fixed) => fixed.validate(),
            Self::Heuristic(heuristic) => heuristic.validate(),
            Self::Mpo(mpo) => mpo.validate(shape),
        }
    }

    pub fn add_needs(&self, needs: &mut Needs) {
        match self {
            Self::Equal | Self::Fixed(_) => {}
            Self::Heuristic(heuristic) => needs.raise(heuristic.need()),
            Self::Mpo(mpo) => mpo.add_needs(needs),
        }
    }

    /// The user's files that it reads.
    pub fn sheets(&self) -> Vec<SheetId> {
        if let Self::Mpo(mpo) = self { mpo.sheets() } else { Vec::new() }
    }

    /// Whether its weights can call for short sales or borrowed cash.
    pub fn may_borrow(&self) -> bool {
        match self {
            Self::Equal | Self::Heuristic(_) => false,
            Self::Fixed(fixed) => fixed.may_borrow(),
            Self::Mpo(mpo) => mpo.may_borrow(),
        }
    }

    /// The error, which only the first decision can give, says why the settings cannot work.
    pub fn decide(
        &self,
        shape: &Shape,
        memory: &mut Memory,
        now: &Situation,
        events: &mut Events,
    ) -> Result<Decision, String> {
        let mut wanted = match self {
            Self::Equal => equal::target(now),
            Self::Fixed(fixed) => fixed.target(now, events),
            Self::Heuristic(heuristic) => heuristic.target(&memory.wanted, now, events),
            Self::Mpo(mpo) => return mpo.decide(shape, now, events),
        };
        shape.cap(&mut wanted, now, events);
        let target = shape.approach(&wanted, now);
        memory.wanted = wanted;
        Ok(Decision { target: Some(target), solve: None })
    }
}
