//! The AR(1)-GJR-GARCH(1,1) likelihood, Gaussian or Student t, with its gradient and Fisher information.
//!
//! The variance reacts to a squared residual by `rise` if the residual is positive, and by `fall` if it
//! is negative. Plain GARCH has the one reaction `rise`, its alpha. With z² = e² / h, a day's term is
//!
//! ```text
//! Gaussian     ½ (ln h + z²)
//! Student t    ½ (ln h + (nu + 1) ln(1 + z² / (nu − 2))) − the logarithm of the density's constant
//! ```
//!
//! `P` is the number of derivatives. With 5 they are by (mu, phi, omega, alpha, beta), and with 7 by
//! (mu, phi, omega, nu, rise, fall, beta).

use fearless_simd::prelude::*;

use super::likelihood::Row;
use super::precision::{LogSum, Precision, read_lanes};
use super::search::Evaluation;
use crate::forecast::volatility::sample::ReturnSample;
use crate::forecast::volatility::student::{self, Information};

/// These are the places of three of the seven derivatives.
pub(super) const NU: usize = 3;
pub(super) const RISE: usize = 4;
pub(super) const FALL: usize = 5;

pub(crate) struct Parameters {
    pub mu: f64,
    pub phi: f64,
    pub omega: f64,
    pub nu: f64,
    pub rise: f64,
    pub fall: f64,
    /// Beta, and the mean of `rise` and `fall`.
    pub persistence: f64,
}

impl Parameters {
    pub fn beta(&self) -> f64 {
        self.persistence - 0.5 * (self.rise + self.fall)
    }
}

const fn has_fall(derivative_count: usize) -> bool {
    derivative_count == 7
}

/// The places of the derivatives by the parameters that act only through the variance: omega, rise, beta,
/// and fall if there is one.
const fn of_variance(derivative_count: usize) -> &'static [usize] {
    if has_fall(derivative_count) {
        &[2, RISE, 6, FALL]
    } else {
        &[2, 3, 4]
    }
}

/// The information only guides the search, so plain GARCH estimates it from one day in four.
const fn information_stride(derivative_count: usize) -> usize {
    if has_fall(derivative_count) { 1 } else { 4 }
}

/// Evaluates `N` likelihoods in one pass over the days, in the precision of `V`.
#[inline(always)]
pub(super) fn pass<
    S: Simd,
    V: Precision<S>,
    const N: usize,
    const P: usize,
    const STUDENT: bool,
>(
    simd: S,
    rows: &[Row<V::Array, 1>],
    samples: [&ReturnSample; N],
    points: &[Parameters; N],
) -> [Evaluation<P>; N] {
    let lengths = samples.map(|sample| sample.scaled_returns.len() as f64);
    let backcast = V::gather(simd, |lane| samples[lane].scaled_backcast);
    let first_return = V::load_array(simd, rows[0].values[0]);
    let mut filter = Filter::<S, V, P>::new(simd, points, first_return, backcast);
    let mut sums = Sums::<S, V, P, STUDENT>::new(simd, points);
    for block in rows[1..].chunks(V::DAYS_PER_BLOCK) {
        for (day, row) in block.iter().enumerate() {
            let observed = V::load_array_ref(simd, &row.values[0]);
            let e = (observed - filter.mu).minus(filter.phi, filter.lag);
            let live = V::load_array_ref(simd, &row.live);
            let precision = live / filter.h;
            sums.add_day(&filter, e, precision, live);
            if day % information_stride(P) == 0 {
                sums.add_information(&filter, precision);
            }
            filter.advance(observed, e);
        }
        sums.log_precisions.renormalise();
        if STUDENT {
            sums.log_tails.renormalise();
        }
    }
    read_lanes(sums, |sums, lane| {
        sums.evaluation(lane, lengths[lane], points[lane].nu)
    })
}

/// The recursion and its derivatives, before a day's return is seen.
struct Filter<S, V, const P: usize> {
    simd: S,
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
    /// The derivatives of h by mu and phi, without their common factor, −2.
    h_by_mean: [V; 2],
    /// The derivatives of h by omega, rise, beta and fall.
    h_by_variance: [V; 4],
}

