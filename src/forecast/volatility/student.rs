//! The terms of the standardised Student t distribution that depend only on its degrees of freedom, nu.

use std::f64::consts::PI;

/// From this argument on, the asymptotic series of the digamma and trigamma functions are exact enough.
const ASYMPTOTIC_FROM: f64 = 12.0;

/// The logarithm of the density at zero: ln Γ((nu + 1) / 2) − ln Γ(nu / 2) − ½ ln(π (nu − 2)).
pub(super) fn log_constant(nu: f64) -> f64 {
    libm::lgamma(0.5 * (nu + 1.0)) - libm::lgamma(0.5 * nu) - 0.5 * libm::log(PI * (nu - 2.0))
}

/// The derivative of [`log_constant`].
pub(super) fn log_constant_slope(nu: f64) -> f64 {
    0.5 * (digamma(0.5 * (nu + 1.0)) - digamma(0.5 * nu) - 1.0 / (nu - 2.0))
}

/// One observation's Fisher information, where h is its variance.
pub(super) struct Information {
    /// The information on the mean, times h.
    pub mean: f64,
    /// The information on ln h.
    pub log_variance: f64,
    pub log_variance_and_nu: f64,
    pub nu: f64,
}

impl Information {
    /// The limit for infinite nu.
    pub const GAUSSIAN: Self = Self {
        mean: 1.0,
        log_variance: 0.5,
        log_variance_and_nu: 0.0,
        nu: 0.0,
    };

    pub fn at(nu: f64) -> Self {
        let common = (nu - 2.0) * (nu + 1.0) * (nu + 3.0);
        Self {
            mean: nu * (nu + 1.0) / ((nu - 2.0) * (nu + 3.0)),
            log_variance: 0.5 * nu / (nu + 3.0),
            log_variance_and_nu: 3.0 / common,
            nu: 0.25 * (trigamma(0.5 * nu) - trigamma(0.5 * (nu + 1.0)))
                - 0.5 * (nu + 4.0) * (nu - 3.0) / ((nu - 2.0) * common),
        }
    }
}

// These two are written out so that a fit's bits do not depend on the platform's logarithm.

fn digamma(mut x: f64) -> f64 {
    let mut shift = 0.0;
    while x < ASYMPTOTIC_FROM {
        shift -= 1.0 / x;
        x += 1.0;
    }
    let y = 1.0 / (x * x);
    let series = y * (1.0 / 12.0 - y * (1.0 / 120.0 - y * (1.0 / 252.0 - y / 240.0)));
    shift + libm::log(x) - 0.5 / x - series
}

fn trigamma(mut x: f64) -> f64 {
    let mut shift = 0.0;
    while x < ASYMPTOTIC_FROM {
        shift += 1.0 / (x * x);
        x += 1.0;
    }
    let y = 1.0 / (x * x);
    let series = y * (1.0 / 6.0 - y * (1.0 / 30.0 - y * (1.0 / 42.0 - y / 30.0)));
    shift + (1.0 + 0.5 / x + series) / x
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_polygamma_functions_have_their_known_values_at_one() {
        assert!((digamma(1.0) + 0.577_215_664_901_532_9).abs() < 1e-11);
        assert!((trigamma(1.0) - PI * PI / 6.0).abs() < 1e-11);
    }

    #[test]
    fn the_slope_is_that_of_a_finite_difference() {
        for nu in [2.1, 5.0, 40.0] {
            let difference = (log_constant(nu + 1e-5) - log_constant(nu - 1e-5)) / 2e-5;
            assert!((log_constant_slope(nu) - difference).abs() < 1e-7, "{nu}");
        }
    }
}
