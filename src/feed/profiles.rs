//! Reads the assets file, which gives each symbol's sector, lot, costs and bounds.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::path::Path;

use super::table::{InputTable, ReadSettings};
use super::units::FigureColumn;
use crate::assets::AssetProfile;
use crate::error::Result;
use crate::market::Symbol;
use crate::name;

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
    table.check_columns(&KNOWN_COLUMNS)?;
    let [sector, broker_symbol, primary_exchange] =
        ["sector", "broker_symbol", "primary_exchange"].map(|name| table.find(name));
    let lot = FigureColumn::find(&table, "lot", 0.0..=1e9)?;
    let half_spread_bps = FigureColumn::find(&table, "half_spread_bps", 0.0..=1e4)?;
    let impact = FigureColumn::find(&table, "impact", 0.0..=1e3)?;
    let short_fee_annual = FigureColumn::find(&table, "short_fee_annual", 0.0..=100.0)?;
    let long_fee_annual = FigureColumn::find(&table, "long_fee_annual", 0.0..=100.0)?;
    let min_weight = FigureColumn::find(&table, "min_weight", -10.0..=1.0)?;
    let max_weight = FigureColumn::find(&table, "max_weight", 0.0..=10.0)?;
    let return_error = FigureColumn::find(&table, "return_error", 0.0..=1.0)?;
    let mut profiles = BTreeMap::new();
    while table.advance()? {
        let broker_symbol = table.optional_text(broker_symbol)?;
        let profile = AssetProfile {
            sector: table.optional_text(sector)?,
            broker_symbol: broker_symbol.as_deref().map(Symbol::from),
            primary_exchange: table.optional_text(primary_exchange)?,
            lot: lot.read(&table)?,
            half_spread_bps: half_spread_bps.read(&table)?,
            impact: impact.read(&table)?,
            short_fee_annual: short_fee_annual.read(&table)?,
            long_fee_annual: long_fee_annual.read(&table)?,
            min_weight: min_weight.read(&table)?,
            max_weight: max_weight.read(&table)?,
            return_error: return_error.read(&table)?,
            spread_multiple: None,
        };
        let symbol = table.symbol(symbol_column)?;
        let earlier = profiles.insert(symbol.clone(), profile.clone());
        if earlier.is_some_and(|earlier| earlier != profile) {
            return Err(table.row_error(format!(
                "{symbol} has an earlier row that differs; keep one"
            )));
        }
    }
    table.log_warnings();
    spell_sectors_alike(&mut profiles);
    Ok(profiles)
}

/// A sector that is spelt in several ways gets its commonest spelling.
fn spell_sectors_alike(profiles: &mut BTreeMap<Symbol, AssetProfile>) {
    let sectors = profiles.values_mut().map(|profile| &mut profile.sector);
    let sectors = Vec::from_iter(sectors.flatten());
    let mut counts = BTreeMap::<String, usize>::new();
    for sector in &sectors {
        *counts.entry(sector.to_string()).or_default() += 1;
    }
    let mut spellings = Vec::from_iter(counts);
    spellings.sort_by_key(|&(_, count)| Reverse(count));
    let mut commonest = BTreeMap::new();
    for (spelling, _) in spellings {
        commonest.entry(name::key(&spelling)).or_insert(spelling);
    }
    for sector in sectors {
        sector.clone_from(&commonest[&name::key(sector)]);
    }
}
