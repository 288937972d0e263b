//! Everything that decides what the engine does.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::tables::Table;
use crate::book::{CostSettings, ExecutionSettings, FillModel, Volatility};
use crate::error::{Invalid, require_within};
use crate::forecast::{Delay, ForecastSettings, Need, Needs};
use crate::market::MarketRules;
use crate::policy::{Policy, Rebalance, Shape};

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Config {
    /// The first decision; without it, the day of the first fit.
    pub start: Option<Date>,
    pub periods_per_year: f64,
    #[serde(rename = "data")]
    pub market: MarketRules,
    pub forecast: ForecastSettings,
    pub execution: ExecutionSettings,
    pub costs: CostSettings,
    #[serde(rename = "portfolio")]
    pub portfolios: BTreeMap<String, PortfolioSettings>,
    /// The tables whose rows a record carries.
    pub tables: Vec<Table>,
}

/// One `[portfolio.NAME]` section.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct PortfolioSettings {
    #[serde(flatten)]
    pub policy: Policy,
    #[serde(flatten)]
    pub mandate: Mandate,
    #[serde(flatten)]
    pub shape: Shape,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Mandate {
    pub cash: f64,
    pub rebalance: Rebalance,
}

impl Default for Mandate {
    fn default() -> Self {
        Self { cash: 1e6, rebalance: Rebalance::Daily }
    }
}

impl PortfolioSettings {
    pub fn validate(&self) -> Result<(), Invalid> {
        require_within("cash", self.mandate.cash, 1.0, 1e15)?;
        self.shape.validate()?;
        self.policy.validate(&self.shape)
    }

    /// Whether it cannot decide before the first fit.
    pub fn needs_a_fit(&self) -> bool {
        let mut needs = Needs::default();
        self.policy.add_needs(&mut needs);
        needs.models > Need::Nothing
    }
}

impl Config {
    pub fn wants(&self, table: Table) -> bool {
        self.tables.contains(&table)
    }

    /// What a portfolio, the costs or a table needs.
    pub fn needs(&self) -> Needs {
        let mut needs = Needs::default();
        if self.wants(Table::Forecasts) || self.wants(Table::Fits) {
            needs.raise(Need::Dcc);
        }
        if self.costs.volatility == Volatility::Garch {
            needs.raise(Need::Garch);
        }
        self.portfolios.values().for_each(|portfolio| portfolio.policy.add_needs(&mut needs));
        needs
    }

    pub fn delay(&self) -> Delay {
        match self.execution.fill {
            FillModel::NextOpen => Delay::NextOpen,
            FillModel::NextClose => Delay::NextClose,
            FillModel::Ideal => Delay::None,
        }
    }
}
