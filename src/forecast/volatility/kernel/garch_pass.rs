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

use super::likelihood::{DAYS_PER_TILE, DaysLeft, stage};
use super::precision::{LogSum, Precision};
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
    rows: &[[V::Array; 1]],
    samples: [&ReturnSample; N],
    points: &[Parameters; N],
) -> [Evaluation<P>; N] {
    let first_return = V::load_array(simd, rows[0][0]);
    let backcast = V::gather(simd, |lane| samples[lane].scaled_backcast);
    let counts = samples.map(|sample| sample.scaled_returns.len() as f64 - 1.0);
    let reactions = Reactions::<S, V, P>::new(simd, points);
    let mut value =
        Value::<S, V, P, STUDENT>::new(reactions, points, &counts, first_return, backcast);
    let mut gradient = Gradient::new(reactions, backcast);
    let mut information = InformationSums::filled(V::constant(simd, 0.0));
    let mut tile = [Day::filled(backcast); DAYS_PER_TILE];
    for rows in rows[1..].chunks(DAYS_PER_TILE) {
        let days = &mut tile[..rows.len()];
        stage(
            simd,
            &mut value,
            #[inline(always)]
            |value| value.add(rows, days),
        );
        stage(
            simd,
            &mut gradient,
            #[inline(always)]
            |gradient| gradient.add(days),
        );
        stage(
            simd,
            &mut information,
            #[inline(always)]
            |information| information.add::<S, P>(days),
        );
    }
    std::array::from_fn(|lane| {
        evaluation(
            &value,
            &gradient,
            &information,
            lane,
            counts[lane],
            points[lane].nu,
        )
    })
}

/// What the stages of a pass hand on about one day.
#[derive(Clone, Copy)]
struct Day<V> {
    /// The previous day's return.
    lag: V,
    /// The residual, and its conditional variance.
    e: V,
    h: V,
    /// 1 / h, or 0 in a lane that is not live.
    precision: V,
    /// Twice the derivative of the day's term by h, and its derivative by e.
    twice_by_h: V,
    by_e: V,
    /// As [`Gradient::h_by_variance`].
    h_by_variance: [V; 4],
}

impl<V: Copy> Day<V> {
    #[inline(always)]
    fn filled(value: V) -> Self {
        Self {
            lag: value,
            e: value,
            h: value,
            precision: value,
            twice_by_h: value,
            by_e: value,
            h_by_variance: [value; 4],
        }
    }
}

/// How the variance reacts to the last residual, and to the last variance.
#[derive(Clone, Copy)]
struct Reactions<S, V, const P: usize> {
    simd: S,
    rise: V,
    fall: V,
    beta: V,
    /// The mean of `rise` and `fall`.
    mean: V,
}

impl<S: Simd, V: Precision<S>, const P: usize> Reactions<S, V, P> {
    #[inline(always)]
    fn new(simd: S, points: &[Parameters]) -> Self {
        let mean = V::gather(simd, |lane| 0.5 * (points[lane].rise + points[lane].fall));
        Self {
            simd,
            rise: V::gather(simd, |lane| points[lane].rise),
            fall: V::gather(simd, |lane| points[lane].fall),
            // Taking beta as the rest keeps the persistence below 1 in single precision too.
            beta: V::gather(simd, |lane| points[lane].persistence) - mean,
            mean,
        }
    }

    /// What a residual `e` adds to the next variance, over `e`.
    #[inline(always)]
    fn to_residual(self, e: V) -> V {
        if has_fall(P) {
            e.simd_lt(V::constant(self.simd, 0.0))
                .select(self.fall, self.rise)
                * e
        } else {
            self.rise * e
        }
    }
}

/// The first stage: the recursion of the variance, and the sums of the days' terms.
///
/// A day's *weight* w is (nu + 1) / (nu − 2 + z²), which discounts an outlier. For a Gaussian it is 1.
#[derive(Clone, Copy)]
struct Value<S: Simd, V: Precision<S>, const P: usize, const STUDENT: bool> {
    reactions: Reactions<S, V, P>,
    mu: V,
    phi: V,
    omega: V,
    /// These two are 1 / (nu − 2) and (nu + 1) / (nu − 2).
    tail_scale: V,
    weight_at_zero: V,
    days_left: DaysLeft<V>,
    /// The last return, and the next day's conditional variance.
    lag: V,
    h: V,
    /// Σ ln(1 / h).
    log_precisions: LogSum<S, V>,
    /// Σ ln(1 + z² / (nu − 2)).
    log_tails: LogSum<S, V>,
    /// Σ (w z² − 1). Summing about the mean keeps the digits that single precision would lose.
    excess_squares: V,
}