impl<S: Simd, V: Precision<S>, const P: usize> Filter<S, V, P> {
    #[inline(always)]
    fn new(simd: S, points: &[Parameters], lag: V, backcast: V) -> Self {
        let omega = V::gather(simd, |lane| points[lane].omega);
        let reaction = V::gather(simd, |lane| 0.5 * (points[lane].rise + points[lane].fall));
        // Taking beta as the rest keeps the persistence below 1 in single precision too.
        let beta = V::gather(simd, |lane| points[lane].persistence) - reaction;
        // The day before the window is as likely to have fallen as to have risen.
        let by_reaction = backcast * V::constant(simd, if has_fall(P) { 0.5 } else { 1.0 });
        Self {
            simd,
            mu: V::gather(simd, |lane| points[lane].mu),
            phi: V::gather(simd, |lane| points[lane].phi),
            omega,
            rise: V::gather(simd, |lane| points[lane].rise),
            fall: V::gather(simd, |lane| points[lane].fall),
            beta,
            lag,
            h: omega + (reaction + beta) * backcast,
            h_by_mean: [V::constant(simd, 0.0); 2],
            h_by_variance: [V::constant(simd, 1.0), by_reaction, backcast, by_reaction],
        }
    }

    /// Moves on past a day that returned `observed`, with the residual `e`.
    #[inline(always)]
    fn advance(&mut self, observed: V, e: V) {
        let (beta, zero) = (self.beta, V::constant(self.simd, 0.0));
        let (mut reaction, mut squared_rise, mut squared_fall) = (self.rise * e, e * e, zero);
        if has_fall(P) {
            let has_fallen = e.simd_lt(zero);
            reaction = has_fallen.select(self.fall, self.rise) * e;
            squared_fall = has_fallen.select(e * e, zero);
            squared_rise -= squared_fall;
        }
        let [by_mu, by_phi] = self.h_by_mean;
        self.h_by_mean = [
            reaction.plus(beta, by_mu),
            (reaction * self.lag).plus(beta, by_phi),
        ];
        let [by_omega, by_rise, by_beta, by_fall] = self.h_by_variance;
        self.h_by_variance = [
            V::constant(self.simd, 1.0).plus(beta, by_omega),
            squared_rise.plus(beta, by_rise),
            self.h.plus(beta, by_beta),
            squared_fall.plus(beta, by_fall),
        ];
        self.h = self.omega.plus(reaction, e).plus(beta, self.h);
        self.lag = observed;
    }
}

/// The sums over the days from which an evaluation is made.
///
/// A day's *weight* w is (nu + 1) / (nu − 2 + z²), which discounts an outlier. For a Gaussian it is 1.
struct Sums<S: Simd, V: Precision<S>, const P: usize, const STUDENT: bool> {
    /// These two are 1 / (nu − 2) and (nu + 1) / (nu − 2).
    tail_scale: V,
    weight_at_zero: V,
    /// Σ ln(1 / h).
    log_precisions: LogSum<S, V>,
    /// Σ ln(1 + z² / (nu − 2)).
    log_tails: LogSum<S, V>,
    /// Σ (w z² − 1). Summing about the mean keeps the digits that single precision would lose.
    excess_squares: V,
    /// Minus the gradient by mu and phi.
    mean_gradient: [V; 2],
    /// Twice the gradient by the variance's parameters.
    variance_gradient: [V; 4],
    /// The sums of 1 / h times 1, the lag and its square.
    mean_products: [V; 3],
    /// The sums of the derivatives of ln h, and the lower triangle of those of their products.
    slopes: [V; 4],
    slope_products: [[V; 4]; 4],
}

impl<S: Simd, V: Precision<S>, const P: usize, const STUDENT: bool> Sums<S, V, P, STUDENT> {
    #[inline(always)]
    fn new(simd: S, points: &[Parameters]) -> Self {
        let zero = V::constant(simd, 0.0);
        let tail_scale = V::gather(simd, |lane| 1.0 / (points[lane].nu - 2.0));
        Self {
            tail_scale,
            weight_at_zero: tail_scale * V::gather(simd, |lane| points[lane].nu + 1.0),
            log_precisions: LogSum::new(simd),
            log_tails: LogSum::new(simd),
            excess_squares: zero,
            mean_gradient: [zero; 2],
            variance_gradient: [zero; 4],
            mean_products: [zero; 3],
            slopes: [zero; 4],
            slope_products: [[zero; 4]; 4],
        }
    }

