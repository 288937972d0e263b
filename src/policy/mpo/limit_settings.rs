//! The settings that limit a plan.

use std::collections::{BTreeMap, BTreeSet};

use documented::DocumentedFields;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;
use strum::VariantNames;

use super::settings::PlanSettings;
use crate::error::{Invalid, require, require_within};
use crate::market::Symbol;
use crate::policy::models::Holdings;

#[derive(Clone, Debug, SmartDefault, DocumentedFields, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct LimitSettings {
    /// Whether short positions are forbidden.
    #[default = true]
    pub long_only: bool,
    /// The least weight of each asset, such as -0.05. One below zero needs `long_only = false`.
    /// Unset, there is no floor.
    pub min_weight: Option<f64>,
    /// The most that long and short positions may add up to, as a fraction of NAV.
    #[default = 1.0]
    pub max_leverage: f64,
    /// The most that one decision's buys and sales may add up to, as a fraction of NAV. It does not
    /// bind a book in cash. Unset, there is no limit.
    pub max_turnover: Option<f64>,
    /// The least cash, as a fraction of NAV; below zero it allows a loan. With both this and
    /// `max_cash` unset, the book holds no cash unless its benchmark is `"cash"`.
    pub min_cash: Option<f64>,
    /// The most cash, as a fraction of NAV. See `min_cash` for what unset means.
    pub max_cash: Option<f64>,
    /// The most that the yearly standard deviation against the benchmark may be, such as 0.04.
    /// Unset, there is no limit.
    pub max_risk_annual: Option<f64>,
    /// The range of the beta to the benchmark, or to the equal-weight market if the benchmark is
    /// cash: `[least, most]`, `"neutral"` for the benchmark's, or `{ active = 0.05 }` for that near
    /// the benchmark's. Unset, there is no limit.
    pub beta: Option<Band>,
    /// The range of the exposure to the factors of the risk model, written as for `beta`. Give one
    /// range for every factor, or a table by name, as in `{ market = "neutral" }`. Unset, there is no
    /// limit.
    pub factor_bounds: Option<Bands>,
    /// The range of the weight in the sectors of `data.assets`, written as for `beta`. Give one range
    /// for every sector, or a table by name, as in `{ Energy = [0, 0.1] }`. Unset, there is no limit.
    pub sector_bounds: Option<Bands>,
    /// The largest share of a company's market value that a position may be. It needs
    /// `market_values`. Unset, there is no limit.
    pub max_market_share: Option<f64>,
    /// The file of market values for `max_market_share`, with the columns `symbol, value`.
    pub market_values: Option<String>,
    /// The largest share of an asset's mean traded value over 10 days that a trade may be. Unset,
    /// there is no limit.
    pub max_volume_share: Option<f64>,
    /// The symbols that are never bought.
    pub no_buy: BTreeSet<Symbol>,
    /// The symbols that are never sold.
    pub no_sell: BTreeSet<Symbol>,
    /// The symbols that are never held.
    pub no_hold: BTreeSet<Symbol>,
    /// The most that may be lost in any scenario of `stress`, as a fraction of NAV. Unset, there is
    /// no limit.
    pub max_stress_loss: Option<f64>,
    /// The file of scenarios for `max_stress_loss`, with the columns `scenario, symbol, value`. The
    /// value is the asset's return, and is 0 if absent.
    pub stress: Option<String>,
    /// The most that closing every position over `liquidation_days` may cost, as a fraction of NAV.
    /// Unset, there is no limit.
    pub max_liquidation_cost: Option<f64>,
    /// The trading days over which `max_liquidation_cost` closes the positions, in equal parts.
    #[default = 1.0]
    pub liquidation_days: f64,
    /// The most that the `concentration_count` largest weights may add up to. Unset, there is no limit.
    pub max_concentration: Option<f64>,
    /// How many of the largest weights `max_concentration` adds up.
    #[default = 10]
    pub concentration_count: usize,
    /// The portfolio that the plan must end on: `"benchmark"`, `"equal"`, `"cash"`, or a file with the
    /// columns `symbol, weight`. It needs a `horizon` of at least 2. Unset, the plan may end anywhere.
    pub terminal: Option<Holdings>,
    /// The smallest trade, as a fraction of NAV. A trade that closes a position, or that a bound
    /// forces, may be smaller.
    pub min_trade: f64,
    /// The most assets that one decision may trade. It does not bind a book in cash. Unset, there is
    /// no limit.
    pub max_trades: Option<usize>,
    /// The limits that may be breached, each with the return that a unit of breach costs, as in
    /// `{ max_turnover = 0.01 }`. The rule that the book holds no cash is named `fully_invested`.
    pub soft: BTreeMap<String, f64>,
}

/// Every kind of limit, named as its setting is.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr, strum::EnumString, strum::VariantNames,
)]
#[strum(serialize_all = "snake_case")]
pub(super) enum Name {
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
    MaxMarketShare,
    NoHold,
    MaxLeverage,
    MinCash,
    MaxCash,
    FullyInvested,
    Unmodelled,
    LongOnly,
    NoBuy,
    NoSell,
    MaxVolumeShare,
    MinTrade,
    MaxTrades,
    /// The last, and the only one that cannot be soft.
    Frozen,
}

