//! What the forecasts carry from one day to the next.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::history::ReturnHistory;
use super::keyed_list::KeyedList;
use super::model_cache::ModelCache;
use super::risk::{Estimator, StreamingFactors};
use super::schedule::RefitSchedule;
use super::score::EwmaVariances;
use super::{Calibration, FactorModel, ReceivedInputs, ReturnSource, SeriesModel};

/// Every model that the portfolios share, with the returns that the next refit will use.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Forecasts {
    /// Each asset's model, by id. Copies of the forecasts share these while no model is fitted.
    pub models: Arc<Vec<Option<SeriesModel>>>,
    /// The model of the equal-weight market.
    #[serde(rename = "market")]
    pub market_model: Option<SeriesModel>,
    /// The risk models, as of the last refit.
    #[serde(rename = "risks")]
    pub risk_models: BTreeMap<Estimator, FactorModel>,
    /// The state of the risk model `factor`, by its most factors.
    #[serde(default)]
    pub(super) streaming_factors: BTreeMap<usize, StreamingFactors>,
    #[serde(flatten)]
    pub schedule: RefitSchedule,
    #[serde(flatten)]
    pub(super) history: ReturnHistory,
    pub(super) ewma_variances: EwmaVariances,
    pub(super) calibrations: KeyedList<ReturnSource, Calibration>,
    pub received: ReceivedInputs,
    #[serde(rename = "studies")]
    pub(super) model_cache: ModelCache,
}
