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
    let columns = ProfileColumns::find(&table)?;
    let mut profiles = BTreeMap::new();
    while table.advance()? {
        let profile = columns.read(&table)?;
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
    spell_sectors_alike(&mut profiles);
    Ok(profiles)
}

/// A sector that is spelt in several ways gets its commonest spelling.
fn spell_sectors_alike(profiles: &mut BTreeMap<Symbol, AssetProfile>) {
    let mut counts = BTreeMap::<String, usize>::new();
    for sector in profiles
        .values()
        .filter_map(|profile| profile.sector.clone())
    {
        *counts.entry(sector).or_default() += 1;
    }
    let mut spellings: Vec<(String, usize)> = counts.into_iter().collect();
    spellings.sort_by_key(|&(_, count)| Reverse(count));
    let mut commonest = BTreeMap::new();
    for (spelling, _) in spellings {
        commonest.entry(name::key(&spelling)).or_insert(spelling);
    }
    for sector in profiles
        .values_mut()
        .filter_map(|profile| profile.sector.as_mut())
    {
        sector.clone_from(&commonest[&name::key(sector)]);
    }
}

struct ProfileColumns {
    sector: Option<usize>,
    broker_symbol: Option<usize>,
    primary_exchange: Option<usize>,
    lot: FigureColumn,
    half_spread_bps: FigureColumn,
    impact: FigureColumn,
    short_fee_annual: FigureColumn,
    long_fee_annual: FigureColumn,
    min_weight: FigureColumn,
    max_weight: FigureColumn,
    return_error: FigureColumn,
}

impl ProfileColumns {
    fn find(table: &InputTable) -> Result<Self> {
        Ok(Self {
            sector: table.find("sector"),
            broker_symbol: table.find("broker_symbol"),
            primary_exchange: table.find("primary_exchange"),
            lot: FigureColumn::find(table, "lot", 0.0..=1e9)?,
            half_spread_bps: FigureColumn::find(table, "half_spread_bps", 0.0..=1e4)?,
            impact: FigureColumn::find(table, "impact", 0.0..=1e3)?,
            short_fee_annual: FigureColumn::find(table, "short_fee_annual", 0.0..=100.0)?,
            long_fee_annual: FigureColumn::find(table, "long_fee_annual", 0.0..=100.0)?,
            min_weight: FigureColumn::find(table, "min_weight", -10.0..=1.0)?,
            max_weight: FigureColumn::find(table, "max_weight", 0.0..=10.0)?,
            return_error: FigureColumn::find(table, "return_error", 0.0..=1.0)?,
        })
    }

    fn read(&self, table: &InputTable) -> Result<AssetProfile> {
        let broker_symbol = table.optional_text(self.broker_symbol)?;
        Ok(AssetProfile {
            sector: table.optional_text(self.sector)?,
            broker_symbol: broker_symbol.map(|text| text.as_str().into()),
            primary_exchange: table.optional_text(self.primary_exchange)?,
            lot: self.lot.read(table)?,
            half_spread_bps: self.half_spread_bps.read(table)?,
            impact: self.impact.read(table)?,
            short_fee_annual: self.short_fee_annual.read(table)?,
            long_fee_annual: self.long_fee_annual.read(table)?,
            min_weight: self.min_weight.read(table)?,
            max_weight: self.max_weight.read(table)?,
            return_error: self.return_error.read(table)?,
            spread_multiple: None,
        })
    }
}