/// What an exposure may be.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "must be [least, most], \"neutral\" or { active = 0.05 }"
)]
pub(crate) enum Band {
    Between([f64; 2]),
    Neutral(Neutral),
    /// Within this of the benchmark's.
    Near {
        active: f64,
    },
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Neutral {
    Neutral,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "must be [least, most], \"neutral\", { active = 0.05 }, or a table of those by name"
)]
pub(crate) enum Bands {
    All(Band),
    Each(BTreeMap<String, Band>),
}

impl Name {
    /// A limit's kind, from a name such as `sector_bounds.Energy`.
    pub fn of(limit: &crate::solver::Limit) -> Option<Self> {
        limit.name.split('.').next()?.parse().ok()
    }
}

impl Band {
    /// The least and the most, given the benchmark's exposure.
    pub(super) fn range(self, of_benchmark: f64) -> [f64; 2] {
        match self {
            Self::Between(range) => range,
            Self::Neutral(_) => [of_benchmark; 2],
            Self::Near { active } => [of_benchmark - active, of_benchmark + active],
        }
    }

    fn validate(self, key: &str) -> Result<(), Invalid> {
        let [least, most] = self.range(0.0);
        let is_range = least <= most && [least, most].iter().all(|end| end.abs() <= 1e9);
        require(
            is_range,
            key,
            "must run from a finite least to a most that is no lower",
        )
    }
}

impl LimitSettings {
    pub(super) fn validate(&self, plan: &PlanSettings) -> Result<(), Invalid> {
        let ranges = [
            ("min_weight", self.min_weight, -10.0, 1.0),
            ("max_leverage", Some(self.max_leverage), 0.0, 1e3),
            ("max_turnover", self.max_turnover, 0.0, 1e3),
            ("min_cash", self.min_cash, -1e3, 1e3),
            (
                "max_cash",
                self.max_cash,
                self.min_cash.unwrap_or(-1e3),
                1e3,
            ),
            ("max_risk_annual", self.max_risk_annual, 1e-6, 10.0),
            ("max_market_share", self.max_market_share, 0.0, 1.0),
            ("max_volume_share", self.max_volume_share, 0.0, 1e3),
            ("max_stress_loss", self.max_stress_loss, 0.0, 10.0),
            ("max_liquidation_cost", self.max_liquidation_cost, 0.0, 1.0),
            ("liquidation_days", Some(self.liquidation_days), 1.0, 1e4),
            ("max_concentration", self.max_concentration, 0.0, 1e3),
            (
                "concentration_count",
                Some(self.concentration_count as f64),
                1.0,
                1e6,
            ),
            ("min_trade", Some(self.min_trade), 0.0, 1.0),
            (
                "max_trades",
                self.max_trades.map(|count| count as f64),
                1.0,
                1e9,
            ),
        ];
        for (key, value, least, most) in ranges {
            value.map_or(Ok(()), |value| require_within(key, value, least, most))?;
        }
        let rule = "is below zero, which long_only forbids; set long_only = false";
        require(
            !self.long_only || self.min_weight.is_none_or(|least| least >= 0.0),
            "min_weight",
            rule,
        )?;
        let rule = "and market_values, the file that it needs, must be set together";
        require(
            self.max_market_share.is_some() == self.market_values.is_some(),
            "max_market_share",
            rule,
        )?;
        let rule = "and stress, the file of scenarios, must be set together";
        require(
            self.max_stress_loss.is_some() == self.stress.is_some(),
            "max_stress_loss",
            rule,
        )?;
        let rule = "needs a horizon of at least 2, or there would be nothing left to choose";
        require(
            self.terminal.is_none() || plan.trades_planned() > 1,
            "terminal",
            rule,
        )?;
        self.beta.map_or(Ok(()), |band| band.validate("beta"))?;
        for (key, bands) in [
            ("factor_bounds", &self.factor_bounds),
            ("sector_bounds", &self.sector_bounds),
        ] {
            match bands {
                Some(Bands::All(band)) => band.validate(key)?,
                Some(Bands::Each(bands)) => bands
                    .iter()
                    .try_for_each(|(name, band)| band.validate(&format!("{key}.{name}")))?,
                None => {}
            }
        }
        let known = &Name::VARIANTS[..Name::Frozen as usize];
        self.soft.iter().try_for_each(|(name, &priority)| {
            let key = format!("soft.{name}");
            require(
                known.contains(&name.as_str()),
                &key,
                format_args!("names no limit; choose from {}", known.join(", ")),
            )?;
            require_within(&key, priority, 1e-9, 100.0)
        })
    }

    pub(super) fn priority(&self, name: Name) -> Option<f64> {
        self.soft.get(<&str>::from(name)).copied()
    }

    pub(super) fn is_fully_invested(&self, plan: &PlanSettings) -> bool {
        plan.benchmark != Holdings::Cash && self.min_cash.is_none() && self.max_cash.is_none()
    }

    pub(super) fn may_borrow(&self, plan: &PlanSettings) -> bool {
        let holds = |name| self.priority(name).is_none();
        let keeps_cash = (self.max_leverage <= 1.0 && holds(Name::MaxLeverage))
            || (self.is_fully_invested(plan) && holds(Name::FullyInvested))
            || (self.min_cash.is_some_and(|least| least >= 0.0) && holds(Name::MinCash));
        !(self.long_only && holds(Name::LongOnly) && keeps_cash)
    }
}
