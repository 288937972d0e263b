//! A gap in a price that looks like a split, and the setting that says what is done about one.

use serde::{Deserialize, Serialize};

/// The setting `data.undeclared_splits`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum UndeclaredSplits {
    /// The split is named, and the gap is booked as a gain or a loss.
    Warn,
    /// The split is booked.
    Infer,
}

/// A move of the price that a split of `ratio` would explain.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Gap {
    pub ratio: f64,
    pub reading: GapVerdict,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum GapVerdict {
    Split,
    /// It is booked as a move, because `data.undeclared_splits` says so.
    Move,
    /// It is booked as a move for now, since closes alone cannot tell.
    Unclear,
}
