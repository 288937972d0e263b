//! Each series' own model of mean and variance, and its correlation with the market.

pub(super) mod dcc;
pub(super) mod fit;
pub(super) mod garch;
pub(super) mod general;
pub(super) mod kernel;
pub(super) mod model;