impl<S: Simd, V: Precision<S>, const P: usize, const STUDENT: bool> Value<S, V, P, STUDENT> {
    /// Each lane has `counts` days after the one that returned `lag`.
    #[inline(always)]
    fn new(
        reactions: Reactions<S, V, P>,
        points: &[Parameters],
        counts: &[f64],
        lag: V,
        backcast: V,
    ) -> Self {
        let simd = reactions.simd;
        let omega = V::gather(simd, |lane| points[lane].omega);
        let tail_scale = V::gather(simd, |lane| 1.0 / (points[lane].nu - 2.0));
        Self {
            reactions,
            mu: V::gather(simd, |lane| points[lane].mu),
            phi: V::gather(simd, |lane| points[lane].phi),
            omega,
            tail_scale,
            weight_at_zero: tail_scale * V::gather(simd, |lane| points[lane].nu + 1.0),
            days_left: DaysLeft(V::gather(simd, |lane| counts[lane])),
            lag,
            h: omega + (reactions.mean + reactions.beta) * backcast,
            log_precisions: LogSum::new(simd),
            log_tails: LogSum::new(simd),
            excess_squares: V::constant(simd, 0.0),
        }
    }

    #[inline(always)]
    fn add(&mut self, rows: &[[V::Array; 1]], days: &mut [Day<V>]) {
        for (rows, days) in rows
            .chunks(V::DAYS_PER_BLOCK)
            .zip(days.chunks_mut(V::DAYS_PER_BLOCK))
        {
            for ([observed], day) in rows.iter().zip(days) {
                self.add_day(V::load_array_ref(self.reactions.simd, observed), day);
            }
            self.log_precisions.renormalise();
            if STUDENT {
                self.log_tails.renormalise();
            }
        }
    }

    /// In a lane that is not live, no stage adds anything.
    #[inline(always)]
    fn add_day(&mut self, observed: V, day: &mut Day<V>) {
        let reactions = self.reactions;
        let one = V::constant(reactions.simd, 1.0);
        let live = self.days_left.next_live(reactions.simd);
        let e = (observed - self.mu).minus(self.phi, self.lag);
        let precision = live / self.h;
        let mut weighted_precision = precision;
        if STUDENT {
            let tail = one.plus(e * e * precision, self.tail_scale);
            self.log_tails.add_log_of(tail);
            weighted_precision = precision * self.weight_at_zero / tail;
        }
        let shortfall = live.minus(e * e, weighted_precision);
        self.log_precisions.add_log_of(precision + (one - live));
        self.excess_squares -= shortfall;

        (day.lag, day.e, day.h, day.precision) = (self.lag, e, self.h, precision);
        day.twice_by_h = shortfall * precision;
        day.by_e = e * weighted_precision;
        self.h = self
            .omega
            .plus(reactions.to_residual(e), e)
            .plus(reactions.beta, self.h);
        self.lag = observed;
    }
}

/// The second stage: the recursions of the variance's derivatives, and the sums of the gradient.
#[derive(Clone, Copy)]
struct Gradient<S, V, const P: usize> {
    reactions: Reactions<S, V, P>,
    /// The derivatives of h by mu and phi, without their common factor, −2.
    h_by_mean: [V; 2],
    /// The derivatives of h by omega, rise, beta and fall.
    h_by_variance: [V; 4],
    /// Minus the gradient by mu and phi.
    by_mean: [V; 2],
    /// Twice the gradient by the variance's parameters.
    by_variance: [V; 4],
}

impl<S: Simd, V: Precision<S>, const P: usize> Gradient<S, V, P> {
    #[inline(always)]
    fn new(reactions: Reactions<S, V, P>, backcast: V) -> Self {
        let simd = reactions.simd;
        let zero = V::constant(simd, 0.0);
        // The day before the window is as likely to have fallen as to have risen.
        let by_reaction = backcast * V::constant(simd, if has_fall(P) { 0.5 } else { 1.0 });
        Self {
            reactions,
            h_by_mean: [zero; 2],
            h_by_variance: [V::constant(simd, 1.0), by_reaction, backcast, by_reaction],
            by_mean: [zero; 2],
            by_variance: [zero; 4],
        }
    }

