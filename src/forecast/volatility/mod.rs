//! Each series' model of mean and variance, and its correlation with the market.
//!
//! - [`garch`] is AR(1)-GARCH(1,1), and [`gjr`] adds asymmetry and fat tails. Each implements
//!   [`VolatilityModel`], and [`registry`] lists them.
//! - [`dcc`] is the dynamic conditional correlation of an asset with the market.
//! - [`model`] joins the two, for one series.
//! - [`fit`] turns windows of returns into models, by maximum likelihood in the [`kernel`].
//! - [`cross_section`] refits and filters the models of all the assets.

mod cross_section;
mod dcc;
mod fallback;
pub(super) mod fit;
mod garch;
mod gjr;
mod interface;
mod kernel;
mod model;
mod nelder_mead;
mod pair_matrix;
mod registry;
mod sample;
mod student;
#[cfg(test)]
mod tests;

#[cfg(feature = "python")]
pub(super) use cross_section::fit_in_parallel;
pub(super) use cross_section::{filter, portfolio_variance, refit};
pub(crate) use dcc::Dcc;
pub(super) use fit::Specification;
pub(crate) use garch::Garch;
pub(crate) use interface::{FitColumns, ReturnMoments};
pub(crate) use model::SeriesModel;
pub(crate) use nelder_mead::BoundedProblem;
pub(super) use registry::VolatilityKind;
pub(crate) use sample::EWMA_DECAY;
#[cfg(feature = "python")]
pub(super) use sample::Exclusion;
pub(super) use sample::is_stale;
