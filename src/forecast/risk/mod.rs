//! The risk models, which forecast the covariance of the assets' returns.
//!
//! Each model that the setting `risk` can name implements [`RiskModel`]. This file registers them, and is
//! the only one that tells them apart.

pub(crate) mod cross_sectional;
mod dcc;
mod estimator;
mod factor;
mod factor_model;
mod folder;
mod model;
mod pca;
mod risk_forecast;
mod sample;

use serde::{Deserialize, Serialize};

pub(crate) use estimator::Estimator;
pub(crate) use factor::StreamingFactors;
pub(crate) use factor_model::FactorModel;
use factor_model::{Centre, scaled_returns};
pub(crate) use folder::exposures;
use model::RiskModel;
pub(crate) use model::{RiskError, RiskInputs};
pub(crate) use risk_forecast::{RiskForecast, select_or_zero};

use crate::forecast::ForecastNeeds;
use crate::forecast::volatility::fit;
use crate::forecast::window::Window;
use crate::market::PointInTimeId;
use crate::solver::FactorCovariance;

/// A risk model, as the setting `risk` names it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum RiskName {
    Factor,
    Dcc,
    Pca,
    Sample,
    /// Any other word is the path of a folder.
    #[serde(untagged)]
    Folder(String),
}

impl RiskName {
    /// The model of this name, given the setting `factors`.
    fn model(&self, factors: usize) -> Box<dyn RiskModel + '_> {
        match self {
            Self::Factor => Box::new(factor::MarketAndResidualFactors { count: factors }),
            Self::Dcc => Box::new(dcc::DccMarketFactor),
            Self::Pca => Box::new(Estimator::Pca(factors)),
            Self::Sample => Box::new(Estimator::Sample),
            Self::Folder(path) => Box::new(folder::UserFolder { path }),
        }
    }
}

impl FactorModel {
    /// Estimates a model of the assets that have enough returns in their windows of `length` trading days.
    pub(in crate::forecast) fn estimate(
        estimator: Estimator,
        windows: &[Window],
        length: usize,
    ) -> Self {
        let ids: Vec<usize> = (0..windows.len())
            .filter(|&id| fit::can_be_modelled(&windows[id], length))
            .collect();
        // The rows of a matrix X, scaled so that X X' holds the second moments about `centre`.
        let series = |centre| -> Vec<Vec<f64>> {
            let row = |&id: &usize| scaled_returns(&windows[id], length, centre);
            ids.iter().map(row).collect()
        };
        let covariance = match estimator {
            _ if ids.is_empty() => FactorCovariance::default(),
            Estimator::Pca(count) => pca::leading_components(&series(Centre::Zero), count),
            Estimator::Sample => sample::ledoit_wolf(&series(Centre::SampleMean)),
        };
        Self::of_assets(&covariance, &ids, windows.len())
    }
}

/// The setting `risk`: one model, or several of which a policy takes the worst.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "must be factor, dcc, pca, sample, a folder that holds a factor model, or a list of those"
)]
pub(crate) enum RiskChoice {
    One(RiskName),
    WorstOf(Vec<RiskName>),
}

// In each of these methods, `factors` is the setting of that name.
impl RiskChoice {
    pub fn names(&self) -> &[RiskName] {
        match self {
            Self::One(name) => std::slice::from_ref(name),
            Self::WorstOf(names) => names,
        }
    }

    pub fn add_needs(&self, factors: usize, needs: &mut ForecastNeeds) {
        for name in self.names() {
            name.model(factors).add_needs(needs);
        }
    }

    /// The user's tables that the models read.
    pub fn tables(&self, factors: usize) -> Vec<PointInTimeId> {
        self.names()
            .iter()
            .flat_map(|name| name.model(factors).tables())
            .collect()
    }

    /// Each model's covariance as of today's close.
    pub fn forecasts<'a>(
        &self,
        factors: usize,
        inputs: &RiskInputs<'a>,
    ) -> Result<Vec<RiskForecast<'a>>, RiskError> {
        let forecast = |name: &RiskName| name.model(factors).forecast(inputs);
        self.names().iter().map(forecast).collect()
    }
}
