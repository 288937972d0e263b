//! The risk models, which forecast the covariance of the assets' returns.
//!
//! Each model that the setting `risk` can name is one file that implements [`RiskModel`]. This file
//! registers them, and is the only one that tells them apart.

pub(crate) mod cross_sectional;
mod dcc;
mod factor;
mod factor_model;
mod folder;
mod pca;
mod risk_forecast;
mod sample;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub(crate) use factor::StreamingFactors;
pub(crate) use factor_model::FactorModel;
pub(crate) use folder::exposures;
pub(crate) use risk_forecast::RiskForecast;

use crate::forecast::window::Window;
use crate::forecast::{ForecastNeeds, Forecasts, SeriesModel};
use crate::market::{Market, PointInTimeId, PointInTimeTables};

/// A way to forecast the covariance.
///
/// A model holds only its settings. Whatever it learns from the returns, at a refit or day by day, is
/// kept in [`Forecasts`], where it is checkpointed and shared by every portfolio that asks for it.
trait RiskModel {
    /// Asks the forecasts to keep what this model reads.
    fn add_needs(&self, needs: &mut ForecastNeeds);

    /// The user's tables that this model reads.
    fn tables(&self) -> Vec<PointInTimeId> {
        Vec::new()
    }

    /// The covariance as of today's close.
    fn forecast<'a>(&self, inputs: &RiskInputs<'a>) -> Result<RiskForecast<'a>, RiskError>;
}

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
            Self::Pca => Box::new(pca::PrincipalComponents { count: factors }),
            Self::Sample => Box::new(sample::ShrunkSample),
            Self::Folder(path) => Box::new(folder::UserFolder { path }),
        }
    }
}

/// The key under which the forecasts keep a model that is estimated at each refit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Estimator {
    /// Principal components, with the number of them.
    Pca(usize),
    Sample,
}

impl FactorModel {
    /// Estimates a model from each asset's window of `length` trading days.
    pub(in crate::forecast) fn estimate(
        estimator: Estimator,
        windows: &[Window],
        length: usize,
    ) -> Self {
        match estimator {
            Estimator::Pca(count) => pca::estimate(windows, length, count),
            Estimator::Sample => sample::estimate(windows, length),
        }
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
        self.names()
            .iter()
            .map(|name| name.model(factors).forecast(inputs))
            .collect()
    }
}

/// What a risk model may read at a close.
pub(crate) struct RiskInputs<'a> {
    market: &'a Market,
    tables: &'a PointInTimeTables,
    /// Each asset's GARCH and DCC model.
    asset_models: &'a [Option<SeriesModel>],
    /// The models that were estimated at the last refit.
    estimates: &'a BTreeMap<Estimator, FactorModel>,
    /// The state of the model `factor`, by its most factors.
    streaming_factors: &'a BTreeMap<usize, StreamingFactors>,
}

impl<'a> RiskInputs<'a> {
    pub fn new(
        forecasts: &'a Forecasts,
        market: &'a Market,
        tables: &'a PointInTimeTables,
    ) -> Self {
        Self {
            market,
            tables,
            asset_models: &forecasts.models,
            estimates: &forecasts.risk_models,
            streaming_factors: &forecasts.streaming_factors,
        }
    }
}

/// Why a risk model has no forecast today.
pub(crate) enum RiskError {
    /// The user's table at this path has no rows by today.
    NoRows { path: String },
    /// The user's tables do not make a covariance, for this reason.
    Inconsistent(String),
}
