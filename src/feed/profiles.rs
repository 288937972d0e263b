//! Reads the assets file, which gives each symbol's sector, lot, costs and bounds.

use std::collections::BTreeMap;
use std::path::Path;

use super::table::{InputTable, ReadSettings};
use crate::error::Result;
use crate::market::{AssetProfile, Symbol};

const KNOWN_COLUMNS: [&str; 12] = [
    "symbol",
    "broker_symbol",
    "primary_exchange",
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
) -> Result<BTreeMap<Symbol, AssetProfile>> {
    let mut table = InputTable::open(path, settings)?;
    let symbol_column = table.require("symbol")?;
    check_columns(&table, &KNOWN_COLUMNS)?;
    let mut profiles = BTreeMap::new();
    while table.advance()? {
        let profile = read_profile(&table)?;
        let symbol = table.symbol(symbol_column)?;
        if profiles
            .get(&symbol)
            .is_some_and(|earlier| *earlier != profile)
        {
            return Err(table.row_error(format!(
                "{symbol} has an earlier row that differs; keep one"
            )));
        }
        profiles.insert(symbol, profile);
    }
    table.log_warnings();
    Ok(profiles)
}

/// Refuses a known column that is there twice, and warns of any that is not known.
pub(super) fn check_columns(table: &InputTable, names: &[&str]) -> Result<()> {
    let mut known = Vec::new();
    for name in names {
        known.push(table.find_unique(name)?);
    }
    for column in table.other_columns(&known) {
        tracing::warn!(
            "{}: column {:?} is not used; those known are {}",
            table.path().display(),
            table.headings()[column],
            names.join(", ")
        );
    }
    Ok(())
}

fn read_profile(table: &InputTable) -> Result<AssetProfile> {
    let sector = table.optional_text(table.find("sector"))?;
    let broker_symbol = table.optional_text(table.find("broker_symbol"))?;
    Ok(AssetProfile {
        sector,
        broker_symbol: broker_symbol.map(|text| text.as_str().into()),
        primary_exchange: table.optional_text(table.find("primary_exchange"))?,
        lot: number_within(table, "lot", 0.0, 1e9)?,
        half_spread_bps: number_within(table, "half_spread_bps", 0.0, 1e4)?,
        impact: number_within(table, "impact", 0.0, 1e3)?,
        short_fee_annual: number_within(table, "short_fee_annual", 0.0, 100.0)?,
        long_fee_annual: number_within(table, "long_fee_annual", 0.0, 100.0)?,
        min_weight: number_within(table, "min_weight", -10.0, 1.0)?,
        return_error: number_within(table, "return_error", 0.0, 1.0)?,
        max_weight: number_within(table, "max_weight", 0.0, 10.0)?,
        spread_multiple: None,
    })
}

pub(super) fn number_within(
    table: &InputTable,
    name: &str,
    min: f64,
    max: f64,
) -> Result<Option<f64>> {
    match table.number(table.find(name))? {
        Some(value) if !(min..=max).contains(&value) => Err(table.row_error(format!(
            "{name} is {value}, but must be from {min} to {max}"
        ))),
        value => Ok(value),
    }
}
