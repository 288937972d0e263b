//! The trials that a sweep's grid stands for. Each is the settings as written, with one value from
//! each axis, read as a file of its own would be.

use itertools::Itertools;
use serde_json::json;
use toml::{Table, Value};

use super::overrides::parse_key;
use super::sweep::GridAxis;
use super::{Settings, SettingsSections, layer};
use crate::engine::PortfolioSettings;
use crate::error::{Error, Invalid, Result};
use crate::execution::FillModel;
use crate::forecast::ForecastSettings;
use crate::market::Symbol;

/// A key of the grid that begins with none of these sections is the portfolio's.
const SHARED_SECTIONS: [&str; 3] = ["costs", "execution", "forecast"];

pub(crate) struct Trial {
    /// Each key of the grid, with this trial's value.
    pub parameters: Vec<(String, serde_json::Value)>,
    pub forecast: ForecastSettings,
    /// The portfolio, which carries this trial's execution and cost settings.
    pub portfolio: PortfolioSettings,
    /// The shares that the portfolio opens with.
    pub holdings: Vec<(Symbol, f64)>,
}

/// One value for each key of the grid.
type GridPoint<'a> = Vec<(&'a str, &'a Value)>;

impl Settings {
    /// The name of the portfolio that is swept, and its trials. The grid's last key varies fastest.
    pub(crate) fn trials(&self) -> Result<(String, Vec<Trial>)> {
        let name = self.swept_portfolio()?;
        let axes = self.values.sweep.axes();
        let axes = axes.map_err(|invalid| self.sweep_error(&invalid.rule))?;
        let base = self.written_for_portfolio(&name);
        let reading = self.read_settings()?;

        let mut trials = Vec::new();
        let mut unused_by_all = None;
        for (number, point) in grid_points(&axes).enumerate() {
            let values = self.values_at(&point, &name, base.clone());
            let (values, unused) = values.map_err(|Invalid { key, rule }| {
                self.sweep_error(&format!("in trial {number} of sweep.grid, {key} {rule}"))
            })?;
            if values.execution.fill == FillModel::Reported {
                return Err(self.sweep_error(&format!(
                    "in trial {number} of sweep.grid, execution.fill cannot be \"reported\" in a sweep; add --set execution.fill=next_open"
                )));
            }
            let mut portfolio = values.portfolio[&name].clone();
            portfolio.terms = Some(Box::new((values.execution, values.costs)));
            let holdings = self.holdings(&name, &portfolio, &reading)?;
            trials.push(Trial {
                parameters: Vec::from_iter(
                    point.iter().map(|&(key, value)| (key.into(), json!(value))),
                ),
                forecast: values.forecast,
                portfolio,
                holdings: holdings.unwrap_or_default(),
            });
            match &mut unused_by_all {
                None => unused_by_all = Some(unused),
                Some(keys) => keep_common_keys(keys, &unused),
            }
        }
        if let Some(Invalid { key, rule }) = unused_by_all.iter().flatten().next() {
            return Err(self.sweep_error(&format!("in every trial of sweep.grid, {key} {rule}")));
        }
        Ok((name, trials))
    }

    /// Of the keys that the file sets in vain, the first that no trial of its sweep obeys either.
    pub(super) fn first_unused_by_every_trial(&self, mut unused: Vec<Invalid>) -> Option<Invalid> {
        if !unused.is_empty()
            && let Ok(name) = self.swept_portfolio()
            && let Ok(axes) = self.values.sweep.axes()
        {
            let section = format!("portfolio.{name}.");
            if let Some(index) = unused.iter().position(|key| !key.key.starts_with(&section)) {
                return Some(unused.swap_remove(index));
            }
            let base = self.written_for_portfolio(&name);
            for point in grid_points(&axes) {
                if let Ok((_, of_trial)) = self.values_at(&point, &name, base.clone()) {
                    keep_common_keys(&mut unused, &of_trial);
                }
                if unused.is_empty() {
                    break;
                }
            }
        }
        unused.into_iter().next()
    }

    fn swept_portfolio(&self) -> Result<String> {
        let name = self.values.sweep.portfolio.as_deref();
        self.portfolio_named(name).map_err(|_| {
            let names = self.portfolio_names().join(", ");
            self.sweep_error(&format!("sweep.portfolio must be one of {names}"))
        })
    }

    fn sweep_error(&self, cause: &str) -> Error {
        Error::input(format!("{}: {cause}", self.grid_origin))
    }

    /// The settings as written, without the sweep and the other portfolios.
    fn written_for_portfolio(&self, name: &str) -> Table {
        let mut written = self.written.clone();
        written.remove("sweep");
        if let Some(portfolios) = written.get_mut("portfolio").and_then(Value::as_table_mut) {
            portfolios.retain(|other, _| other == name);
        }
        written
    }

    fn values_at(
        &self,
        point: &GridPoint,
        name: &str,
        mut written: Table,
    ) -> Result<(SettingsSections, Vec<Invalid>), Invalid> {
        for &(key, value) in point {
            let key = full_key(name, key);
            // A name with a space in it is no key of TOML unless it is quoted.
            let parts =
                parse_key(&key).unwrap_or_else(|| key.split('.').map(String::from).collect());
            let path: Vec<&str> = parts.iter().map(String::as_str).collect();
            layer::set(&mut written, &path, value.clone());
        }
        SettingsSections::from_table(&written)
    }
}

fn keep_common_keys(keys: &mut Vec<Invalid>, others: &[Invalid]) {
    keys.retain(|kept| others.iter().any(|other| other.key == kept.key));
}

/// Every combination of the axes' values, with the last axis varying fastest.
fn grid_points<'a>(axes: &'a [GridAxis]) -> impl Iterator<Item = GridPoint<'a>> {
    let choices = |axis: &'a GridAxis| axis.values.iter().map(|value| (axis.key.as_str(), value));
    axes.iter().map(choices).multi_cartesian_product()
}

/// A key of the grid, as `--set` would take it.
pub(crate) fn full_key(portfolio: &str, key: &str) -> String {
    match key.split_once('.') {
        Some((section, _)) if SHARED_SECTIONS.contains(&section) => key.into(),
        _ => format!("portfolio.{portfolio}.{key}"),
    }
}
