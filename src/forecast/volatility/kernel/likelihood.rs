//! What the search needs of a likelihood.

use fearless_simd::Level;
use fearless_simd::prelude::*;

use super::ParameterBounds;
use super::precision::Precision;
use super::search::Evaluation;

/// A likelihood with `P` parameters, over a series with `C` values a day.
///
/// A point is in the search's coordinates, which are chosen to make the feasible set a box.
pub(crate) trait Likelihood<const P: usize, const C: usize>: Sized {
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

/// One day of every lane's series. `A` is an array with a number for each lane.
#[derive(Clone, Copy)]
pub(crate) struct Row<A, const C: usize> {
    pub values: [A; C],
    /// This is 1 in a lane whose series has the day. After the end of the series it is 0, and the values
    /// are stale.
    pub live: A,
}
