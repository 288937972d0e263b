//! What the portfolios and tables ask to be computed, so that nothing else is.

use std::collections::BTreeSet;

use super::alpha::{BoostSettings, Source};
use super::risk::Estimator;
use super::view_models::ViewModel;

/// How much of each asset's modelling is needed. Each level includes the ones before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Need {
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
pub(crate) struct Needs {
    pub models: Need,
    /// The risk models to estimate at each refit.
    pub estimators: BTreeSet<Estimator>,
    /// The sources whose forecasts are calibrated.
    pub calibrations: BTreeSet<Source>,
    /// The exposures of each model of factor returns.
    pub factors: Vec<Vec<String>>,
    pub view_models: Vec<ViewModel>,
    /// The settings of each boosted alpha model.
    pub learners: Vec<BoostSettings>,
}

impl Needs {
    /// Asks for at least this much modelling.
    pub fn raise(&mut self, need: Need) {
        self.models = self.models.max(need);
    }
}