    #[inline(always)]
    fn add(&mut self, days: &mut [Day<V>]) {
        let Reactions { simd, beta, .. } = self.reactions;
        let zero = V::constant(simd, 0.0);
        for day in days {
            // Both h and e depend on mu and phi.
            let [by_mu, by_phi] = self.h_by_mean;
            self.by_mean[0] += day.by_e.plus(day.twice_by_h, by_mu);
            self.by_mean[1] += (day.by_e * day.lag).plus(day.twice_by_h, by_phi);
            let reaction = self.reactions.to_residual(day.e);
            self.h_by_mean = [
                reaction.plus(beta, by_mu),
                (reaction * day.lag).plus(beta, by_phi),
            ];

            // These are what omega, rise, beta and fall multiply in the recursion.
            let squared = day.e * day.e;
            let mut factors = [V::constant(simd, 1.0), squared, day.h, zero];
            if has_fall(P) {
                let squared_fall = day.e.simd_lt(zero).select(squared, zero);
                (factors[1], factors[3]) = (squared - squared_fall, squared_fall);
            }
            for (index, factor) in factors[..of_variance(P).len()].iter().enumerate() {
                let derivative = self.h_by_variance[index];
                self.by_variance[index].add_product(day.twice_by_h, derivative);
                self.h_by_variance[index] = factor.plus(beta, derivative);
                day.h_by_variance[index] = derivative;
            }
        }
    }
}

/// The third stage: the sums of the Fisher information.
#[derive(Clone, Copy)]
struct InformationSums<V> {
    /// The sums of 1 / h times 1, the lag and its square.
    mean_products: [V; 3],
    /// The sums of the derivatives of ln h, and the lower triangle of those of their products.
    slopes: [V; 4],
    slope_products: [[V; 4]; 4],
}

impl<V: Copy> InformationSums<V> {
    #[inline(always)]
    fn filled(value: V) -> Self {
        Self {
            mean_products: [value; 3],
            slopes: [value; 4],
            slope_products: [[value; 4]; 4],
        }
    }

    #[inline(always)]
    fn add<S: Simd, const P: usize>(&mut self, days: &[Day<V>])
    where
        V: Precision<S>,
    {
        for day in days.iter().step_by(information_stride(P)) {
            let weighted_lag = day.precision * day.lag;
            self.mean_products[0] += day.precision;
            self.mean_products[1] += weighted_lag;
            self.mean_products[2].add_product(weighted_lag, day.lag);

            let mut slopes = day.h_by_variance;
            for row in 0..of_variance(P).len() {
                slopes[row] *= day.precision;
                // Only nu needs these.
                if has_fall(P) {
                    self.slopes[row] += slopes[row];
                }
                for column in 0..=row {
                    self.slope_products[row][column].add_product(slopes[row], slopes[column]);
                }
            }
        }
    }
}

/// The evaluation in one lane, whose likelihood has `count` days.
#[inline(always)]
fn evaluation<S: Simd, V: Precision<S>, const P: usize, const STUDENT: bool>(
    terms: &Value<S, V, P, STUDENT>,
    derivatives: &Gradient<S, V, P>,
    sums: &InformationSums<V>,
    lane: usize,
    count: f64,
    nu: f64,
) -> Evaluation<P> {
    let excess_squares = terms.excess_squares.lane(lane);
    let log_precisions = terms.log_precisions.total(lane);
    let mut value = 0.5 * (excess_squares - log_precisions + (count + 1.0) - 1.0);
    let mut gradient = [0.0; P];
    let mut information = [[0.0; P]; P];
    let mut per_day = Information::GAUSSIAN;
    if STUDENT {
        let log_tails = terms.log_tails.total(lane);
        value = 0.5 * ((nu + 1.0) * log_tails - log_precisions) - count * student::log_constant(nu);
        gradient[NU] = 0.5 * (log_tails - (excess_squares + count) / (nu - 2.0))
            - count * student::log_constant_slope(nu);
        per_day = Information::at(nu);
        information[NU][NU] = count * per_day.nu;
    }

    // The mean's parameters are orthogonal to the others, or with asymmetry nearly so.
    let stride = information_stride(P) as f64;
    for row in 0..2 {
        gradient[row] = -derivatives.by_mean[row].lane(lane);
        for (column, entry) in information[row][..2].iter_mut().enumerate() {
            *entry = per_day.mean * stride * sums.mean_products[row + column].lane(lane);
        }
    }
    for (row, &i) in of_variance(P).iter().enumerate() {
        gradient[i] = 0.5 * derivatives.by_variance[row].lane(lane);
        if STUDENT {
            information[i][NU] = per_day.log_variance_and_nu * stride * sums.slopes[row].lane(lane);
            information[NU][i] = information[i][NU];
        }
        for (column, &j) in of_variance(P)[..=row].iter().enumerate() {
            information[i][j] =
                per_day.log_variance * stride * sums.slope_products[row][column].lane(lane);
            information[j][i] = information[i][j];
        }
    }
    Evaluation {
        value,
        gradient,
        information,
    }
}
