//! The sections of a settings file, decoded and validated.

use std::collections::BTreeMap;

use documented::DocumentedFields;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use super::daemon::DaemonSettings;
use super::data::DataSettings;
use super::document::decode;
use super::output::{EvaluationSettings, OutputSettings};
use super::portfolio;
use super::source::validate_url;
use super::sweep::SweepSettings;
use crate::brokers::validate_broker;
use crate::engine::PortfolioSettings;
use crate::error::{Invalid, in_section, require};
use crate::execution::{CostSettings, ExecutionSettings};
use crate::forecast::ForecastSettings;

#[derive(Clone, Debug, Serialize, Deserialize, SmartDefault, DocumentedFields)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct SettingsSections {
    /// The input files, the calendar, and the screening of bars.
    pub data: DataSettings,
    /// The fitting of the return and risk models, which all portfolios share.
    pub forecast: ForecastSettings,
    /// How targets become orders, and orders become fills.
    pub execution: ExecutionSettings,
    /// What trading and holding cost.
    pub costs: CostSettings,
    /// There may be any number of portfolios, each in a section with its name, and there must be one.
    // `portfolio::read` fills this in, because a portfolio's keys depend on its policy.
    #[serde(deserialize_with = "portfolio::skip_sections")]
    pub portfolio: BTreeMap<String, PortfolioSettings>,
    /// What a run writes.
    pub output: OutputSettings,
    /// What the results are measured against.
    pub evaluation: EvaluationSettings,
    /// The backtests that `rebalancerd sweep` runs.
    pub sweep: SweepSettings,
    /// The folders, the HTTP server and the waiting times of `rebalancerd run`.
    pub daemon: DaemonSettings,
}

impl SettingsSections {
    /// Also gives the portfolios' keys that are set in vain.
    pub(super) fn from_table(table: &toml::Table) -> Result<(Self, Vec<Invalid>), Invalid> {
        let mut unused = Vec::new();
        let mut values: Self = decode(table.clone())?;
        in_section("data", values.data.validate())?;
        in_section("forecast", values.forecast.validate())?;
        in_section("execution", values.execution.validate())?;
        in_section("costs", values.costs.validate())?;
        in_section("evaluation", values.evaluation.validate())?;
        in_section("sweep", values.sweep.validate())?;
        in_section("daemon", values.daemon.validate())?;
        if let Some(sections) = table.get("portfolio").and_then(toml::Value::as_table) {
            for (name, section) in sections {
                let (settings, unused_keys) = portfolio::read(name, section)?;
                unused.extend(unused_keys);
                let broker = &settings.mandate.broker;
                let section = format!("portfolio.{name}");
                in_section(&section, validate_broker(broker, &values.execution))?;
                in_section(&section, validate_url(broker.url.as_deref(), "broker.url"))?;
                if let Some(views) = settings.policy.views() {
                    in_section(&section, views.require_window(values.forecast.window))?;
                }
                values.portfolio.insert(name.clone(), settings);
            }
        }
        let rule = "is needed: add a section such as [portfolio.core] with policy = \"heuristic\"";
        require(!values.portfolio.is_empty(), "portfolio", rule)?;
        Ok((values, unused))
    }

    /// Validates `[data]` alone, and reads no portfolio. `bars`, unless it is empty, replaces `data.bars`.
    pub(super) fn data_from_table(table: &toml::Table, bars: &[String]) -> Result<Self, Invalid> {
        let mut values: Self = decode(table.clone())?;
        if !bars.is_empty() {
            values.data.bars = bars.to_vec();
        }
        in_section("data", values.data.validate())?;
        Ok(values)
    }
}
