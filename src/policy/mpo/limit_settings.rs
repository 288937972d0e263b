//! The settings that limit the optimiser's plan.

use std::collections::{BTreeMap, BTreeSet};

use documented::DocumentedFields;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use super::limit_kind::LimitKind;
use super::settings::PlanSettings;
use crate::error::{Invalid, require, require_within};
use crate::market::Symbol;
use crate::solver::{Interval, Limit, Rule};
use crate::views::ReferencePortfolio;

/// The ends of a band may be no larger than this.
const MAX_EXPOSURE: f64 = 1e9;

#[derive(Clone, Debug, SmartDefault, DocumentedFields, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct LimitSettings {
    /// Whether short positions are forbidden.
    #[default = true]
    pub long_only: bool,
    /// The least weight of each asset, such as -0.05. One below zero needs `long_only = false`.
    /// Unset, there is no floor.
    pub min_weight: Option<f64>,
    /// The most that each weight may differ from the benchmark's, such as 0.01. Unset, there is no limit.
    pub max_active_weight: Option<f64>,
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
    /// The largest share of an asset's mean traded value over `data.volume_days` that a trade may be. Unset,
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
    pub terminal: Option<ReferencePortfolio>,
    /// The smallest trade, as a fraction of NAV. A trade that closes a position, or that a bound
    /// forces, may be smaller.
    pub min_trade: f64,
    /// The most assets that one decision may trade. It does not bind a book in cash. Unset, there is
    /// no limit.
    pub max_trades: Option<usize>,
    /// The limits that may be breached, each with the return that a unit of breach costs, as in
    /// `{ max_turnover = 0.01 }`. The rule that the book holds no cash is named `fully_invested`.
    pub soft: BTreeMap<String, f64>,
    /// New values of limits, by the date from which they hold, as in
    /// `{ 2025-03-03 = { max_leverage = 1.5 }, 2025-04-01 = { max_leverage = 1.0 } }`. The plan sees
    /// a change coming as far ahead as its `horizon`. It cannot change `max_weight` or `terminal`.
    pub limit_changes: BTreeMap<Date, toml::Table>,
}

/// The range that one exposure may take, as users write it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "must be [least, most], \"neutral\" or { active = 0.05 }"
)]
pub(crate) enum Band {
    /// The exposure lies between the least and the most.
    Between([f64; 2]),
    /// The exposure equals the benchmark's.
    Neutral(Neutral),
    /// The exposure is within `active` of the benchmark's.
    Near { active: f64 },
}

/// The word `"neutral"`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Neutral {
    Neutral,
}

/// The bands of a family of exposures, such as the sectors.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "must be [least, most], \"neutral\", { active = 0.05 }, or a table of those by name"
)]
pub(crate) enum Bands {
    /// One band holds for every member of the family.
    All(Band),
    /// The members that are named have a band each, and the others have none.
    Each(BTreeMap<String, Band>),
}

impl Band {
    pub(super) fn range(self, benchmark_exposure: f64) -> Interval {
        match self {
            Self::Between([min, max]) => Interval::between(min, max),
            Self::Neutral(_) => Interval::point(benchmark_exposure),
            Self::Near { active } => {
                Interval::between(benchmark_exposure - active, benchmark_exposure + active)
            }
        }
    }

    fn validate(self, key: &str) -> Result<(), Invalid> {
        let Interval { min, max } = self.range(0.0);
        let is_finite = min.abs() <= MAX_EXPOSURE && max.abs() <= MAX_EXPOSURE;
        let rule = "must run from a finite least to a most that is no lower";
        require(is_finite && min <= max, key, rule)
    }
}

impl Bands {
    fn validate(&self, key: &str) -> Result<(), Invalid> {
        match self {
            Self::All(band) => band.validate(key),
            Self::Each(bands) => {
                for (name, band) in bands {
                    band.validate(&format!("{key}.{name}"))?;
                }
                Ok(())
            }
        }
    }
}

impl LimitSettings {
    pub fn validate(&self, plan: &PlanSettings) -> Result<(), Invalid> {
        self.validate_numbers()?;
        self.validate_combinations(plan)?;
        self.validate_bands()?;
        self.validate_soft()?;
        self.validate_changes(plan)
    }

