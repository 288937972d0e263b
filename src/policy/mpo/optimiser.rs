//! All that one day's optimisation is built from.

use super::conditions::Multiples;
use super::{LimitSettings, PlanSettings};
use crate::policy::models::InvestableUniverse;
use crate::policy::{DecisionContext, WeightOverlay};

/// Everything that one day's optimisation depends on.
pub(crate) struct Optimiser<'a> {
    pub plan: &'a PlanSettings,
    pub limits: &'a LimitSettings,
    /// The overlay gives the caps on weights, which are limits of the plan.
    pub overlay: &'a WeightOverlay,
    pub universe: &'a InvestableUniverse<'a>,
    pub context: &'a DecisionContext<'a>,
    /// The volumes and the volatilities that the user expects.
    pub volume: Multiples<'a>,
    pub volatility: Multiples<'a>,
}
