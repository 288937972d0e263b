//! Everything that decides what the engine does.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::Mandate;
use super::tables::Table;
use crate::error::Invalid;
use crate::execution::{CostSettings, ExecutionSettings, FillModel, ImpactVolatility};
use crate::forecast::{FillDelay, ForecastNeeds, ForecastSettings, ModelLevel};
use crate::market::{BenchmarkSource, MarketRules, Symbol};
use crate::policy::{Policy, WeightOverlay};

/// The engine's settings. The ledger stores them as JSON.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Config {
    /// The date of the first decision. Without one, it is the first on which every portfolio can decide.
    pub start: Option<Date>,
    pub periods_per_year: f64,
    #[serde(rename = "data")]
    pub market: MarketRules,
    pub forecast: ForecastSettings,
    pub execution: ExecutionSettings,
    pub costs: CostSettings,
    #[serde(rename = "portfolio", skip_deserializing)]
    pub portfolios: BTreeMap<String, PortfolioSettings>,
    /// The shares that each portfolio opens with.
    pub holdings: BTreeMap<String, Vec<(Symbol, f64)>>,
    /// The tables whose rows a record carries.
    pub tables: Vec<Table>,
    /// What takes the place of the equal-weight market in the table `daily`.
    #[serde(default)]
    pub benchmark: Option<BenchmarkSource>,
}

/// One `[portfolio.NAME]` section.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct PortfolioSettings {
    #[serde(flatten)]
    pub policy: Policy,
    #[serde(flatten)]
    pub mandate: Mandate,
    #[serde(flatten)]
    pub overlay: WeightOverlay,
    /// A trial of a sweep has execution settings and costs of its own.
    #[serde(skip)]
    pub terms: Option<Box<(ExecutionSettings, CostSettings)>>,
}

impl PortfolioSettings {
    pub fn validate(&self) -> Result<(), Invalid> {
        self.mandate.validate(self.policy.may_borrow())?;
        self.overlay.validate()?;
        self.policy.validate(&self.overlay)
    }

    /// Whether the portfolio cannot decide before the first fit. A function can, and then has no forecasts.
    pub fn needs_a_fit(&self) -> bool {
        self.needs().models > ModelLevel::Nothing && !self.policy.is_external()
    }

    /// The forecasts that the portfolio's policy reads.
    pub fn needs(&self) -> ForecastNeeds {
        let mut needs = ForecastNeeds::default();
        self.policy.add_needs(&mut needs);
        needs
    }
}

impl Config {
    /// Gives the market the rules that follow from the portfolios' settings.
    pub(crate) fn complete_market_rules(&mut self) {
        self.market.holds_suspended = self.execution.fill == FillModel::Reported;
        let holdings = self.holdings.values().flatten();
        self.market.held_symbols = holdings.map(|(symbol, _)| symbol.clone()).collect();
        self.market.benchmark = match &self.benchmark {
            Some(BenchmarkSource::Symbol(symbol)) => Some(symbol.clone()),
            _ => None,
        };
        self.market
            .held_symbols
            .extend(self.market.benchmark.clone());
    }

    /// Whether a run without `data.start` waits for the first fit, for the sake of `portfolio`. Beside
    /// forecasts, a signal and a function may look back, and a universe is chosen by its history.
    pub fn waits_for_a_fit(&self, portfolio: &PortfolioSettings) -> bool {
        portfolio.needs().models > ModelLevel::Nothing
            || portfolio.policy.looks_back()
            || self.costs_of(portfolio).volatility == ImpactVolatility::Garch
            || self.market.universe.is_set()
    }

    /// The symbols that each portfolio's settings name.
    pub(super) fn lists_of_symbols(&self) -> Vec<crate::market::NamedList<'_>> {
        let mut lists = Vec::new();
        for (name, portfolio) in &self.portfolios {
            let mut symbols = portfolio.policy.symbols();
            symbols.extend(&portfolio.mandate.limits.restricted);
            lists.push((format!("portfolio.{name}"), symbols));
        }
        lists
    }

    /// Whether records carry the rows of `table`.
    pub fn wants(&self, table: Table) -> bool {
        self.tables.contains(&table)
    }

    /// The forecasts that any portfolio, cost model or table reads. No others are computed.
    pub fn needs(&self) -> ForecastNeeds {
        let mut needs = ForecastNeeds::default();
        if self.wants(Table::Forecasts) || self.wants(Table::Fits) {
            needs.raise(ModelLevel::Dcc);
        }
        for portfolio in self.portfolios.values() {
            portfolio.policy.add_needs(&mut needs);
            if self.costs_of(portfolio).volatility == ImpactVolatility::Garch {
                needs.raise(ModelLevel::Garch);
            }
        }
        needs
    }

    pub fn execution_of<'a>(&'a self, portfolio: &'a PortfolioSettings) -> &'a ExecutionSettings {
        match portfolio.terms.as_deref() {
            Some((execution, _)) => execution,
            None => &self.execution,
        }
    }

    pub fn costs_of<'a>(&'a self, portfolio: &'a PortfolioSettings) -> &'a CostSettings {
        match portfolio.terms.as_deref() {
            Some((_, costs)) => costs,
            None => &self.costs,
        }
    }
}

/// How long after a forecast the trade on it is filled.
pub(super) fn fill_delay(execution: &ExecutionSettings) -> FillDelay {
    match execution.fill {
        FillModel::NextOpen | FillModel::Reported => FillDelay::NextOpen,
        FillModel::NextClose => FillDelay::NextClose,
        FillModel::Ideal => FillDelay::None,
    }
}

/// Those of the portfolios `names` that a row of this account may be for: the ones that have it, or
/// if none has, the ones that name no account and do not get their fills from Alpaca.
pub(crate) fn holders_of_account<'a>(
    account: &str,
    mut names: Vec<&'a str>,
    portfolios: &BTreeMap<String, PortfolioSettings>,
) -> Vec<&'a str> {
    let account_of = |name: &str| portfolios[name].mandate.broker.account.as_deref();
    let wanted = if names.iter().any(|name| account_of(name) == Some(account)) {
        Some(account)
    } else {
        None
    };
    names.retain(|name| account_of(name) == wanted);
    names.retain(|name| wanted.is_some() || !portfolios[*name].mandate.broker.send);
    names
}
