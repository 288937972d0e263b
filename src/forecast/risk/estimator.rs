//! The risk models that are estimated at each refit.

use serde::{Deserialize, Serialize};

/// The key under which the forecasts keep a model that is estimated at each refit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Estimator {
    /// Principal components, with the number of them.
    Pca(usize),
    Sample,
}
