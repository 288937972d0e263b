//! The size of a move, whichever way it goes.

/// How far a positive ratio is from 1, as a factor of at least 1. A halving and a doubling are both 2.
pub(crate) fn fold_change(ratio: f64) -> f64 {
    ratio.max(1.0 / ratio)
}

/// The size of a move, as |ln ratio|, in which moves add up.
pub(crate) fn log_size(ratio: f64) -> f64 {
    libm::log(ratio).abs()
}

/// Whether two positive prices are less than the factor `most` apart. It takes no division, and so is a quick
/// first test. Within rounding of `most` it says no.
#[inline]
pub(crate) fn is_surely_within(one: f64, other: f64, most: f64) -> bool {
    let most = most * (1.0 - 1e-12);
    one < most * other && other < most * one
}
