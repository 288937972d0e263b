//! Forecasts of return: signals, features, boosted trees and their calibration.

pub(super) mod boosted;
pub(super) mod calibration;
pub(super) mod features;
pub(super) mod signal;
pub(super) mod trees;
