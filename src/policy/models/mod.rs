//! What the policies that weigh return against risk start from: today's investable universe, with its
//! expected returns and its covariance under the models that the settings choose.

mod decision_risk;
mod error;
mod missing_input;
mod priors;
mod return_choice;
mod returns;
mod risk_record;
mod settings;
mod universe;

pub(super) use error::PolicyError;
pub(super) use missing_input::{report_missing_input, report_stale_file};
pub(super) use risk_record::DecisionRisk;
pub(crate) use risk_record::{ACTIVE_RISK, DayReturns, RiskRecord, TOTAL_RISK};
pub(crate) use settings::ModelSettings;
pub(crate) use universe::InvestableUniverse;
