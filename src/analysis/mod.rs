//! Statistics of finished records, and of the bars.

mod close;
mod comparison;
mod cost_fit;
mod doubts;
mod findings;
mod holes;
mod inspection;
pub(crate) mod overfitting;
mod performance;
pub(crate) mod profile;
mod quality;
mod regression;
mod significance;
mod split_candidates;
mod twins;
mod warnings;

pub(crate) use close::Close;
pub(crate) use comparison::{compare_portfolios, compare_with_benchmark};
pub(crate) use cost_fit::{CostFit, CostSums};
pub(crate) use doubts::{DoubtCollector, warning_of_counted_doubts};
pub(crate) use findings::Findings;
pub(crate) use inspection::Inspection;
pub(crate) use performance::Performance;
pub(crate) use quality::{Scorecard, risk_warnings};
pub(crate) use regression::FactorReturns;
pub(crate) use split_candidates::SplitCandidate;
pub(crate) use warnings::{warning_of_no_dividends, warnings};
