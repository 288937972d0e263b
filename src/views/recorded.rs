//! The views of a portfolio's last decision, as its checkpoint keeps them.

use serde::{Deserialize, Serialize};

use super::pick::Pick;

/// What a source said at the last decision. The picks are of asset ids or factor ids, which last from day
/// to day.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct RecordedViews {
    pub source: String,
    pub lines: Vec<ViewLine>,
}

/// One view, which makes one row of the table `views`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ViewLine {
    #[serde(rename = "topic")]
    pub pick: Pick,
    pub mean: f64,
    /// The variance of the estimate of the mean, which is the epistemic variance.
    pub variance: f64,
    /// The variance of the return about its mean. Only the view models give it.
    pub aleatoric: Option<f64>,
}

impl ViewLine {
    pub(super) fn new(pick: Pick, mean: f64, variance: f64) -> Self {
        Self {
            pick,
            mean,
            variance,
            aleatoric: None,
        }
    }
}
