//! The kinds of limit on a plan, and their names.

use strum::{EnumString, IntoStaticStr, VariantNames};

use crate::solver::Limit;

/// Every kind of limit. One that has a setting is named as that setting is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, IntoStaticStr, EnumString, VariantNames)]
#[strum(serialize_all = "snake_case")]
pub(super) enum LimitKind {
    MaxTurnover,
    Beta,
    FactorBounds,
    SectorBounds,
    MaxStressLoss,
    MaxRiskAnnual,
    MaxLiquidationCost,
    MaxConcentration,
    Terminal,
    MinWeight,
    MaxWeight,
    MaxActiveWeight,
    MaxMarketShare,
    NoHold,
    MaxLeverage,
    MinCash,
    MaxCash,
    /// The book holds no cash.
    FullyInvested,
    /// An asset without a forecast or a risk model is not held.
    Unmodelled,
    LongOnly,
    NoBuy,
    NoSell,
    MaxVolumeShare,
    MinTrade,
    MaxTrades,
    /// A frozen asset is not traded. This kind must stay last, as the only one that cannot be soft.
    Frozen,
}

impl LimitKind {
    /// The kind of `limit`, from a name such as `sector_bounds.Energy`.
    pub fn of(limit: &Limit) -> Option<Self> {
        limit.name.split('.').next()?.parse().ok()
    }

    /// The name that settings, events and saved problems use.
    pub fn name(self) -> &'static str {
        self.into()
    }

    /// The names of the limits that a user may make soft.
    pub fn names_that_may_be_soft() -> &'static [&'static str] {
        &Self::VARIANTS[..Self::Frozen as usize]
    }
}
