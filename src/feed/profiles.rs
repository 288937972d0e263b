//! Reads the assets file.

use std::collections::BTreeMap;
use std::path::Path;

use super::table::{ReadSettings, Table};
use crate::error::Result;
use crate::market::{Profile, Symbol};

const COLUMNS: [&str; 11] = [
    "symbol",
    "broker_symbol",
    "sector",
    "lot",
    "half_spread_bps",
    "impact",
    "short_fee_annual",
    "long_fee_annual",
    "min_weight",
    "max_weight",
    "return_error",
];

pub(crate) fn read_profiles(
    path: &Path,
    settings: &ReadSettings,
) -> Result<BTreeMap<Symbol, Profile>> {
    let mut table = Table::open(path, settings)?;
    let symbol = table.require("symbol")?;
    let used = COLUMNS
        .map(|name| table.optional(name))
        .into_iter()
        .collect::<Result<Vec<_>>>()?;
    for (_, name) in table
        .names()
        .iter()
        .enumerate()
        .filter(|(column, name)| !name.is_empty() && !used.contains(&Some(*column)))
    {
        tracing::warn!(
            "{}: column {name:?} is not used; those known are {}",
            path.display(),
            COLUMNS.join(", ")
        );
    }
    let mut profiles = BTreeMap::new();
    while table.advance()? {
        let within = |name: &str, low: f64, high: f64| match table.number(table.find(name))? {
            Some(value) if !(low..=high).contains(&value) => Err(table.error(format!(
                "{name} is {value}, but must be from {low} to {high}"
            ))),
            value => Ok(value),
        };
        let profile = Profile {
            sector: table.text(table.find("sector"))?,
            broker_symbol: table
                .text(table.find("broker_symbol"))?
                .map(|text| text.as_str().into()),
            lot: within("lot", 0.0, 1e9)?,
            half_spread_bps: within("half_spread_bps", 0.0, 1e4)?,
            impact: within("impact", 0.0, 1e3)?,
            short_fee_annual: within("short_fee_annual", 0.0, 100.0)?,
            long_fee_annual: within("long_fee_annual", 0.0, 100.0)?,
            min_weight: within("min_weight", -10.0, 1.0)?,
            return_error: within("return_error", 0.0, 1.0)?,
            max_weight: within("max_weight", 0.0, 10.0)?,
        };
        let symbol = table.symbol(symbol)?;
        if profiles
            .insert(symbol.clone(), profile.clone())
            .is_some_and(|earlier| earlier != profile)
        {
            return Err(table.error(format!(
                "{symbol} has an earlier row that differs; keep one"
            )));
        }
    }
    table.log_warnings();
    Ok(profiles)
}
