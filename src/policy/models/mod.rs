//! What the policies that weigh return against risk start from: today's investable universe, with its
//! expected returns and its covariance under the models that the settings choose.

mod error;
mod missing_input;
mod returns;
mod risk_and_views;
mod settings;
mod universe;

pub(super) use error::PolicyError;
pub(super) use missing_input::report_missing_input;
pub(crate) use settings::ModelSettings;
pub(super) use universe::InvestableUniverse;
