//! The `[sweep]` section, and the trials that its grid stands for.

use serde::{Deserialize, Serialize};
use toml::{Table, Value};

use super::{Settings, Values};
use crate::book::FillModel;
use crate::engine::PortfolioSettings;
use crate::error::{Error, Invalid, Result, require, require_within};
use crate::feed::WhatIfSettings;
use crate::forecast::ForecastSettings;
use crate::market::Symbol;

/// Trials times runs.
const MAX_BACKTESTS: f64 = 100_000.0;
/// A key of the grid that begins with none of these is the portfolio's.
const SECTIONS: [&str; 3] = ["costs", "execution", "forecast"];

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct SweepSettings {
    portfolio: Option<String>,
    grid: Table,
    pub walk_forward_folds: usize,
    /// It changes no result, so shards need not agree on it.
    #[serde(skip_serializing)]
    pub checkpoint_seconds: f64,
    pub what_if: WhatIfSettings,
}

impl Default for SweepSettings {
    fn default() -> Self {
        Self {
            portfolio: None,
            grid: Table::new(),
            walk_forward_folds: 8,
            checkpoint_seconds: 60.0,
            what_if: WhatIfSettings::default(),
        }
    }
}

pub(crate) struct Trial {
    /// Each key of the grid, with this trial's value.
    pub parameters: Vec<(String, serde_json::Value)>,
    pub forecast: ForecastSettings,
    /// With terms of its own.
    pub portfolio: PortfolioSettings,
    pub holdings: Vec<(Symbol, f64)>,
}

impl SweepSettings {
    pub(super) fn validate(&self) -> Result<(), Invalid> {
        require_within(
            "walk_forward_folds",
            self.walk_forward_folds as f64,
            1.0,
            1000.0,
        )?;
        require_within("checkpoint_seconds", self.checkpoint_seconds, 0.0, 86_400.0)?;
        self.what_if
            .validate()
            .map_err(|invalid| invalid.under("what_if"))?;
        let trials: f64 = axes(&self.grid, "")?
            .iter()
            .map(|(_, values)| values.len() as f64)
            .product();
        let backtests = trials * (1 + self.what_if.runs) as f64;
        let rule = format_args!(
            "makes {backtests} backtests, and the limit is {MAX_BACKTESTS}; thin it out"
        );
        require(backtests <= MAX_BACKTESTS, "grid", rule)
    }
}

/// Each dotted key with its values, in the order in which they are written.
fn axes<'a>(grid: &'a Table, prefix: &str) -> Result<Vec<(String, &'a [Value])>, Invalid> {
    let mut found = Vec::new();
    for (part, value) in grid {
        let key = format!("{prefix}{part}");
        let rule = match value {
            _ if ["data", "portfolio", "output", "daemon", "sweep"]
                .contains(&key.split('.').next().unwrap_or("")) =>
            {
                "cannot be swept; name a key of the portfolio by itself, or one of costs, execution or forecast"
            }
            Value::Table(inner) => {
                found.extend(axes(inner, &format!("{key}."))?);
                continue;
            }
            Value::Array(values) if !values.is_empty() => {
                found.push((key, values.as_slice()));
                continue;
            }
            _ => "must be a list of the values to try, such as [1, 10]",
        };
        return Err(Invalid {
            key: format!("grid.{key}"),
            rule: rule.into(),
        });
    }
    Ok(found)
}

fn set(table: &mut Table, key: &str, value: Value) {
    let Some((section, rest)) = key.split_once('.') else {
        return drop(table.insert(key.into(), value));
    };
    let mut inner = table
        .get(section)
        .and_then(Value::as_table)
        .cloned()
        .unwrap_or_default();
    set(&mut inner, rest, value);
    table.insert(section.into(), inner.into());
}

impl Settings {
    /// The name of the portfolio that is swept, and its trials. The grid's last key varies fastest.
    pub(crate) fn trials(&self) -> Result<(String, Vec<Trial>)> {
        let refuse = |cause: String| Error::input(format!("{}: {cause}", self.sweep_place));
        let name = self
            .portfolio_named(self.values.sweep.portfolio.as_deref())
            .map_err(|_| {
                let names: Vec<&str> = self.values.portfolio.keys().map(String::as_str).collect();
                refuse(format!(
                    "sweep.portfolio must be one of {}",
                    names.join(", ")
                ))
            })?;
        let axes = axes(&self.values.sweep.grid, "").map_err(|invalid| refuse(invalid.rule))?;
        let mut base = self.written.clone();
        base.remove("sweep");
        let portfolios = base.get_mut("portfolio").and_then(Value::as_table_mut);
        portfolios
            .into_iter()
            .for_each(|portfolios| portfolios.retain(|other, _| other == name));

        let (reading, count) = (
            self.read_settings()?,
            axes.iter()
                .map(|(_, values)| values.len())
                .product::<usize>(),
        );
        let trial = |number: usize| {
            let (mut table, mut parameters, mut stride) = (base.clone(), Vec::new(), count);
            for (key, values) in &axes {
                stride /= values.len();
                let value = &values[number / stride % values.len()];
                set(&mut table, &full_key(&name, key), value.clone());
                parameters.push((key.clone(), serde_json::json!(value)));
            }
            let values = Values::from_table(&table).and_then(|values| {
                let rule = "cannot be \"reported\" in a sweep; add --set execution.fill=next_open";
                require(
                    values.execution.fill != FillModel::Reported,
                    "execution.fill",
                    rule,
                )
                .map(|()| values)
            });
            let values = values.map_err(|Invalid { key, rule }| {
                refuse(format!("in trial {number} of sweep.grid, {key} {rule}"))
            })?;
            let own = Self {
                values,
                written: Table::new(),
                ..self.clone()
            };
            let holdings = own.holdings(&reading)?.remove(&name).unwrap_or_default();
            let Values {
                forecast,
                execution,
                costs,
                portfolio,
                ..
            } = own.values;
            let portfolio = PortfolioSettings {
                terms: Some(Box::new((execution, costs))),
                ..portfolio[&name].clone()
            };
            Ok(Trial {
                parameters,
                forecast,
                portfolio,
                holdings,
            })
        };
        let trials = (0..count).map(trial).collect::<Result<_>>()?;
        Ok((name, trials))
    }
}

/// A key of the grid, as `--set` would take it.
pub(crate) fn full_key(portfolio: &str, key: &str) -> String {
    let is_shared = key
        .split_once('.')
        .is_some_and(|(section, _)| SECTIONS.contains(&section));
    if is_shared {
        key.into()
    } else {
        format!("portfolio.{portfolio}.{key}")
    }
}
