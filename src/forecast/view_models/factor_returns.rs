//! The fundamental factor model r = X f + e. The exposures X are known beforehand, and each day's
//! factor returns come from a cross-sectional regression: f = (X' X)⁻¹ X' r.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::algebra::{Triangle, add_multiple, dots};
use crate::assets::Asset;
use crate::forecast::alpha::Features;
use crate::forecast::{Window, uniform_ranks};
use crate::market::{Market, normalise_name};

/// The exposure that stands for one factor for each sector, instead of one for the market.
pub(crate) const SECTOR: &str = "sector";
const MARKET_FACTOR: &str = "market";
const NO_SECTOR_FACTOR: &str = "no_sector";

/// The daily decay of the moving average of each asset's squared residual.
const SPECIFIC_DECAY: f64 = 0.99;
/// This ridge keeps the regression solvable when exposures repeat each other.
const RIDGE: f64 = 1e-9;
/// One over the variance of a uniform rank.
const INVERSE_RANK_VARIANCE: f64 = 12.0;

/// The factors of one list of exposures, with their returns. A factor keeps its index for good.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct FactorHistory {
    pub names: Vec<String>,
    pub returns: Vec<Window>,
    /// For each factor, every asset's exposure. It is empty for a factor that no asset has at present.
    pub loadings: Vec<Vec<f64>>,
    /// The variance of e by id, for the assets that the model covers.
    pub specific: Vec<Option<f64>>,
}

impl FactorHistory {
    /// Regresses today's returns in excess of cash on the exposures of the last close, and keeps `length` days.
    pub fn observe(&mut self, market: &Market, length: usize) {
        let covered_returns: Vec<Option<f64>> = self
            .specific
            .iter()
            .zip(market.prices.observed_return.each())
            .map(|(specific, observed)| specific.and(observed))
            .map(|observed| Some(observed? - market.cash_return))
            .collect();
        let (factor_returns, residuals) = self.regress(&covered_returns);
        for (window, factor_return) in self.returns.iter_mut().zip(factor_returns) {
            window.push(factor_return, length);
        }
        let outcomes = covered_returns.iter().zip(residuals);
        for (specific, (observed, residual)) in self.specific.iter_mut().zip(outcomes) {
            if let Some(variance) = specific
                && observed.is_some()
            {
                *variance =
                    SPECIFIC_DECAY * *variance + (1.0 - SPECIFIC_DECAY) * residual * residual;
            }
        }
    }

    /// Solves the normal equations over the assets that have a return. Gives each factor's return, unless
    /// none of them is exposed to it, and each asset's e.
    fn regress(&self, returns: &[Option<f64>]) -> (Vec<Option<f64>>, Vec<f64>) {
        let mut active_factors = Vec::new();
        let mut regressors = Vec::new();
        for (factor, loadings) in self.loadings.iter().enumerate() {
            let regressor: Vec<f64> = loadings
                .iter()
                .zip(returns)
                .map(|(&loading, observed)| if observed.is_some() { loading } else { 0.0 })
                .collect();
            if regressor.iter().any(|&loading| loading != 0.0) {
                active_factors.push(factor);
                regressors.push(regressor);
            }
        }

        let mut gram = Triangle::of_products(&regressors, &regressors);
        for index in 0..regressors.len() {
            gram.row_mut(index)[index] *= 1.0 + RIDGE;
        }
        gram.factorise();
        let mut residuals: Vec<f64> = returns.iter().map(|value| value.unwrap_or(0.0)).collect();
        let mut coefficients = dots(&regressors, &residuals);
        gram.solve(&mut coefficients);

        let mut factor_returns = vec![None; self.names.len()];
        for (index, coefficient) in coefficients.into_iter().enumerate() {
            add_multiple(&mut residuals, -coefficient, &regressors[index]);
            factor_returns[active_factors[index]] = Some(coefficient);
        }
        (factor_returns, residuals)
    }

    /// Makes the exposures afresh, for the assets that the model can cover today.
    pub fn refresh_exposures(&mut self, exposures: &[String], features: Features) {
        self.refresh_coverage(features);
        let names: Vec<String> = exposures.iter().map(|name| normalise_name(name)).collect();
        let is_by_sector = names.iter().any(|name| name == SECTOR);
        let mut loadings = self.group_loadings(features.market, is_by_sector);
        for name in names {
            if name != SECTOR
                && let Some(values) = features.values(&name)
            {
                loadings.insert(name, self.style_loadings(&values));
            }
        }
        self.replace_loadings(loadings);
    }

    /// The model covers the members of the universe that can be regressed on the market, but no
    /// money fund. A new asset's specific variance starts at the residual variance of that regression.
    fn refresh_coverage(&mut self, features: Features) {
        let history = features.history;
        self.specific.resize(features.market.assets.len(), None);
        let assets = features.market.assets.iter().zip(history.windows());
        for (id, (specific, (asset, window))) in self.specific.iter_mut().zip(assets).enumerate() {
            let is_stock = history
                .money_fund_return(id, &features.market.prices)
                .is_none();
            *specific = match history.regress_on_market(window) {
                Some(regression) if asset.is_member && is_stock => {
                    Some(specific.unwrap_or(regression.residual_variance))
                }
                _ => None,
            };
        }
    }

    /// A dummy variable for each sector, or else one for the whole market.
    fn group_loadings(&self, market: &Market, is_by_sector: bool) -> BTreeMap<String, Vec<f64>> {
        let mut loadings = BTreeMap::new();
        for (id, asset) in market.assets.iter().enumerate() {
            if self.specific[id].is_some() {
                let dummy = loadings
                    .entry(group_of(asset, is_by_sector))
                    .or_insert_with(|| vec![0.0; market.assets.len()]);
                dummy[id] = 1.0;
            }
        }
        loadings
    }

    /// A feature's ranks among the covered assets, scaled to unit variance.
    fn style_loadings(&self, values: &[Option<f64>]) -> Vec<f64> {
        let covered_values: Vec<Option<f64>> = values
            .iter()
            .zip(&self.specific)
            .map(|(&value, specific)| specific.and(value))
            .collect();
        uniform_ranks(&covered_values)
            .into_iter()
            .map(|rank| rank * INVERSE_RANK_VARIANCE.sqrt())
            .collect()
    }

    /// New factors go at the end, so that the others keep their indices.
    fn replace_loadings(&mut self, mut loadings: BTreeMap<String, Vec<f64>>) {
        for name in loadings.keys() {
            if !self.names.contains(name) {
                self.names.push(name.clone());
            }
        }
        self.returns.resize(self.names.len(), Window::default());
        self.loadings = self
            .names
            .iter()
            .map(|name| loadings.remove(name).unwrap_or_default())
            .collect();
    }
}

/// The name of the factor whose dummy variable an asset has.
fn group_of(asset: &Asset, is_by_sector: bool) -> String {
    if !is_by_sector {
        return MARKET_FACTOR.into();
    }
    match asset.profile.sector.as_deref() {
        Some(sector) => normalise_name(sector),
        None => NO_SECTOR_FACTOR.into(),
    }
}
