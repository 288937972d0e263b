//! Statistics of finished records, and of the bars.

mod cost_fit;
mod inspection;
pub(crate) mod overfitting;
mod performance;
pub(crate) mod profile;
mod quality;
mod regression;
mod warnings;

pub(crate) use cost_fit::{CostFit, CostSums};
pub(crate) use inspection::{Findings, Inspection};
pub(crate) use performance::{Close, Performance};
pub(crate) use quality::Scorecard;
pub(crate) use regression::FactorReturns;
pub(crate) use warnings::warnings;
