//! What the portfolios and tables ask to be computed, so that nothing else is.

use std::collections::BTreeSet;

use super::alpha::{BoostSettings, ReturnSource};
use super::risk::Estimator;
use super::view_models::ViewModel;

/// How much of each asset's modelling is needed. Each level includes the ones before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum ModelLevel {
    #[default]
    Nothing,
    /// A full window of returns, but no model of each asset.
    Window,
    /// Each asset's mean and variance.
    Garch,
    /// Each asset's correlation with the market.
    Dcc,
}

/// The union of what every portfolio and table needs.
#[derive(Debug, Default)]
pub(crate) struct ForecastNeeds {
    pub models: ModelLevel,
    /// The risk models to estimate at each refit.
    pub estimators: BTreeSet<Estimator>,
    /// The setting `factors` of each portfolio whose risk model is `factor`.
    pub streaming_factors: BTreeSet<usize>,
    /// The sources whose forecasts are calibrated.
    pub calibrations: BTreeSet<ReturnSource>,
    /// The exposures of each model of factor returns.
    pub factor_exposures: Vec<Vec<String>>,
    pub view_models: Vec<ViewModel>,
    /// The settings of each boosted alpha model.
    pub boosted_models: Vec<BoostSettings>,
}

impl ForecastNeeds {
    /// Asks for at least this much modelling.
    pub fn raise(&mut self, need: ModelLevel) {
        self.models = self.models.max(need);
    }
}
