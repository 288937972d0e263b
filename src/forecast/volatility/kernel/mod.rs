//! Maximum likelihood for many series at once, one to a vector lane.
//!
//! Lanes never mix, and only correctly rounded operations are used, a fused multiply-add among them.
//! A fit's bits therefore depend on its series alone: not on its neighbours, the number of threads or
//! the instruction set.
//!
//! [`garch`], [`gjr`] and [`dcc`] each evaluate a likelihood in one pass over the days. [`search`] chooses the
//! points to evaluate, [`lanes`] keeps a search running in every lane, and [`width`] chooses how many
//! lanes there are.

mod dcc;
mod dcc_grid;
mod garch;
mod gjr;
mod lanes;
mod precision;
mod search;
mod width;

use fearless_simd::Level;
use fearless_simd::prelude::*;

pub(super) use dcc::{DccLikelihood, MAX_CORRELATION};
pub(super) use garch::GarchLikelihood;
pub(super) use gjr::{GjrLikelihood, GjrPoint};
use lanes::Row;
use precision::Precision;
use search::{Evaluation, Goal};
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

/// A likelihood with `P` parameters, over a series with `C` values a day.
///
/// A point is in the search's coordinates, which are chosen to make the feasible set a box.
pub(super) trait Likelihood<const P: usize, const C: usize>: Sized {
    const BOUNDS: ParameterBounds<P>;

    fn series(&self) -> &[[f64; C]];

    /// The points to search from.
    fn starts(&self, level: Level) -> Vec<[f64; P]>;

    /// Evaluates each lane's likelihood at its point, with derivatives by the model's parameters.
    ///
    /// `rows` holds the series side by side.
    fn evaluate<S: Simd, V: Precision<S>, const N: usize>(
        simd: S,
        rows: &[Row<V::Array, C>],
        likelihoods: [&Self; N],
        points: &[[f64; P]; N],
    ) -> [Evaluation<P>; N];

    /// Turns derivatives by the model's parameters into derivatives by the search's coordinates.
    fn to_search_coordinates(evaluation: Evaluation<P>, point: &[f64; P]) -> Evaluation<P>;
}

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
