//! The Gaussian AR(1)-GARCH(1,1) likelihood, with its gradient and Fisher information.
//!
//! The objective is ½ Σ (ln h + e² / h). A point is (mu, phi, omega, persistence, share), where the
//! persistence is alpha + beta and the share is alpha over that.

use fearless_simd::Level;
use fearless_simd::prelude::*;

use super::lanes::Row;
use super::precision::{LogSum, Precision, read_lanes};
use super::search::{Evaluation, ParameterBounds};
use super::{Likelihood, MAX_PERSISTENCE};
use crate::forecast::volatility::sample::{Autoregression, ReturnSample};

/// The (persistence, share) of each start. There are several because the likelihood often has
/// several maxima.
const STARTS: [(f64, f64); 3] = [(0.95, 0.08), (0.5, 0.3), (0.995, 0.01)];

/// The information only guides the search, so it is estimated from one day in this many.
const INFORMATION_STRIDE: usize = 4;

/// The likelihood of one sample of returns.
pub(crate) struct GarchLikelihood<'a> {
    pub sample: &'a ReturnSample,
}

impl Likelihood<5, 1> for GarchLikelihood<'_> {
    const BOUNDS: ParameterBounds<5> = ParameterBounds {
        lower: [-1e3, -0.999, 1e-8, 0.0, 0.0],
        upper: [1e3, 0.999, 10.0, MAX_PERSISTENCE, 1.0],
    };

    fn series(&self) -> &[[f64; 1]] {
        self.sample.scaled_returns.as_chunks().0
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
        rows: &[Row<V::Array, 1>],
        likelihoods: [&Self; N],
        points: &[[f64; 5]; N],
    ) -> [Evaluation<5>; N] {
        pass::<S, V, N>(simd, rows, likelihoods, points)
    }

    fn to_search_coordinates(evaluation: Evaluation<5>, point: &[f64; 5]) -> Evaluation<5> {
        evaluation.into_persistence_and_share(point)
    }
}

/// Evaluates `N` likelihoods in one pass over the days, in the precision of `V`.
#[inline(always)]
fn pass<S: Simd, V: Precision<S>, const N: usize>(
    simd: S,
    rows: &[Row<V::Array, 1>],
    likelihoods: [&GarchLikelihood; N],
    points: &[[f64; 5]; N],
) -> [Evaluation<5>; N] {
    let lengths = likelihoods.map(|likelihood| likelihood.sample.scaled_returns.len() as f64);
    let parameters = gather_parameters::<S, V, N>(simd, points);
    let backcast = V::gather(simd, |lane| likelihoods[lane].sample.scaled_backcast);
    let first_return = V::load_array(simd, rows[0].values[0]);
    let mut filter = GarchFilter::new(simd, parameters, first_return, backcast);
    let mut sums = GarchSums::new(simd);
    for block in rows[1..].chunks(V::DAYS_PER_BLOCK) {
        for (day, row) in block.iter().enumerate() {
            let observed = V::load_array_ref(simd, &row.values[0]);
            let e = (observed - parameters.mu).minus(parameters.phi, filter.lag);
            let live = V::load_array_ref(simd, &row.live);
            let precision = live / filter.h;
            sums.add_day(&filter, e, precision, live);
            if day % INFORMATION_STRIDE == 0 {
                sums.add_information(&filter, precision);
            }
            filter.advance(observed, e);
        }
        sums.log_precisions.renormalise();
    }
    read_lanes(sums, |sums, lane| sums.evaluation(lane, lengths[lane]))
}

/// One vector for each parameter: the parameters themselves, or derivatives by them.
#[derive(Clone, Copy)]
struct PerParameter<V> {
    mu: V,
    phi: V,
    omega: V,
    alpha: V,
    beta: V,
}

#[inline(always)]
fn gather_parameters<S: Simd, V: Precision<S>, const N: usize>(
    simd: S,
    points: &[[f64; 5]; N],
) -> PerParameter<V> {
    let persistence = V::gather(simd, |lane| points[lane][3]);
    let alpha = V::gather(simd, |lane| points[lane][3] * points[lane][4]);
    PerParameter {
        mu: V::gather(simd, |lane| points[lane][0]),
        phi: V::gather(simd, |lane| points[lane][1]),
        omega: V::gather(simd, |lane| points[lane][2]),
        alpha,
        beta: persistence - alpha,
    }
}

/// The GARCH recursion and its derivatives, before a day's return is seen.
struct GarchFilter<S, V> {
    simd: S,
    parameters: PerParameter<V>,
    /// The previous day's return.
    lag: V,
    /// The day's conditional variance.
    h: V,
    /// The derivatives of h. Those by mu and phi lack their common factor, −2.
    h_by: PerParameter<V>,
}

impl<S: Simd, V: Precision<S>> GarchFilter<S, V> {
    #[inline(always)]
    fn new(simd: S, parameters: PerParameter<V>, lag: V, backcast: V) -> Self {
        Self {
            simd,
            parameters,
            lag,
            h: parameters.omega + (parameters.alpha + parameters.beta) * backcast,
            h_by: PerParameter {
                mu: V::constant(simd, 0.0),
                phi: V::constant(simd, 0.0),
                omega: V::constant(simd, 1.0),
                alpha: backcast,
                beta: backcast,
            },
        }
    }

