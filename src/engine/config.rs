//! Everything that decides what the engine does.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::tables::Table;
use crate::book::{CostSettings, ExecutionSettings, Volatility};
use crate::error::{Invalid, require_within};
use crate::forecast::{ForecastSettings, Need};
use crate::market::MarketRules;
use crate::policy::{Policy, Rebalance, Shape};

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Config {
    /// The first decision; without it, the day of the first fit.
    pub start: Option<Date>,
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
        self.policy.validate()
    }
}

impl Config {
    pub fn wants(&self, table: Table) -> bool {
        self.tables.contains(&table)
    }

    /// The models that a portfolio or a table needs.
    pub fn need(&self) -> Need {
        if self.wants(Table::Forecasts) || self.wants(Table::Fits) {
            return Need::Dcc;
        }
        let for_costs = if self.costs.volatility == Volatility::Garch { Need::Garch } else { Need::Nothing };
        self.portfolios.values().map(|portfolio| portfolio.policy.need()).fold(for_costs, Need::max)
    }
}
