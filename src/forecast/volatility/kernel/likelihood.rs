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

    /// Its `C` columns, which have the same length.
    fn series(&self) -> [&[f64]; C];

    /// The points to search from.
    fn starts(&self, level: Level) -> Vec<[f64; P]>;

    /// Evaluates each lane's likelihood at its point, with derivatives by the model's parameters.
    ///
    /// `rows` holds the series side by side. After the end of a lane's series, its values are stale.
    fn evaluate<S: Simd, V: Precision<S>, const N: usize>(
        simd: S,
        rows: &[[V::Array; C]],
        likelihoods: [&Self; N],
        points: &[[f64; P]; N],
    ) -> [Evaluation<P>; N];

    /// Turns derivatives by the model's parameters into derivatives by the search's coordinates.
    ///
    /// Unless the likelihood has more to change, its last two coordinates are a persistence and a share.
    #[inline(always)]
    fn change_to_search_coordinates(evaluation: &mut Evaluation<P>, point: &[f64; P]) {
        evaluation.change_to_persistence_and_share(point);
    }
}

/// A pass takes so many days through each of its stages before the next. One long loop would wait for its
/// divisions, and have more values than there are registers. This is a multiple of [`Precision::DAYS_PER_BLOCK`].
pub(super) const DAYS_PER_TILE: usize = 64;

/// Runs one stage of a pass as a function of its own, on a local copy of its `state`. The compiler then keeps
/// that in registers, which it does not if the stages share a function.
#[inline(never)]
pub(super) fn stage<S: Simd, T: Copy>(simd: S, state: &mut T, work: impl FnOnce(&mut T)) {
    simd.vectorize(
        #[inline(always)]
        || {
            let mut local = *state;
            work(&mut local);
            *state = local;
        },
    );
}

/// Counts down the days that each lane's series has left.
#[derive(Clone, Copy)]
pub(super) struct DaysLeft<V>(pub V);

impl<V> DaysLeft<V> {
    /// Moves on a day. Gives 1 in each lane that is live, which means that its series has that day, and else 0.
    #[inline(always)]
    pub fn next_live<S: Simd>(&mut self, simd: S) -> V
    where
        V: Precision<S>,
    {
        let live = self.0.min(V::constant(simd, 1.0));
        self.0 -= live;
        live
    }
}
