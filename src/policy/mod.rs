//! Forecasts and holdings in, target weights out.
//!
//! A policy is handed only the past, so it cannot look ahead.

mod equal;
mod fixed;
mod heuristic;
mod mean_variance;
mod models;
mod mpo;
mod overlay;
mod ranked;
mod risk_parity;
mod schedule;
mod state;

use serde::Serialize;

pub(crate) use fixed::Fixed;
pub(crate) use heuristic::Heuristic;
pub(crate) use mean_variance::MeanVariance;
pub(crate) use models::ModelSettings;
use models::{PolicyError, ViewSettings};
pub(crate) use mpo::{LimitSettings, Mpo, PlanSettings, Solve};
pub(crate) use overlay::WeightOverlay;
pub(crate) use ranked::Ranked;
pub(crate) use schedule::Rebalance;
pub(crate) use state::PolicyState;

use crate::book::ExecutionContext;
use crate::error::Invalid;
use crate::event::{Events, Kind};
use crate::forecast::{Forecasts, Needs};
use crate::market::{Mode, PointInTimeId, PointInTimeTables};

/// A policy and its own settings.
#[derive(Clone, Debug, Serialize)]
#[serde(tag = "policy", rename_all = "snake_case")]
pub(crate) enum Policy {
    Equal,
    Fixed(Fixed),
    Heuristic(Heuristic),
    Mpo(Box<Mpo>),
    /// The optimiser, without forecasts of return.
    MinVariance(Box<Mpo>),
    MeanVariance {
        #[serde(flatten)]
        outlook: Box<ModelSettings>,
        #[serde(flatten)]
        penalties: MeanVariance,
    },
    RiskParity(Box<ModelSettings>),
    Ranked(Ranked),
}

#[derive(Debug, Default)]
pub(crate) struct Decision {
    /// The weights to trade to. Without them the book is held, and decides again on the next day.
    pub target: Option<Vec<f64>>,
    pub solve: Option<Solve>,
}

/// What a policy may know at a close.
pub(crate) struct DecisionContext<'a> {
    pub portfolio: &'a str,
    pub venue: &'a ExecutionContext<'a>,
    pub forecasts: &'a Forecasts,
    /// The drifted weights.
    pub held: &'a [f64],
    /// How far each asset may be traded. One that is paused is as good as frozen.
    pub modes: &'a [Mode],
    /// What they are fractions of.
    pub investable: f64,
    pub sheets: &'a PointInTimeTables,
    pub periods_per_year: f64,
    pub days_between_decisions: usize,
    pub keeps_problems: bool,
    /// Whether this is the first decision under these settings.
    pub is_first: bool,
}

impl DecisionContext<'_> {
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
    fn outlook(&self) -> Option<&ModelSettings> {
        match self {
            Self::Equal | Self::Fixed(_) | Self::Heuristic(_) | Self::Ranked(_) => None,
            Self::Mpo(mpo) | Self::MinVariance(mpo) => Some(&mpo.outlook),
            Self::MeanVariance { outlook, .. } | Self::RiskParity(outlook) => Some(outlook),
        }
    }

    /// If it reads views.
    pub fn views(&self) -> Option<&ViewSettings> {
        self.outlook()?.views()
    }

    /// Whether it names sources of views, but takes its returns from elsewhere.
    pub fn has_unread_views(&self) -> bool {
        let names_sources = |outlook: &ModelSettings| {
            !(outlook.views.files.is_empty() && outlook.views.models.is_empty())
        };
        self.views().is_none() && self.outlook().is_some_and(names_sources)
    }

    pub fn validate(&self, shape: &WeightOverlay) -> Result<(), Invalid> {
        self.outlook().map_or(Ok(()), ModelSettings::validate)?;
        match self {
            Self::Equal => Ok(()),
            Self::Fixed(fixed) => fixed.validate(),
            Self::Heuristic(heuristic) => heuristic.validate(),
            Self::Mpo(mpo) | Self::MinVariance(mpo) => mpo.validate(shape),
            Self::MeanVariance { outlook, penalties } => {
                outlook.require_one_risk().and(penalties.validate())
            }
            Self::RiskParity(outlook) => outlook.require_one_risk(),
            Self::Ranked(ranked) => ranked.validate(),
        }
    }

    pub fn add_needs(&self, needs: &mut Needs) {
        match self {
            Self::Heuristic(heuristic) => needs.raise(heuristic.need()),
            Self::Ranked(ranked) => ranked.add_needs(needs),
            _ => self
                .outlook()
                .into_iter()
                .for_each(|outlook| outlook.add_needs(needs)),
        }
    }

    /// The user's files that it reads, other than views and signals.
    pub fn sheets(&self) -> Vec<PointInTimeId> {
        let mut sheets = self
            .outlook()
            .map(ModelSettings::sheets)
            .unwrap_or_default();
        if let Self::Mpo(mpo) | Self::MinVariance(mpo) = self {
            sheets.extend(mpo.sheets());
        }
        sheets
    }

    /// Whether its weights can call for short sales or borrowed cash.
    pub fn may_borrow(&self) -> bool {
        match self {
            Self::Equal | Self::Heuristic(_) | Self::RiskParity(_) => false,
            Self::Fixed(fixed) => fixed.may_borrow(),
            Self::Mpo(mpo) | Self::MinVariance(mpo) => mpo.may_borrow(),
            Self::MeanVariance { .. } => true,
            Self::Ranked(ranked) => ranked.long_short,
        }
    }

    /// The error, which only the first decision can give, says why the settings cannot work.
    pub fn decide(
        &self,
        shape: &WeightOverlay,
        memory: &mut PolicyState,
        now: &DecisionContext,
        events: &mut Events,
    ) -> Result<Decision, String> {
        memory.said.clear();
        match self.attempt(shape, memory, now, events) {
            Ok(decision) => Ok(decision),
            Err(PolicyError::Mistake(cause)) if now.is_first => Err(cause),
            Err(PolicyError::Mistake(cause) | PolicyError::Absence(cause)) => {
                events.general(Kind::Held, format!("{cause}; the book is held"));
                Ok(Decision::default())
            }
        }
    }

    fn attempt(
        &self,
        shape: &WeightOverlay,
        memory: &mut PolicyState,
        now: &DecisionContext,
        events: &mut Events,
    ) -> Result<Decision, PolicyError> {
        let mut wanted = match self {
            Self::Equal => equal::target(now),
            Self::Fixed(fixed) => fixed.target(now, events),
            Self::Heuristic(heuristic) => heuristic.target(&memory.wanted, now, events),
            Self::Mpo(mpo) | Self::MinVariance(mpo) => {
                return mpo.decide(shape, memory, now, events);
            }
            Self::MeanVariance { outlook, penalties } => {
                penalties.target(outlook, memory, now, events)?
            }
            Self::RiskParity(outlook) => risk_parity::target(outlook, memory, now, events)?,
            Self::Ranked(ranked) => ranked.target(memory, now, events)?,
        };
        shape.cap(&mut wanted, now, events);
        let target = shape.approach(&wanted, now);
        memory.wanted = wanted;
        Ok(Decision {
            target: Some(target),
            solve: None,
        })
    }
}
