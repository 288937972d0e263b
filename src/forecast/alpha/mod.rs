//! Forecasts of return: signals, features, boosted trees and their calibration.

mod boosted;
mod calibration;
mod features;
mod signal;
mod trees;

pub(crate) use boosted::BoostSettings;
pub(super) use boosted::BoostedAlpha;
pub(crate) use calibration::{Calibration, FillDelay};
pub(super) use features::Features;
pub(crate) use features::{BAR_FEATURES, uniform_ranks};
pub(crate) use signal::{ReturnSource, Signal};
pub(super) use trees::{BinnedFeature, Ensemble, Hyperparameters};
