//! What a policy remembers from one decision to the next.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::models::RiskRecord;
use super::target_queue::TargetQueue;
use crate::forecast::Calibration;
use crate::views::RecordedViews;

/// What a portfolio's policy keeps from one decision to the next.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct PolicyState {
    /// The last weights that the policy wanted, after the cap but before the no-trade band and the
    /// partial step. It is empty before the first decision.
    pub(super) wanted: Vec<f64>,
    /// Each asset's signal or posterior mean at the last decision.
    pub(super) forecasts: Vec<Option<f64>>,
    /// How well the posterior means have forecast the returns that could be traded on.
    pub(super) calibration: Calibration,
    /// Each source's views at the last decision.
    #[serde(rename = "said")]
    pub recorded_views: Vec<RecordedViews>,
    /// How many of each source's views were last found to have expired.
    pub(super) expired: BTreeMap<String, usize>,
    #[serde(default)]
    pub(super) risk_record: RiskRecord,
    #[serde(default)]
    pub targets: TargetQueue,
}
