//! The rows of Black and Litterman's pick matrix P, each of which says what a view is of.

use serde::{Deserialize, Serialize};

/// A row of P. `Pick(a, None)` is of the return of `a`, for an absolute view. `Pick(a, Some(b))` is of the
/// return of `a` less that of `b`, for a relative view.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Pick(pub usize, pub Option<usize>);

impl Pick {
    pub(super) fn absolute(index: usize) -> Self {
        Self(index, None)
    }

    /// The product of this row with the vector whose entries `value` gives.
    pub fn apply(self, value: impl Fn(usize) -> f64) -> f64 {
        let Self(long, short) = self;
        value(long) - short.map_or(0.0, value)
    }

    /// This row's entry in a column of P: 1, −1 or 0.
    pub(super) fn entry(self, column: usize) -> f64 {
        self.apply(|index| if index == column { 1.0 } else { 0.0 })
    }
}