    /// Adds the terms of a day whose residual is `e`, and whose `precision` is 1 / h. In a lane that is
    /// not live, that is 0 and nothing is added.
    #[inline(always)]
    fn add_day(&mut self, filter: &Filter<S, V, P>, e: V, precision: V, live: V) {
        let one = V::constant(filter.simd, 1.0);
        let mut weighted_precision = precision;
        if STUDENT {
            let tail = one.plus(e * e * precision, self.tail_scale);
            self.log_tails.add_log_of(tail);
            weighted_precision = precision * self.weight_at_zero / tail;
        }
        let shortfall = live.minus(e * e, weighted_precision);
        self.log_precisions.add_log_of(precision + (one - live));
        self.excess_squares -= shortfall;

        // Both h and e depend on mu and phi.
        let by_h = shortfall * precision;
        let half_by_e = e * weighted_precision;
        self.mean_gradient[0] += half_by_e.plus(by_h, filter.h_by_mean[0]);
        self.mean_gradient[1] += (half_by_e * filter.lag).plus(by_h, filter.h_by_mean[1]);
        for index in 0..of_variance(P).len() {
            self.variance_gradient[index].add_product(by_h, filter.h_by_variance[index]);
        }
    }

    /// Adds a day's Fisher information, where `precision` is 1 / h.
    #[inline(always)]
    fn add_information(&mut self, filter: &Filter<S, V, P>, precision: V) {
        let weighted_lag = precision * filter.lag;
        self.mean_products[0] += precision;
        self.mean_products[1] += weighted_lag;
        self.mean_products[2].add_product(weighted_lag, filter.lag);

        let mut slopes = filter.h_by_variance;
        for row in 0..of_variance(P).len() {
            slopes[row] *= precision;
            self.slopes[row] += slopes[row];
            for column in 0..=row {
                self.slope_products[row][column].add_product(slopes[row], slopes[column]);
            }
        }
    }

    /// The evaluation in one lane, whose sample has `length` returns.
    #[inline(always)]
    fn evaluation(&self, lane: usize, length: f64, nu: f64) -> Evaluation<P> {
        let excess_squares = self.excess_squares.lane(lane);
        let log_precisions = self.log_precisions.total(lane);
        let mut value = 0.5 * (excess_squares - log_precisions + length - 1.0);
        let mut gradient = [0.0; P];
        let mut information = [[0.0; P]; P];
        let mut per_day = Information::GAUSSIAN;
        if STUDENT {
            let count = length - 1.0;
            let log_tails = self.log_tails.total(lane);
            value =
                0.5 * ((nu + 1.0) * log_tails - log_precisions) - count * student::log_constant(nu);
            gradient[NU] = 0.5 * (log_tails - (excess_squares + count) / (nu - 2.0))
                - count * student::log_constant_slope(nu);
            per_day = Information::at(nu);
            information[NU][NU] = count * per_day.nu;
        }

        // The mean's parameters are orthogonal to the others, or with asymmetry nearly so.
        let stride = information_stride(P) as f64;
        for row in 0..2 {
            gradient[row] = -self.mean_gradient[row].lane(lane);
            for (column, entry) in information[row][..2].iter_mut().enumerate() {
                *entry = per_day.mean * stride * self.mean_products[row + column].lane(lane);
            }
        }
        for (row, &i) in of_variance(P).iter().enumerate() {
            gradient[i] = 0.5 * self.variance_gradient[row].lane(lane);
            if STUDENT {
                information[i][NU] =
                    per_day.log_variance_and_nu * stride * self.slopes[row].lane(lane);
                information[NU][i] = information[i][NU];
            }
            for (column, &j) in of_variance(P)[..=row].iter().enumerate() {
                information[i][j] =
                    per_day.log_variance * stride * self.slope_products[row][column].lane(lane);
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
