//! The AR(1)-GJR-GARCH(1,1) likelihood, Gaussian or Student t, with its gradient and Fisher information.
//!
//! The variance reacts to a squared residual by `rise` if the residual is positive, and by `fall` if it
//! is negative. With z² = e² / h, a day's term of the objective is
//!
//! ```text
//! Gaussian     ½ (ln h + z²)
//! Student t    ½ (ln h + (nu + 1) ln(1 + z² / (nu − 2))) − the logarithm of the density's constant
//! ```
//!
//! A point has seven coordinates, as [`GjrPoint`] names them. A model without asymmetry, or without
//! fat tails, has bounds that fix that coordinate.

use fearless_simd::Level;
use fearless_simd::prelude::*;

use super::lanes::Row;
use super::precision::{LogSum, Precision, read_lanes};
use super::search::{Evaluation, ParameterBounds};
use super::{Likelihood, MAX_PERSISTENCE};
use crate::forecast::volatility::sample::{Autoregression, ReturnSample};
use crate::forecast::volatility::student::{self, Information};

/// The range of the degrees of freedom is that of `arch`.
const LEAST_NU: f64 = 2.05;
const MOST_NU: f64 = 500.0;
const FIRST_NU: f64 = 6.0;
/// The (downside, persistence, share) of each start.
const STARTS: [[f64; 3]; 3] = [[0.75, 0.95, 0.08], [0.5, 0.5, 0.3], [0.9, 0.995, 0.02]];

// The order of an evaluation's derivatives by the model's parameters, after mu and phi.
const NU: usize = 3;
const RISE: usize = 4;
const FALL: usize = 5;
/// The indices of omega, rise, fall and beta, which act only through the variance.
const OF_VARIANCE: [usize; 4] = [2, RISE, FALL, 6];

/// The model's parameters at a point of the search.
///
/// The point is (mu, phi, omega, 1 / nu, downside, persistence, share). The reaction is the mean of
/// `rise` and `fall`, the downside is `fall` over their sum, the persistence is the reaction plus
/// beta, and the share is the reaction over that.
pub(crate) struct GjrPoint {
    pub mu: f64,
    pub phi: f64,
    pub omega: f64,
    pub nu: f64,
    pub rise: f64,
    pub fall: f64,
    pub beta: f64,
}

