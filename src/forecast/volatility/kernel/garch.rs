//! The Gaussian AR(1)-GARCH(1,1) likelihood, as the search sees it.
//!
//! A point is (mu, phi, omega, persistence, share), where the
//! persistence is alpha + beta and the share is alpha over that.

use fearless_simd::Level;
use fearless_simd::prelude::*;

use super::garch_pass::pass;
use super::precision::Precision;
use super::search::Evaluation;
use super::{Likelihood, MAX_PERSISTENCE, ParameterBounds, Parameters};
use crate::forecast::volatility::sample::{Autoregression, ReturnSample};

/// The (persistence, share) of each start. There are several because the likelihood often has
/// several maxima.
const STARTS: [(f64, f64); 3] = [(0.95, 0.08), (0.5, 0.3), (0.995, 0.01)];

/// The likelihood of one sample of returns.
pub(crate) struct GarchLikelihood<'a> {
    pub sample: &'a ReturnSample,
}

impl Likelihood<5, 1> for GarchLikelihood<'_> {
    const BOUNDS: ParameterBounds<5> = ParameterBounds {
        lower: [-1e3, -0.999, 1e-8, 0.0, 0.0],
        upper: [1e3, 0.999, 10.0, MAX_PERSISTENCE, 1.0],
    };

    fn series(&self) -> [&[f64]; 1] {
        [&self.sample.scaled_returns]
    }

    fn starts(&self, _: Level) -> Vec<[f64; 5]> {
        let Autoregression { mu, phi } = self.sample.least_squares;
        STARTS
            .iter()
            .map(|&(persistence, share)| {
                // This omega gives the scaled returns' long-run variance, which is 1.
                let omega = 1.0 - persistence;
                Self::BOUNDS.clamp(&[mu, phi, omega, persistence, share])
            })
            .collect()
    }

    #[inline(always)]
    fn evaluate<S: Simd, V: Precision<S>, const N: usize>(
        simd: S,
        rows: &[[V::Array; 1]],
        likelihoods: [&Self; N],
        points: &[[f64; 5]; N],
    ) -> [Evaluation<5>; N] {
        let parameters = points.map(|[mu, phi, omega, persistence, share]| {
            let alpha = persistence * share;
            Parameters {
                mu,
                phi,
                omega,
                nu: f64::INFINITY,
                rise: alpha,
                fall: alpha,
                persistence,
            }
        });
        pass::<S, V, N, 5, false>(simd, rows, likelihoods.map(|each| each.sample), &parameters)
    }
}
