//! How market values and a benchmark's weights move with prices between the dates of their files.
//!
//! A company's market value is its price times its shares. A split changes neither, a rights issue
//! brings in new money, and a dividend or a spin-off takes value out with the price.

use jiff::civil::Date;

use super::table_prices::BasePrices;
use super::{Market, PointInTimeId, PointInTimeTable, PointInTimeTables, TableKind};
use crate::actions::Entitlement;

impl BasePrices {
    fn new(date: Date, undated_sum: Option<f64>, market: &Market) -> Self {
        let prices = (0..market.assets.len()).map(|id| market.close_as_of(id, date));
        Self {
            date,
            undated_sum,
            prices: prices.map(|price| price.unwrap_or(0.0)).collect(),
        }
    }

    /// Puts the prices in today's shares. An asset that is newer than the table starts from its first close.
    fn advance(&mut self, market: &Market) {
        self.prices.resize(market.assets.len(), 0.0);
        for correction in &market.corrections {
            if correction.date > self.date {
                self.prices[correction.id] *=
                    share_multiple(&correction.booked) / share_multiple(&correction.corrected);
            }
        }
        for (id, entitlement) in market.entitlements() {
            self.prices[id] /= share_multiple(entitlement);
        }
        for (id, price) in self.prices.iter_mut().enumerate() {
            if *price == 0.0 || market.prices.flags[id].is_first_close {
                *price = market.close_as_of(id, self.date).unwrap_or(0.0);
            }
        }
    }
}

/// What an entitlement multiplies a company's shares by. Rights count as the shares that they are worth.
fn share_multiple(entitlement: &Entitlement) -> f64 {
    if entitlement.rights > 0.0 && entitlement.price > 0.0 {
        entitlement.split * (1.0 + entitlement.rights / entitlement.price)
    } else {
        entitlement.split
    }
}

impl Market {
    /// The asset's last accepted close up to `date`, in today's shares.
    fn close_as_of(&self, id: usize, date: Date) -> Option<f64> {
        if Some(date) == self.date && self.prices.observed_return.at(id).is_some() {
            return Some(self.price(id));
        }
        self.histories[id].close_as_of(date)
    }

    /// Carries each table's prices through today's actions, and takes new ones for a new date.
    pub(super) fn advance_table_prices(&mut self, tables: &PointInTimeTables) {
        let mut known = std::mem::take(&mut self.table_prices.0);
        for (id, table) in &tables.0 {
            if !matches!(id.kind, TableKind::MarketValues | TableKind::Weights) {
                continue;
            }
            let base = match (known.remove(id), table.date) {
                (Some(mut base), date)
                    if date == base.undated_sum.is_none().then_some(base.date) =>
                {
                    base.advance(self);
                    base
                }
                (_, Some(date)) => BasePrices::new(date, None, self),
                (_, None) => continue,
            };
            self.table_prices.0.insert(id.clone(), base);
        }
    }

    /// Takes market values that have no date, and are new to a live engine, as those of today's close.
    pub fn date_undated_market_values(&mut self, tables: &PointInTimeTables, today: Date) {
        for (id, table) in &tables.0 {
            if id.kind != TableKind::MarketValues || table.date.is_some() {
                continue;
            }
            let values = table.columns.values().flatten();
            let sum = Some(values.filter(|value| !value.is_nan()).sum());
            if self
                .table_prices
                .0
                .get(id)
                .is_none_or(|base| base.undated_sum != sum)
            {
                let base = BasePrices::new(today, sum, self);
                self.table_prices.0.insert(id.clone(), base);
            }
        }
    }

    /// Each asset's market value at today's close, by id, from the `table` of the file at `path`.
    pub fn drifted_values(&self, path: &str, table: &PointInTimeTable) -> Vec<Option<f64>> {
        self.values_times_growth(&TableKind::MarketValues.id_at(path), table)
    }

    /// The weights by id, at today's close, of a portfolio that had those of `table` on its date and has
    /// not traded since. Weights without a date are a constant mix, and stay as they are.
    pub fn drifted_weights(&self, path: &str, table: &PointInTimeTable) -> Vec<Option<f64>> {
        let given = table.values_by_asset(&self.assets);
        let mut weights = self.values_times_growth(&TableKind::Weights.id_at(path), table);
        let pairs = weights.iter().flatten().zip(given.iter().flatten());
        let nav = 1.0 + pairs.map(|(now, then)| now - then).sum::<f64>();
        if nav <= 0.0 {
            return given;
        }
        for weight in weights.iter_mut().flatten() {
            *weight /= nav;
        }
        weights
    }

    fn values_times_growth(
        &self,
        id: &PointInTimeId,
        table: &PointInTimeTable,
    ) -> Vec<Option<f64>> {
        let mut values = table.values_by_asset(&self.assets);
        let Some(base) = self.table_prices.0.get(id) else {
            return values;
        };
        for ((value, &base_price), price) in values
            .iter_mut()
            .zip(&base.prices)
            .zip(self.prices.close.iter())
        {
            if let Some(value) = value
                && base_price > 0.0
            {
                *value *= price / base_price;
            }
        }
        values
    }
}