    /// Moves on past a day that returned `observed`, with the residual `e`.
    #[inline(always)]
    fn advance(&mut self, observed: V, e: V) {
        let PerParameter {
            omega, alpha, beta, ..
        } = self.parameters;
        let reaction = alpha * e;
        self.h_by = PerParameter {
            mu: reaction.plus(beta, self.h_by.mu),
            phi: (reaction * self.lag).plus(beta, self.h_by.phi),
            omega: V::constant(self.simd, 1.0).plus(beta, self.h_by.omega),
            alpha: (e * e).plus(beta, self.h_by.alpha),
            beta: self.h.plus(beta, self.h_by.beta),
        };
        self.h = omega.plus(reaction, e).plus(beta, self.h);
        self.lag = observed;
    }
}

/// The sums over the days from which an evaluation is made.
struct GarchSums<S: Simd, V: Precision<S>> {
    /// Σ ln(1 / h).
    log_precisions: LogSum<S, V>,
    /// Σ (e² / h − 1). Summing about the mean keeps the digits that single precision would lose.
    excess_squares: V,
    /// Minus the gradient by mu and phi, and twice that by the others.
    gradient: PerParameter<V>,
    /// The information's upper triangle for (mu, phi), by rows.
    mean_information: [V; 3],
    /// Twice the information's upper triangle for (omega, alpha, beta), by rows.
    variance_information: [V; 6],
}

impl<S: Simd, V: Precision<S>> GarchSums<S, V> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        let zero = V::constant(simd, 0.0);
        Self {
            log_precisions: LogSum::new(simd),
            excess_squares: zero,
            gradient: PerParameter {
                mu: zero,
                phi: zero,
                omega: zero,
                alpha: zero,
                beta: zero,
            },
            mean_information: [zero; 3],
            variance_information: [zero; 6],
        }
    }

    /// Adds the terms of a day whose residual is `e`, and whose `precision` is 1 / h. In a lane that is
    /// not live, that is 0 and nothing is added.
    #[inline(always)]
    fn add_day(&mut self, filter: &GarchFilter<S, V>, e: V, precision: V, live: V) {
        let shortfall = live.minus(e * e, precision);
        let padding = V::constant(filter.simd, 1.0) - live;
        self.log_precisions.add_log_of(precision + padding);
        self.excess_squares -= shortfall;

        // The day's term is ln h + e² / h. Both h and e depend on mu and phi.
        let by_h = shortfall * precision;
        let half_by_e = e * precision;
        let gradient = &mut self.gradient;
        gradient.mu += half_by_e.plus(by_h, filter.h_by.mu);
        gradient.phi += (half_by_e * filter.lag).plus(by_h, filter.h_by.phi);
        gradient.omega.add_product(by_h, filter.h_by.omega);
        gradient.alpha.add_product(by_h, filter.h_by.alpha);
        gradient.beta.add_product(by_h, filter.h_by.beta);
    }

    /// Adds a day's Fisher information, where `precision` is 1 / h.
    #[inline(always)]
    fn add_information(&mut self, filter: &GarchFilter<S, V>, precision: V) {
        let weighted_lag = precision * filter.lag;
        self.mean_information[0] += precision;
        self.mean_information[1] += weighted_lag;
        self.mean_information[2].add_product(weighted_lag, filter.lag);

        // These are the derivatives of ln h.
        let by_omega = filter.h_by.omega * precision;
        let by_alpha = filter.h_by.alpha * precision;
        let by_beta = filter.h_by.beta * precision;
        self.variance_information[0].add_product(by_omega, by_omega);
        self.variance_information[1].add_product(by_omega, by_alpha);
        self.variance_information[2].add_product(by_omega, by_beta);
        self.variance_information[3].add_product(by_alpha, by_alpha);
        self.variance_information[4].add_product(by_alpha, by_beta);
        self.variance_information[5].add_product(by_beta, by_beta);
    }

    /// The evaluation in one lane, whose sample has `length` returns.
    #[inline(always)]
    fn evaluation(&self, lane: usize, length: f64) -> Evaluation<5> {
        let twice_value =
            self.excess_squares.lane(lane) - self.log_precisions.total(lane) + length - 1.0;
        // The letters m, p, w, a and b stand for mu, phi, omega, alpha and beta.
        let stride = INFORMATION_STRIDE as f64;
        let [mm, mp, pp] = self.mean_information.map(|sum| stride * sum.lane(lane));
        let [ww, wa, wb, aa, ab, bb] = self
            .variance_information
            .map(|sum| 0.5 * stride * sum.lane(lane));
        Evaluation {
            value: 0.5 * twice_value,
            gradient: [
                -self.gradient.mu.lane(lane),
                -self.gradient.phi.lane(lane),
                0.5 * self.gradient.omega.lane(lane),
                0.5 * self.gradient.alpha.lane(lane),
                0.5 * self.gradient.beta.lane(lane),
            ],
            // With symmetric shocks, the mean's and the variance's parameters are orthogonal.
            information: [
                [mm, mp, 0.0, 0.0, 0.0],
                [mp, pp, 0.0, 0.0, 0.0],
                [0.0, 0.0, ww, wa, wb],
                [0.0, 0.0, wa, aa, ab],
                [0.0, 0.0, wb, ab, bb],
            ],
        }
    }
}
