//! Views, from what each source says to the Black-Litterman posterior that a policy trades on (Spears,
//! Zohren and Roberts, 2023).
//!
//! A set of views says P θ = q, with the covariance Ω, where θ is the expected returns of the assets or of
//! the factors. Each decision takes three steps:
//!
//! 1. `gather` collects the views that users have given, and those of the view models.
//! 2. `fusion` makes one estimate (q, Ω) out of the estimates of the several sources.
//! 3. `posterior` updates the prior with that estimate.
//!
//! [`on_assets`] and [`on_factors`] each make their prior, and then run these steps.

mod estimate;
mod fusion;
mod gather;
pub(crate) mod on_assets;
pub(crate) mod on_factors;
mod pick;
mod posterior;
mod recorded;
mod reference_portfolio;
mod settings;
mod subjects;
#[cfg(test)]
mod testing;
mod user_views;

use std::collections::BTreeMap;

use jiff::civil::Date;

pub(crate) use pick::Pick;
pub(crate) use recorded::{RecordedViews, ViewLine};
pub(crate) use reference_portfolio::ReferencePortfolio;
pub(crate) use settings::{Space, ViewSettings};

use crate::event::Events;
use crate::forecast::Forecasts;
use crate::market::Market;

/// What one portfolio's views are made from at a close.
pub(crate) struct ViewContext<'a> {
    pub settings: &'a ViewSettings,
    pub portfolio: &'a str,
    pub today: Date,
    pub periods_per_year: f64,
    pub market: &'a Market,
    pub forecasts: &'a Forecasts,
    /// Whether the portfolio is measured against a benchmark other than cash. Its expected returns then
    /// leave out the prior, so that no views mean no tilt.
    pub has_benchmark: bool,
}

/// Where a decision writes down what became of the views.
pub(crate) struct ViewLog<'a> {
    /// What each source said, for the table `views` and for tomorrow's scores.
    pub recorded: &'a mut Vec<RecordedViews>,
    /// By source, how many of its views were last found to have expired.
    pub expired_counts: &'a mut BTreeMap<String, usize>,
    pub events: &'a mut Events,
}
