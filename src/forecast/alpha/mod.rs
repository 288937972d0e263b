//! Forecasts of return: signals, features, boosted trees and their calibration.

mod boosted;
mod calibration;
mod features;
mod signal;
mod source;
mod trees;

pub(crate) use boosted::BoostSettings;
pub(super) use boosted::BoostedAlpha;
pub(crate) use calibration::{Calibration, FillDelay};
pub(super) use features::Features;
pub(crate) use features::{BAR_FEATURES, uniform_ranks};
pub(crate) use signal::Signal;
pub(crate) use source::ReturnSource;
pub(super) use trees::{BinnedFeature, Ensemble, Hyperparameters};
