//! How numbers of shares, prices and small amounts of money are written.

use super::figures::{money, rounded};

/// Prices and shares are written with this many significant digits at most.
const DIGITS: usize = 8;

/// As in 1,234 or 0.25.
pub(super) fn shares(count: f64) -> String {
    if count.fract() == 0.0 {
        money(count)
    } else {
        price(count)
    }
}

/// As in 10.5, without the digits that only rounding has left.
pub(super) fn price(value: f64) -> String {
    let scientific = format!("{value:.*e}", DIGITS - 1);
    scientific.parse().unwrap_or(value).to_string()
}

/// As in 12.34, or from a thousand on as in 1,234.
pub(super) fn amount(value: f64) -> String {
    if value.abs() < 1000.0 {
        rounded(value, 2, "")
    } else {
        money(value)
    }
}

/// As in 12.3 bp.
pub(super) fn basis_points(fraction: f64) -> String {
    rounded(1e4 * fraction, 1, " bp")
}