    fn validate_numbers(&self) -> Result<(), Invalid> {
        within_if_set("min_weight", self.min_weight, -10.0, 1.0)?;
        within_if_set("max_active_weight", self.max_active_weight, 0.0, 10.0)?;
        require_within("max_leverage", self.max_leverage, 0.0, 1e3)?;
        within_if_set("max_turnover", self.max_turnover, 0.0, 1e3)?;
        within_if_set("min_cash", self.min_cash, -1e3, 1e3)?;
        let min_cash = self.min_cash.unwrap_or(-1e3);
        within_if_set("max_cash", self.max_cash, min_cash, 1e3)?;
        within_if_set("max_risk_annual", self.max_risk_annual, 1e-6, 10.0)?;
        within_if_set("max_market_share", self.max_market_share, 0.0, 1.0)?;
        within_if_set("max_volume_share", self.max_volume_share, 0.0, 1e3)?;
        within_if_set("max_stress_loss", self.max_stress_loss, 0.0, 10.0)?;
        within_if_set("max_liquidation_cost", self.max_liquidation_cost, 0.0, 1.0)?;
        require_within("liquidation_days", self.liquidation_days, 1.0, 1e4)?;
        within_if_set("max_concentration", self.max_concentration, 0.0, 1e3)?;
        let concentration_count = self.concentration_count as f64;
        require_within("concentration_count", concentration_count, 1.0, 1e6)?;
        require_within("min_trade", self.min_trade, 0.0, 1.0)?;
        let max_trades = self.max_trades.map(|count| count as f64);
        within_if_set("max_trades", max_trades, 1.0, 1e9)
    }

    /// Checks the settings that need, or rule out, one another.
    fn validate_combinations(&self, plan: &PlanSettings) -> Result<(), Invalid> {
        if self.long_only
            && let Some(min_weight) = self.min_weight
        {
            let rule = "is below zero, which long_only forbids; set long_only = false";
            require(min_weight >= 0.0, "min_weight", rule)?;
        }

        let are_paired = self.max_market_share.is_some() == self.market_values.is_some();
        let rule = "and market_values, the file that it needs, must be set together";
        require(are_paired, "max_market_share", rule)?;

        let are_paired = self.max_stress_loss.is_some() == self.stress.is_some();
        let rule = "and stress, the file of scenarios, must be set together";
        require(are_paired, "max_stress_loss", rule)?;

        if self.terminal.is_some() {
            let rule = "needs a horizon of at least 2, or there would be nothing left to choose";
            require(plan.trades_planned() > 1, "terminal", rule)?;
        }
        Ok(())
    }

    fn validate_bands(&self) -> Result<(), Invalid> {
        if let Some(band) = self.beta {
            band.validate("beta")?;
        }
        if let Some(bands) = &self.factor_bounds {
            bands.validate("factor_bounds")?;
        }
        if let Some(bands) = &self.sector_bounds {
            bands.validate("sector_bounds")?;
        }
        Ok(())
    }

    fn validate_soft(&self) -> Result<(), Invalid> {
        let known = LimitKind::names_that_may_be_soft();
        for (name, &priority) in &self.soft {
            let key = format!("soft.{name}");
            let rule = format!("names no limit; choose from {}", known.join(", "));
            require(known.contains(&name.as_str()), &key, rule)?;
            require_within(&key, priority, 1e-9, 100.0)?;
        }
        Ok(())
    }

    /// A limit for every period, which is soft if the user has made its kind soft.
    pub(super) fn limit(&self, kind: LimitKind, rule: Rule) -> Limit {
        Limit {
            priority: self.soft.get(kind.name()).copied(),
            ..Limit::new(kind.name(), rule)
        }
    }

    fn is_hard(&self, kind: LimitKind) -> bool {
        !self.soft.contains_key(kind.name())
    }

    /// Against a benchmark of stocks the book holds no cash, unless the user bounds the cash.
    pub(super) fn is_fully_invested(&self, plan: &PlanSettings) -> bool {
        plan.benchmark != ReferencePortfolio::Cash
            && self.min_cash.is_none()
            && self.max_cash.is_none()
    }

    /// Whether the hard limits leave room for short sales or for a loan.
    pub fn may_borrow(&self, plan: &PlanSettings) -> bool {
        let is_long_only = self.long_only && self.is_hard(LimitKind::LongOnly);
        let is_unlevered = self.max_leverage <= 1.0 && self.is_hard(LimitKind::MaxLeverage);
        let has_zero_cash = self.is_fully_invested(plan) && self.is_hard(LimitKind::FullyInvested);
        let has_cash_floor =
            self.min_cash.is_some_and(|min| min >= 0.0) && self.is_hard(LimitKind::MinCash);
        let takes_no_loan = is_unlevered || has_zero_cash || has_cash_floor;
        !(is_long_only && takes_no_loan)
            || self
                .after_each_change()
                .any(|limits| limits.may_borrow(plan))
    }
}

fn within_if_set(key: &str, value: Option<f64>, low: f64, high: f64) -> Result<(), Invalid> {
    match value {
        Some(value) => require_within(key, value, low, high),
        None => Ok(()),
    }
}
