//! Maximum likelihood for many series at once, one to a vector lane.
//!
//! Lanes never mix, and only correctly rounded operations are used, a fused multiply-add among them.
//! A fit's bits therefore depend on its series alone: not on its neighbours, the number of threads or
//! the instruction set.
//!
//! [`garch_pass`] and [`dcc`] each evaluate a likelihood in one pass over the days. [`search`] chooses the
//! points to evaluate, [`lanes`] keeps a search running in every lane, and [`width`] chooses how many
//! lanes there are.

mod dcc;
mod dcc_grid;
mod dcc_sample;
mod garch;
mod garch_pass;
mod gjr;
mod lanes;
mod likelihood;
mod precision;
mod search;
mod width;

use fearless_simd::Level;

pub(crate) use dcc_sample::{DccLikelihood, MAX_CORRELATION};
pub(super) use garch::GarchLikelihood;
pub(super) use garch_pass::Parameters;
pub(super) use gjr::GjrLikelihood;
pub(crate) use likelihood::Likelihood;
use search::Goal;
pub(super) use search::{Minimum, ParameterBounds};

const FINE: Goal = Goal {
    tolerance: 2e-6,
    takes_last_step: false,
};

/// This tolerance tells the maxima apart, and is above the rounding of single precision.
const COARSE: Goal = Goal {
    tolerance: 5e-5,
    takes_last_step: true,
};

/// The highest persistence that a fit may have, which keeps the model stationary.
const MAX_PERSISTENCE: f64 = 0.999_999;

/// The minimum of each negative log-likelihood.
///
/// The starts are followed in single precision, which has twice the lanes. Double precision then only
/// finishes the best of them.
pub(super) fn minimise<L: Likelihood<P, C>, const P: usize, const C: usize>(
    level: Level,
    likelihoods: &[L],
) -> Vec<Option<Minimum<P>>> {
    let starts = |index: usize| likelihoods[index].starts(level);
    let coarse_minima = width::search::<f32, L, P, C>(level, likelihoods, COARSE, &starts);
    let best_start = |index: usize| match coarse_minima[index] {
        Some(coarse) => vec![coarse.point],
        None => starts(index),
    };
    width::search::<f64, L, P, C>(level, likelihoods, FINE, &best_start)
}
