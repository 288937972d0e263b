//! The costs that change by date. They take the place of those in each asset's profile.

use std::sync::Arc;

use super::{Day, Market, MarketRules, PointInTimeTable, TableKind};
use crate::assets::AssetProfile;
use crate::event::{Events, Kind};

/// One of the columns of `data.costs`.
#[derive(Clone, Copy)]
pub(crate) struct DatedCost {
    pub name: &'static str,
    pub max: f64,
    field: fn(&mut AssetProfile) -> &mut Option<f64>,
}

pub(crate) const DATED_COSTS: [DatedCost; 4] = [
    DatedCost {
        name: "half_spread_bps",
        max: 1e4,
        field: |profile| &mut profile.half_spread_bps,
    },
    DatedCost {
        name: "impact",
        max: 1e3,
        field: |profile| &mut profile.impact,
    },
    DatedCost {
        name: "short_fee_annual",
        max: 100.0,
        field: |profile| &mut profile.short_fee_annual,
    },
    DatedCost {
        name: "long_fee_annual",
        max: 100.0,
        field: |profile| &mut profile.long_fee_annual,
    },
];

impl Market {
    /// Gives each asset the costs that hold on `day`.
    pub(super) fn apply_dated_costs(
        &mut self,
        day: &Day,
        rules: &MarketRules,
        events: &mut Events,
    ) {
        if let Some(path) = &rules.costs {
            // A row may have been taken out of the file since yesterday.
            self.assets_mut().update_profiles(&rules.profiles);
            if let Some(table) = day.tables.get(TableKind::Costs, path) {
                self.take_costs(table, path, events);
            }
        }
        if day.spread_multiple.is_some() {
            for asset in self.assets_mut().iter_mut() {
                Arc::make_mut(&mut asset.profile).spread_multiple = day.spread_multiple;
            }
        }
    }

    fn take_costs(&mut self, table: &PointInTimeTable, path: &str, events: &mut Events) {
        let mut unknown = Vec::new();
        for (symbol, id) in table
            .names
            .iter()
            .zip(self.assets.find_each(table.names.iter()))
        {
            let Some(id) = id else {
                unknown.push(symbol);
                continue;
            };
            for cost in DATED_COSTS {
                if let Some(value) = table.value(cost.name, symbol) {
                    *(cost.field)(Arc::make_mut(&mut self.assets_mut()[id].profile)) = Some(value);
                }
            }
        }
        let is_new_table = table.date > self.previous_date;
        if is_new_table && let Some(first) = unknown.first() {
            let detail = format!(
                "{} symbols of {path}, such as {first}, have had no bar",
                unknown.len()
            );
            events.general(Kind::MissingInput, detail);
        }
    }
}
