//! Forecasts of return: signals, features, boosted trees and their calibration.

mod boosted;
mod calibration;
mod features;
mod signal;
mod trees;

pub(crate) use boosted::BoostSettings;
pub(super) use boosted::BoostedAlpha;
pub(crate) use calibration::{Calibration, Delay};
pub(super) use features::Features;
pub(crate) use features::{FEATURES_OF_BARS, uniform_ranks};
pub(super) use signal::Signal;
pub(crate) use signal::Source;
pub(super) use trees::{BinnedFeature, Ensemble, Hyperparameters};
