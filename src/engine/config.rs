//! Everything that decides what the engine does.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::tables::Table;
use crate::book::{CostSettings, ExecutionSettings, FillModel, PreTradeLimits, Volatility};
use crate::error::{Invalid, require, require_within};
use crate::forecast::{Delay, ForecastSettings, Need, Needs};
use crate::market::{MarketRules, Symbol};
use crate::policy::{Policy, Rebalance, WeightOverlay};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Config {
    /// The first decision; without it, the day of the first fit.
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
}

/// One `[portfolio.NAME]` section.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct PortfolioSettings {
    #[serde(flatten)]
    pub policy: Policy,
    #[serde(flatten)]
    pub mandate: Mandate,
    #[serde(flatten)]
    pub shape: WeightOverlay,
    /// A trial of a sweep trades on terms of its own.
    #[serde(skip)]
    pub terms: Option<Box<(ExecutionSettings, CostSettings)>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Mandate {
    pub cash: f64,
    /// A file of positions to open with, beside the cash.
    pub holdings: Option<String>,
    pub rebalance: Rebalance,
    pub limits: PreTradeLimits,
    pub broker: Broker,
}

/// The `[portfolio.NAME.broker]` settings: an order file in the broker's own format.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Broker {
    pub format: Option<BrokerFormat>,
    pub time_in_force: TimeInForce,
    /// These three are for Interactive Brokers.
    pub account: Option<String>,
    pub exchange: String,
    pub currency: String,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum BrokerFormat {
    Ibkr,
    Alpaca,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, strum::IntoStaticStr)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub(crate) enum TimeInForce {
    Day,
    /// In the opening auction only.
    Opg,
}

impl Default for Broker {
    fn default() -> Self {
        Self {
            format: None,
            time_in_force: TimeInForce::Day,
            account: None,
            exchange: "SMART".into(),
            currency: "USD".into(),
        }
    }
}

impl Default for Mandate {
    fn default() -> Self {
        Self {
            cash: 1e6,
            holdings: None,
            rebalance: Rebalance::Daily,
            limits: PreTradeLimits::default(),
            broker: Broker::default(),
        }
    }
}

impl PortfolioSettings {
    pub fn validate(&self) -> Result<(), Invalid> {
        let Mandate {
            cash,
            holdings,
            limits,
            broker,
            ..
        } = &self.mandate;
        require_within(
            "cash",
            *cash,
            if holdings.is_some() { -1e15 } else { 1.0 },
            1e15,
        )?;
        limits
            .validate()
            .map_err(|invalid| invalid.under("limits"))?;
        let rule = "is for a book that neither borrows nor sells short; remove it";
        require(
            limits.settlement_days == 0 || !self.policy.may_borrow(),
            "limits.settlement_days",
            rule,
        )?;
        let is_plain = |text: &String| {
            text.chars()
                .all(|sign| sign.is_ascii_alphanumeric() || "/.".contains(sign))
        };
        let rule = "takes only letters, digits, / and . in account, exchange and currency";
        require(
            broker
                .account
                .iter()
                .chain([&broker.exchange, &broker.currency])
                .all(is_plain),
            "broker",
            rule,
        )?;
        self.shape.validate()?;
        self.policy.validate(&self.shape)
    }

    /// Whether it cannot decide before the first fit.
    pub fn needs_a_fit(&self) -> bool {
        self.needs().models > Need::Nothing
    }

    pub fn needs(&self) -> Needs {
        let mut needs = Needs::default();
        self.policy.add_needs(&mut needs);
        needs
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
        for portfolio in self.portfolios.values() {
            portfolio.policy.add_needs(&mut needs);
            if self.terms_of(portfolio).1.volatility == Volatility::Garch {
                needs.raise(Need::Garch);
            }
        }
        needs
    }

    pub fn terms_of<'a>(
        &'a self,
        portfolio: &'a PortfolioSettings,
    ) -> (&'a ExecutionSettings, &'a CostSettings) {
        portfolio
            .terms
            .as_deref()
            .map_or((&self.execution, &self.costs), |(execution, costs)| {
                (execution, costs)
            })
    }
}

pub(super) fn delay(execution: &ExecutionSettings) -> Delay {
    match execution.fill {
        FillModel::NextOpen | FillModel::Reported => Delay::NextOpen,
        FillModel::NextClose => Delay::NextClose,
        FillModel::Ideal => Delay::None,
    }
}
