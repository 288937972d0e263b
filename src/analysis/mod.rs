//! Statistics of finished records, and of the bars.

mod close;
mod comparison;
mod cost_fit;
mod doubts;
mod event_days;
mod findings;
mod holes;
mod inspection;
mod interest;
pub(crate) mod overfitting;
mod performance;
pub(crate) mod profile;
mod quality;
mod regression;
mod significance;
mod split_candidates;
mod twins;
mod warnings;
mod year_length;

pub(crate) use close::Close;
pub(crate) use comparison::{compare_portfolios, compare_with_benchmark};
pub(crate) use cost_fit::{CostFit, CostSums};
pub(crate) use doubts::{DoubtCollector, warning_of_counted_doubts};
pub(crate) use event_days::{DayCount, EventDays};
pub(crate) use findings::Findings;
pub(crate) use inspection::Inspection;
pub(crate) use interest::KnownRates;
pub(crate) use performance::Performance;
pub(crate) use quality::{Scorecard, risk_warnings};
pub(crate) use regression::FactorReturns;
pub(crate) use split_candidates::SplitCandidate;
pub(crate) use warnings::RunFacts;
pub(crate) use year_length::PeriodsPerYear;