impl GjrPoint {
    #[inline(always)]
    pub fn new(&[mu, phi, omega, tail, downside, persistence, share]: &[f64; 7]) -> Self {
        let reaction = persistence * share;
        Self {
            mu,
            phi,
            omega,
            nu: 1.0 / tail,
            rise: 2.0 * reaction * (1.0 - downside),
            fall: 2.0 * reaction * downside,
            beta: persistence - reaction,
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

    fn series(&self) -> &[[f64; 1]] {
        self.sample.scaled_returns.as_chunks().0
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
        rows: &[Row<V::Array, 1>],
        likelihoods: [&Self; N],
        points: &[[f64; 7]; N],
    ) -> [Evaluation<7>; N] {
        let samples = likelihoods.map(|likelihood| likelihood.sample);
        pass::<S, V, N, STUDENT>(simd, rows, samples, points)
    }

    fn to_search_coordinates(evaluation: Evaluation<7>, point: &[f64; 7]) -> Evaluation<7> {
        let [.., tail, downside, persistence, share] = *point;
        let by_downside_and_reaction = evaluation.change_coordinates(|by| {
            let by_rise = by[RISE];
            let by_fall = by[FALL];
            by[NU] /= -tail * tail;
            by[RISE] = 2.0 * persistence * share * (by_fall - by_rise);
            by[FALL] = 2.0 * ((1.0 - downside) * by_rise + downside * by_fall);
        });
        by_downside_and_reaction.into_persistence_and_share(point)
    }
}

/// Evaluates `N` likelihoods in one pass over the days, in the precision of `V`.
#[inline(always)]
fn pass<S: Simd, V: Precision<S>, const N: usize, const STUDENT: bool>(
    simd: S,
    rows: &[Row<V::Array, 1>],
    samples: [&ReturnSample; N],
    points: &[[f64; 7]; N],
) -> [Evaluation<7>; N] {
    let points = points.each_ref().map(GjrPoint::new);
    let counts = samples.map(|sample| sample.scaled_returns.len() as f64 - 1.0);
    let backcast = V::gather(simd, |lane| samples[lane].scaled_backcast);
    let mut filter = GjrFilter::new(
        simd,
        &points,
        V::load_array(simd, rows[0].values[0]),
        backcast,
    );
    let mut sums = GjrSums::<S, V, STUDENT>::new(simd, &points);
    for block in rows[1..].chunks(V::DAYS_PER_BLOCK) {
        for row in block {
            let is_live = V::load_array_ref(simd, &row.live).simd_gt(filter.zero);
            let observed = V::load_array_ref(simd, &row.values[0]);
            let e = observed - filter.mu - filter.phi * filter.lag;
            sums.add_day(&filter, e, is_live);
            filter.advance::<S>(observed, e);
        }
        sums.log_variances.renormalise();
        sums.log_tails.renormalise();
    }
    read_lanes(sums, |sums, lane| {
        sums.evaluation(lane, counts[lane], points[lane].nu)
    })
}

/// The recursion and its derivatives, before a day's return is seen.
struct GjrFilter<V> {
    zero: V,
    one: V,
    mu: V,
    phi: V,
    omega: V,
    rise: V,
    fall: V,
    beta: V,
    /// The previous day's return.
    lag: V,
    /// The day's conditional variance.
    h: V,
    /// The derivatives of h by mu and phi.
    h_by_mean: [V; 2],
    /// The derivatives of h by omega, rise, fall and beta.
    h_by_variance: [V; 4],
}

impl<V> GjrFilter<V> {
    #[inline(always)]
    fn new<S: Simd>(simd: S, points: &[GjrPoint], lag: V, backcast: V) -> Self
    where
        V: Precision<S>,
    {
        let zero = V::constant(simd, 0.0);
        let one = V::constant(simd, 1.0);
        let omega = V::gather(simd, |lane| points[lane].omega);
        let rise = V::gather(simd, |lane| points[lane].rise);
        let fall = V::gather(simd, |lane| points[lane].fall);
        let beta = V::gather(simd, |lane| points[lane].beta);
        // The day before the window is as likely to have fallen as to have risen.
        let half_backcast = backcast * V::constant(simd, 0.5);
        Self {
            zero,
            one,
            mu: V::gather(simd, |lane| points[lane].mu),
            phi: V::gather(simd, |lane| points[lane].phi),
            omega,
            rise,
            fall,
            beta,
            lag,
            h: omega + (rise + fall) * half_backcast + beta * backcast,
            h_by_mean: [zero; 2],
            h_by_variance: [one, half_backcast, half_backcast, backcast],
        }
    }

    /// Moves on past a day that returned `observed`, with the residual `e`.
    #[inline(always)]
    fn advance<S: Simd>(&mut self, observed: V, e: V)
    where
        V: Precision<S>,
    {
        let beta = self.beta;
        let has_fallen = e.simd_lt(self.zero);
        let reaction = has_fallen.select(self.fall, self.rise) * e;
        let e_squared = e * e;
        let squared_fall = has_fallen.select(e_squared, self.zero);

        let by_e = reaction + reaction;
        let [by_mu, by_phi] = self.h_by_mean;
        self.h_by_mean = [beta * by_mu - by_e, beta * by_phi - by_e * self.lag];
        let [by_omega, by_rise, by_fall, by_beta] = self.h_by_variance;
        self.h_by_variance = [
            self.one + beta * by_omega,
            e_squared - squared_fall + beta * by_rise,
            squared_fall + beta * by_fall,
            self.h + beta * by_beta,
        ];
        self.h = self.omega + reaction * e + beta * self.h;
        self.lag = observed;
    }
}

/// The sums over the days from which an evaluation is made.
///
/// A day's *weight* w is (nu + 1) / (nu − 2 + z²), which discounts an outlier. For a Gaussian it is 1.
struct GjrSums<S: Simd, V: Precision<S>, const STUDENT: bool> {
    /// These two are 1 / (nu − 2) and (nu + 1) / (nu − 2).
    tail_scale: V,
    weight_at_zero: V,
    /// Σ ln h.
    log_variances: LogSum<S, V>,
    /// Σ ln(1 + z² / (nu − 2)).
    log_tails: LogSum<S, V>,
    /// Σ (w z² − 1).
    excess_squares: V,
    /// Twice the gradient by mu and phi, and by omega, rise, fall and beta.
    mean_gradient: [V; 2],
    variance_gradient: [V; 4],
    /// The sums of 1 / h times 1, the lag and its square.
    mean_products: [V; 3],
    /// The sums of the derivatives of ln h, and the lower triangle of those of their products.
    slopes: [V; 4],
    slope_products: [[V; 4]; 4],
}

impl<S: Simd, V: Precision<S>, const STUDENT: bool> GjrSums<S, V, STUDENT> {
    #[inline(always)]
    fn new(simd: S, points: &[GjrPoint]) -> Self {
        let zero = V::constant(simd, 0.0);
        let tail_scale = V::gather(simd, |lane| 1.0 / (points[lane].nu - 2.0));
        Self {
            tail_scale,
            weight_at_zero: tail_scale * V::gather(simd, |lane| points[lane].nu + 1.0),
            log_variances: LogSum::new(simd),
            log_tails: LogSum::new(simd),
            excess_squares: zero,
            mean_gradient: [zero; 2],
            variance_gradient: [zero; 4],
            mean_products: [zero; 3],
            slopes: [zero; 4],
            slope_products: [[zero; 4]; 4],
        }
    }

    /// Adds the terms of a day whose residual is `e`. A lane that is not live adds nothing.
    #[inline(always)]
    fn add_day(&mut self, filter: &GjrFilter<V>, e: V, is_live: V::Mask) {
        let GjrFilter {
            zero, one, h, lag, ..
        } = *filter;
        let precision = is_live.select(one / h, zero);
        let mut by_e = e * precision;
        if STUDENT {
            let tail = one + e * by_e * self.tail_scale;
            self.log_tails.add_log_of(tail);
            by_e = by_e * self.weight_at_zero / tail;
        }
        let shortfall = is_live.select(one - e * by_e, zero);
        self.log_variances.add_log_of(is_live.select(h, one));
        self.excess_squares -= shortfall;

        let by_h = shortfall * precision;
        let twice_by_e = by_e + by_e;
        self.mean_gradient[0] += by_h * filter.h_by_mean[0] - twice_by_e;
        self.mean_gradient[1] += by_h * filter.h_by_mean[1] - twice_by_e * lag;
        let weighted_lag = precision * lag;
        self.mean_products[0] += precision;
        self.mean_products[1] += weighted_lag;
        self.mean_products[2] += weighted_lag * lag;

        let mut slopes = filter.h_by_variance;
        for row in 0..slopes.len() {
            slopes[row] *= precision;
            self.variance_gradient[row] += shortfall * slopes[row];
            self.slopes[row] += slopes[row];
            for column in 0..=row {
                self.slope_products[row][column] += slopes[row] * slopes[column];
            }
        }
    }

    /// The evaluation in one lane, whose sample has `count` terms.
    #[inline(always)]
    fn evaluation(&self, lane: usize, count: f64, nu: f64) -> Evaluation<7> {
        let weighted_squares = self.excess_squares.lane(lane) + count;
        let mut value = 0.5 * self.log_variances.total(lane);
        let mut gradient = [0.0; 7];
        let mut per_day = Information::GAUSSIAN;
        if STUDENT {
            let log_tails = self.log_tails.total(lane);
            value += 0.5 * (nu + 1.0) * log_tails - count * student::log_constant(nu);
            gradient[NU] = 0.5 * (log_tails - weighted_squares / (nu - 2.0))
                - count * student::log_constant_slope(nu);
            per_day = Information::at(nu);
        } else {
            value += 0.5 * weighted_squares;
        }

        // The mean's parameters are taken to be orthogonal to the others, as they nearly are.
        let mut information = [[0.0; 7]; 7];
        for row in 0..2 {
            gradient[row] = 0.5 * self.mean_gradient[row].lane(lane);
            for (column, entry) in information[row][..2].iter_mut().enumerate() {
                *entry = per_day.mean * self.mean_products[row + column].lane(lane);
            }
        }
        information[NU][NU] = count * per_day.nu;
        for (row, &i) in OF_VARIANCE.iter().enumerate() {
            gradient[i] = 0.5 * self.variance_gradient[row].lane(lane);
            information[i][NU] = per_day.log_variance_and_nu * self.slopes[row].lane(lane);
            information[NU][i] = information[i][NU];
            for (column, &j) in OF_VARIANCE[..=row].iter().enumerate() {
                information[i][j] =
                    per_day.log_variance * self.slope_products[row][column].lane(lane);
                information[j][i] = information[i][j];
            }
        }
        Evaluation {
            value,
            gradient,
            information,
        }
    }
}
