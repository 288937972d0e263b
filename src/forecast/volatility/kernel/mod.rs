//! Maximum likelihood for many series at once, one to a vector lane.
//!
//! Lanes never mix, and only correctly rounded operations are used. A fit's bits therefore depend
//! on its series alone: not on its neighbours, the number of threads or the instruction set.
//!
//! [`garch`], [`gjr`] and [`dcc`] each evaluate a likelihood in one pass over the days. [`search`] chooses the
//! points to evaluate, and [`lanes`] keeps a search running in every lane.

mod dcc;
mod garch;
mod gjr;
mod lanes;
mod precision;
mod search;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};

pub(super) use dcc::{DccLikelihood, MAX_CORRELATION};
pub(super) use garch::GarchLikelihood;
pub(super) use gjr::{GjrLikelihood, GjrPoint};
use search::Evaluation;
pub(super) use search::{Minimum, ParameterBounds};

/// The double-precision lanes of one AVX2 register. With two registers to a value, a pass would
/// spend its time on spills.
const LANES: usize = 4;

/// The single-precision lanes of the same register.
const SINGLE_LANES: usize = 2 * LANES;

/// A search has converged when a step promises less than this, in log-likelihood.
const TOLERANCE: f64 = 2e-6;

/// This tolerance tells the maxima apart, and is above the rounding of single precision.
const COARSE_TOLERANCE: f64 = 5e-5;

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

    /// For each likelihood, a point near its best minimum, if that can be found more cheaply than
    /// the minimum itself. That point then stands in for the starts.
    fn coarse_minima(_: Level, likelihoods: &[Self]) -> Vec<Option<Minimum<P>>> {
        vec![None; likelihoods.len()]
    }

    /// Evaluates each lane's likelihood at its point, with derivatives by the model's parameters.
    ///
    /// `rows` holds the series side by side. A lane's rows beyond the length of its series are
    /// stale, and must not count.
    fn evaluate<S: Simd>(
        simd: S,
        rows: &[[[f64; LANES]; C]],
        likelihoods: [&Self; LANES],
        points: &[[f64; P]; LANES],
    ) -> [Evaluation<P>; LANES];

    /// Turns derivatives by the model's parameters into derivatives by the search's coordinates.
    fn to_search_coordinates(evaluation: Evaluation<P>, point: &[f64; P]) -> Evaluation<P>;
}

/// The minimum of each negative log-likelihood.
pub(super) fn minimise<L: Likelihood<P, C>, const P: usize, const C: usize>(
    level: Level,
    likelihoods: &[L],
) -> Vec<Option<Minimum<P>>> {
    let coarse_minima = L::coarse_minima(level, likelihoods);
    lanes::search_all(
        likelihoods,
        TOLERANCE,
        |index| match coarse_minima[index] {
            Some(coarse) => vec![coarse.point],
            None => likelihoods[index].starts(level),
        },
        |value| value,
        |rows, lanes, points| dispatch!(level, simd => L::evaluate(simd, rows, lanes, points)),
    )
}
