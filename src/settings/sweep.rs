//! The `[sweep]` section, and the axes of its grid.

use documented::DocumentedFields;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;
use toml::{Table, Value};

use crate::error::{Invalid, in_section, require, require_within};
use crate::feed::WhatIfSettings;

/// The most backtests in a sweep, which are its trials times its runs.
const MAX_BACKTESTS: f64 = 100_000.0;
/// No key of the grid may begin with one of these.
const UNSWEPT: [&str; 5] = ["data", "portfolio", "output", "daemon", "sweep"];
/// The keys of these tables are symbols or other names, in which a dot is only a dot, as in BRK.B.
const NAMED_BY_USERS: [&str; 3] = ["weights", "factor_bounds", "sector_bounds"];

#[derive(Clone, Debug, Serialize, Deserialize, SmartDefault, DocumentedFields)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct SweepSettings {
    /// The name of the portfolio to sweep. It is needed if there are several.
    pub portfolio: Option<String>,
    /// The values to try for each key, such as
    /// `{ risk_weight = [0, 0.25, 1], costs.half_spread_bps = [5, 25] }`. Every combination is a
    /// trial, and the last key varies fastest. A key is the portfolio's, unless it begins with
    /// `costs.`, `execution.` or `forecast.`.
    grid: Table,
    /// The folds of the walk-forward test. The days are cut into one more part than this, and each
    /// part after the first follows the best trial of all the days before it.
    #[default = 8]
    pub walk_forward_folds: usize,
    /// How often progress is saved. An interruption loses no more work than this.
    // It changes no result, so it is not recorded, and shards need not agree on it.
    #[default = 60.0]
    #[serde(skip_serializing)]
    pub checkpoint_seconds: f64,
    /// Further runs of each trial, on bars with seeded random changes.
    pub what_if: WhatIfSettings,
}

/// One key of the grid, and the values to try for it.
pub(super) struct GridAxis<'a> {
    pub key: String,
    pub values: &'a [Value],
}

impl SweepSettings {
    pub(super) fn validate(&self) -> Result<(), Invalid> {
        let folds = self.walk_forward_folds as f64;
        require_within("walk_forward_folds", folds, 1.0, 1000.0)?;
        require_within("checkpoint_seconds", self.checkpoint_seconds, 0.0, 86_400.0)?;
        in_section("what_if", self.what_if.validate())?;
        // The count is a float, because a careless grid could overflow an integer.
        let axes = self.axes()?;
        let trials: f64 = axes.iter().map(|axis| axis.values.len() as f64).product();
        let backtests = trials * (1 + self.what_if.run_count()) as f64;
        let rule =
            format!("makes {backtests} backtests, and the limit is {MAX_BACKTESTS}; thin it out");
        require(backtests <= MAX_BACKTESTS, "grid", rule)
    }

    /// The grid's axes, in the order in which they are written.
    pub(super) fn axes(&self) -> Result<Vec<GridAxis<'_>>, Invalid> {
        axes_under("", &self.grid)
    }
}

/// The axes in one table of the grid, whose keys all begin with `prefix`.
fn axes_under<'a>(prefix: &str, table: &'a Table) -> Result<Vec<GridAxis<'a>>, Invalid> {
    let mut axes = Vec::new();
    for (part, value) in table {
        let is_name = NAMED_BY_USERS
            .iter()
            .any(|table| prefix.strip_suffix('.') == Some(table));
        let key = if is_name && part.contains('.') {
            format!("{prefix}{}", Value::from(part.as_str()))
        } else {
            format!("{prefix}{part}")
        };
        let section = key.split('.').next().unwrap_or_default();
        let rule = "cannot be swept; name a key of the portfolio by itself, or one of costs, execution or forecast";
        require(!UNSWEPT.contains(&section), &format!("grid.{key}"), rule)?;
        match value {
            Value::Table(inner) => axes.extend(axes_under(&format!("{key}."), inner)?),
            Value::Array(values) if !values.is_empty() => axes.push(GridAxis { key, values }),
            _ => {
                return Err(Invalid {
                    key: format!("grid.{key}"),
                    rule: "must be a list of the values to try, such as [1, 10]".into(),
                });
            }
        }
    }
    Ok(axes)
}
