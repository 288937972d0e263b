//! The model r = X f + e: exposures X that are known beforehand, and each day's factor returns f by
//! a regression across the assets.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::algebra::{Triangle, add_multiple, dots};
use crate::forecast::Forecasts;
use crate::forecast::alpha::features::uniform_ranks;
use crate::forecast::window::Window;
use crate::market::{Market, plain_name};

/// The exposure that stands for a factor for each sector, in place of one for the market.
pub(crate) const SECTOR: &str = "sector";
const SPECIFIC_DECAY: f64 = 0.99;
/// Keeps the regression solvable when exposures repeat each other.
const RIDGE: f64 = 1e-9;

/// A factor keeps its place for good.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct FactorRecord {
    pub names: Vec<String>,
    pub returns: Vec<Window>,
    /// Each asset's exposure to each factor. Empty for a factor that no asset has now.
    pub loadings: Vec<Vec<f64>>,
    /// The variance of e, for the assets that the model covers.
    pub specific: Vec<Option<f64>>,
}

impl FactorRecord {
    /// Regresses today's returns on the exposures of the last close.
    pub(in crate::forecast) fn observe(&mut self, market: &Market, length: usize) {
        let observed = |(own, asset): (&Option<f64>, &crate::market::Asset)| {
            own.and(asset.today.observed_return)
        };
        let observed: Vec<Option<f64>> = self
            .specific
            .iter()
            .zip(&market.assets)
            .map(observed)
            .collect();
        let mask = |loadings: &Vec<f64>| {
            loadings
                .iter()
                .zip(&observed)
                .map(|(value, seen)| seen.map_or(0.0, |_| *value))
                .collect()
        };
        let all = self.loadings.iter().map(mask).enumerate();
        let (factors, seen): (Vec<usize>, Vec<Vec<f64>>) = all
            .filter(|(_, own): &(_, Vec<f64>)| own.iter().any(|&value| value != 0.0))
            .unzip();
        let mut gram = Triangle::of_products(&seen, &seen);
        (0..seen.len()).for_each(|index| gram.row_mut(index)[index] *= 1.0 + RIDGE);
        let mut residuals: Vec<f64> = observed.iter().map(|value| value.unwrap_or(0.0)).collect();
        let mut sizes = dots(&seen, &residuals);
        gram.factorise();
        gram.solve(&mut sizes);
        let mut today = vec![None; self.names.len()];
        for ((factor, own), size) in factors.iter().zip(&seen).zip(sizes) {
            add_multiple(&mut residuals, -size, own);
            today[*factor] = Some(size);
        }
        self.returns
            .iter_mut()
            .zip(today)
            .for_each(|(window, size)| window.push(size, length));
        for ((variance, residual), _) in self
            .specific
            .iter_mut()
            .zip(residuals)
            .zip(observed)
            .filter(|(_, seen)| seen.is_some())
        {
            *variance = variance
                .map(|old| SPECIFIC_DECAY * old + (1.0 - SPECIFIC_DECAY) * residual * residual);
        }
    }

    /// Makes the exposures afresh. Each that is not a sector is a rank, scaled to unit variance.
    pub(in crate::forecast) fn refresh(
        &mut self,
        exposures: &[String],
        forecasts: &Forecasts,
        market: &Market,
    ) {
        self.specific.resize(market.assets.len(), None);
        for ((variance, window), asset) in self
            .specific
            .iter_mut()
            .zip(&forecasts.windows)
            .zip(&market.assets)
        {
            *variance = forecasts
                .market_model(window)
                .filter(|_| asset.is_member)
                .map(|(_, start)| variance.unwrap_or(start));
        }
        let (mut columns, by_sector) = (
            BTreeMap::new(),
            exposures.iter().any(|name| plain_name(name) == SECTOR),
        );
        for (id, asset) in market
            .assets
            .iter()
            .enumerate()
            .filter(|(id, _)| self.specific[*id].is_some())
        {
            let group = if by_sector {
                asset
                    .profile
                    .sector
                    .as_deref()
                    .map_or("no_sector".into(), plain_name)
            } else {
                "market".into()
            };
            columns
                .entry(group)
                .or_insert_with(|| vec![0.0; market.assets.len()])[id] = 1.0;
        }
        for name in exposures
            .iter()
            .map(|name| plain_name(name))
            .filter(|name| name != SECTOR)
        {
            let Some(values) = forecasts.feature(&name, market) else {
                continue;
            };
            let covered: Vec<Option<f64>> = values
                .into_iter()
                .zip(&self.specific)
                .map(|(value, own)| own.and(value))
                .collect();
            columns.insert(
                name,
                uniform_ranks(&covered)
                    .into_iter()
                    .map(|rank| rank * 12.0_f64.sqrt())
                    .collect(),
            );
        }
        let new: Vec<String> = columns
            .keys()
            .filter(|name| !self.names.contains(name))
            .cloned()
            .collect();
        self.names.extend(new);
        self.returns.resize(self.names.len(), Window::default());
        self.loadings = self
            .names
            .iter()
            .map(|name| columns.remove(name).unwrap_or_default())
            .collect();
    }
}
