//! The AR(1)-GJR-GARCH(1,1) likelihood, Gaussian or Student t, as the search sees it.
//!
//! A point has seven coordinates, as [`Parameters::at_gjr_point`] names them. A model without asymmetry, or without
//! fat tails, has bounds that fix that coordinate.

use fearless_simd::Level;
use fearless_simd::prelude::*;

use super::garch_pass::{FALL, NU, RISE, pass};
use super::precision::Precision;
use super::search::Evaluation;
use super::{Likelihood, MAX_PERSISTENCE, ParameterBounds, Parameters};
use crate::forecast::volatility::sample::{Autoregression, ReturnSample};

/// The range of the degrees of freedom is that of `arch`.
const LEAST_NU: f64 = 2.05;
const MOST_NU: f64 = 500.0;
const FIRST_NU: f64 = 6.0;
/// The (downside, persistence, share) of each start.
const STARTS: [[f64; 3]; 3] = [[0.75, 0.95, 0.08], [0.5, 0.5, 0.3], [0.9, 0.995, 0.02]];

impl Parameters {
    /// The point is (mu, phi, omega, 1 / nu, downside, persistence, share). The reaction is the mean of
    /// `rise` and `fall`, the downside is `fall` over their sum, and the share is the reaction over the persistence.
    #[inline(always)]
    pub fn at_gjr_point(&[mu, phi, omega, tail, downside, persistence, share]: &[f64; 7]) -> Self {
        let reaction = persistence * share;
        Self {
            mu,
            phi,
            omega,
            nu: 1.0 / tail,
            rise: 2.0 * reaction * (1.0 - downside),
            fall: 2.0 * reaction * downside,
            persistence,
        }
    }
}

/// The likelihood of one sample of returns.
pub(crate) struct GjrLikelihood<'a, const ASYMMETRIC: bool, const STUDENT: bool> {
    pub sample: &'a ReturnSample,
}

impl<const ASYMMETRIC: bool, const STUDENT: bool> Likelihood<7, 1>
    for GjrLikelihood<'_, ASYMMETRIC, STUDENT>
{
    const BOUNDS: ParameterBounds<7> = {
        let most_tail = 1.0 / if STUDENT { LEAST_NU } else { MOST_NU };
        let least_downside = if ASYMMETRIC { 0.0 } else { 0.5 };
        ParameterBounds {
            lower: [-1e3, -0.999, 1e-8, 1.0 / MOST_NU, least_downside, 0.0, 0.0],
            upper: [
                1e3,
                0.999,
                10.0,
                most_tail,
                1.0 - least_downside,
                MAX_PERSISTENCE,
                1.0,
            ],
        }
    };

    fn series(&self) -> [&[f64]; 1] {
        [&self.sample.scaled_returns]
    }

    fn starts(&self, _: Level) -> Vec<[f64; 7]> {
        let Autoregression { mu, phi } = self.sample.least_squares;
        let start = |&[downside, persistence, share]: &[f64; 3]| {
            let omega = 1.0 - persistence;
            Self::BOUNDS.clamp(&[mu, phi, omega, 1.0 / FIRST_NU, downside, persistence, share])
        };
        STARTS.iter().map(start).collect()
    }

    #[inline(always)]
    fn evaluate<S: Simd, V: Precision<S>, const N: usize>(
        simd: S,
        rows: &[[V::Array; 1]],
        likelihoods: [&Self; N],
        points: &[[f64; 7]; N],
    ) -> [Evaluation<7>; N] {
        let samples = likelihoods.map(|likelihood| likelihood.sample);
        let parameters = points.each_ref().map(Parameters::at_gjr_point);
        pass::<S, V, N, 7, STUDENT>(simd, rows, samples, &parameters)
    }

    fn change_to_search_coordinates(evaluation: &mut Evaluation<7>, point: &[f64; 7]) {
        let [.., tail, downside, persistence, share] = *point;
        evaluation.change_coordinates(|by| {
            let by_rise = by[RISE];
            let by_fall = by[FALL];
            by[NU] /= -tail * tail;
            by[RISE] = 2.0 * persistence * share * (by_fall - by_rise);
            by[FALL] = 2.0 * ((1.0 - downside) * by_rise + downside * by_fall);
        });
        evaluation.change_to_persistence_and_share(point);
    }
}
