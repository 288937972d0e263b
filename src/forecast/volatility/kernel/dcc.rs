//! The bivariate DCC likelihood, with its gradient and Fisher information. The model itself is in
//! `volatility/dcc.rs`.
//!
//! A point is (persistence, share), where the persistence is a + b and the share is a over that.
//! Here the recursion is rearranged so that D is also the derivative of Q by a:
//!
//! ```text
//! Q[t] = S + a D[t]        D[t] = u[t−1] u[t−1]' − S + b D[t−1]
//! ```

use fearless_simd::Level;
use fearless_simd::prelude::*;

use super::dcc_sample::LEAST_UNEXPLAINED;
use super::likelihood::{DAYS_PER_TILE, DaysLeft, stage};
use super::precision::{LogSum, Precision};
use super::search::Evaluation;
use super::{
    DccLikelihood, Likelihood, MAX_CORRELATION, MAX_PERSISTENCE, ParameterBounds, dcc_grid,
};
use crate::forecast::volatility::pair_matrix::PairMatrix;

impl Likelihood<2, 2> for DccLikelihood {
    const BOUNDS: ParameterBounds<2> = ParameterBounds {
        lower: [0.0, 0.0],
        upper: [MAX_PERSISTENCE, 1.0],
    };

    fn series(&self) -> [&[f64]; 2] {
        [&self.asset, &self.market]
    }

    fn starts(&self, level: Level) -> Vec<[f64; 2]> {
        let (a, b) = dcc_grid::best_point(level, self);
        vec![[a + b, a / (a + b)]]
    }

    #[inline(always)]
    fn evaluate<S: Simd, V: Precision<S>, const N: usize>(
        simd: S,
        rows: &[[V::Array; 2]],
        likelihoods: [&Self; N],
        points: &[[f64; 2]; N],
    ) -> [Evaluation<2>; N] {
        let mut filter = DccFilter::new(simd, &likelihoods, points);
        let mut sums = DccSums::new(simd);
        let mut days_left = DaysLeft(V::gather(simd, |lane| likelihoods[lane].asset.len() as f64));
        let mut tile = [Day::filled(filter.a); DAYS_PER_TILE];
        for rows in rows.chunks(DAYS_PER_TILE) {
            let days = &mut tile[..rows.len()];
            stage(
                simd,
                &mut filter,
                #[inline(always)]
                |filter| {
                    for ([asset, market], day) in rows.iter().zip(days.iter_mut()) {
                        let outer_product = PairMatrix::outer(
                            V::load_array_ref(simd, asset),
                            V::load_array_ref(simd, market),
                        );
                        filter.advance::<S>(outer_product, day);
                    }
                },
            );
            stage(
                simd,
                &mut days_left,
                #[inline(always)]
                |days_left| {
                    for day in days.iter_mut() {
                        day.invert(simd, days_left.next_live(simd));
                    }
                },
            );
            stage(
                simd,
                &mut sums,
                #[inline(always)]
                |sums| {
                    for block in days.chunks_mut(V::DAYS_PER_BLOCK) {
                        for day in block {
                            sums.add_value(simd, day);
                        }
                        sums.log_precisions.renormalise();
                    }
                    for day in days.iter() {
                        sums.add_derivatives(simd, day, filter.a);
                    }
                },
            );
        }
        std::array::from_fn(|lane| sums.evaluation(lane, likelihoods[lane].asset.len()))
    }
}

/// What the stages of a pass hand on about one day.
#[derive(Clone, Copy)]
struct Day<V> {
    /// u1² + u2², and u1 u2.
    squares: V,
    product: V,
    /// Q11 Q22, and Q12. Each comes with its derivative by a, and its derivative by b over a.
    diagonal: [V; 3],
    cross: [V; 3],
    live: V,
    /// 1 / √(Q11 Q22), and 1 / (1 − rho²). Both are 0 in a lane that is not live.
    scale: V,
    precision: V,
    rho: V,
    /// The derivative of rho by Q12, times the precision. A clamped rho has none.
    by_cross: V,
    /// The derivative of the day's term by rho, over the precision.
    score: V,
}

impl<V: Copy> Day<V> {
    #[inline(always)]
    fn filled(value: V) -> Self {
        Self {
            squares: value,
            product: value,
            diagonal: [value; 3],
            cross: [value; 3],
            live: value,
            scale: value,
            precision: value,
            rho: value,
            by_cross: value,
            score: value,
        }
    }

    /// One division gives both the scale and the precision.
    #[inline(always)]
    fn invert<S: Simd>(&mut self, simd: S, live: V)
    where
        V: Precision<S>,
    {
        let (diagonal, cross) = (self.diagonal[0], self.cross[0]);
        let root = diagonal.sqrt();
        let least_determinant = diagonal * V::constant(simd, LEAST_UNEXPLAINED);
        let determinant = diagonal.minus(cross, cross).max(least_determinant);
        let inverse = live / (root * determinant);
        self.live = live;
        self.scale = inverse * determinant;
        self.precision = inverse * root * diagonal;
    }
}

/// The DCC recursion and its derivatives, before a day's shocks are seen.
#[derive(Clone, Copy)]
struct DccFilter<V: Copy> {
    a: V,
    b: V,
    s: PairMatrix<V>,
    d: PairMatrix<V>,
    /// The derivative of D by b.
    d_by_b: PairMatrix<V>,
}

impl<V: Copy> DccFilter<V> {
    #[inline(always)]
    fn new<S: Simd>(simd: S, likelihoods: &[&DccLikelihood], points: &[[f64; 2]]) -> Self
    where
        V: Precision<S>,
    {
        let persistence = V::gather(simd, |lane| points[lane][0]);
        let a = V::gather(simd, |lane| points[lane][0] * points[lane][1]);
        let zeros = PairMatrix::filled(V::constant(simd, 0.0));
        Self {
            a,
            b: persistence - a,
            s: PairMatrix {
                asset: V::gather(simd, |lane| likelihoods[lane].s.asset),
                market: V::gather(simd, |lane| likelihoods[lane].s.market),
                cross: V::gather(simd, |lane| likelihoods[lane].s.cross),
            },
            d: zeros,
            d_by_b: zeros,
        }
    }

    /// Moves on past a day whose shocks have the given outer product.
    #[inline(always)]
    fn advance<S: Simd>(&mut self, outer_product: PairMatrix<V>, day: &mut Day<V>)
    where
        V: Precision<S>,
    {
        let q = self.s.plus(self.a, self.d);
        day.squares = outer_product.asset + outer_product.market;
        day.product = outer_product.cross;
        day.diagonal = [
            q.asset * q.market,
            (self.d.asset * q.market).plus(self.d.market, q.asset),
            (self.d_by_b.asset * q.market).plus(self.d_by_b.market, q.asset),
        ];
        day.cross = [q.cross, self.d.cross, self.d_by_b.cross];
        self.d_by_b = self.d.plus(self.b, self.d_by_b);
        self.d = (outer_product - self.s).plus(self.b, self.d);
    }
}

/// The sums over the days from which an evaluation is made.
#[derive(Clone, Copy)]
struct DccSums<S: Simd, V: Precision<S>> {
    /// −Σ ln(1 − rho²).
    log_precisions: LogSum<S, V>,
    /// Σ (u1² + u2² − 2 rho u1 u2) / (1 − rho²), less 2 a day. Summing about the mean keeps the
    /// digits that single precision would lose.
    excess_forms: V,
    gradient_a: V,
    gradient_b: V,
    information_aa: V,
    information_ab: V,
    information_bb: V,
}

impl<S: Simd, V: Precision<S>> DccSums<S, V> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        let zero = V::constant(simd, 0.0);
        Self {
            log_precisions: LogSum::new(simd),
            excess_forms: zero,
            gradient_a: zero,
            gradient_b: zero,
            information_aa: zero,
            information_ab: zero,
            information_bb: zero,
        }
    }

    /// Adds a day's term. In a lane that is not live, this stage and the next add nothing.
    #[inline(always)]
    fn add_value(&mut self, simd: S, day: &mut Day<V>) {
        let one = V::constant(simd, 1.0);
        let unclamped_rho = day.cross[0] * day.scale;
        let most_rho = V::constant(simd, MAX_CORRELATION);
        let rho = unclamped_rho.min(most_rho).max(-most_rho);
        let quadratic_form = day.squares.minus(rho + rho, day.product) * day.precision;
        self.log_precisions
            .add_log_of(day.precision + (one - day.live));
        self.excess_forms += quadratic_form.minus(day.live, one + one);

        let is_unclamped = rho.simd_eq(unclamped_rho);
        day.rho = rho;
        day.by_cross = is_unclamped.select(day.scale * day.precision, V::constant(simd, 0.0));
        day.score = (-day.product).plus(rho, quadratic_form - one);
    }

    /// Adds a day's gradient and Fisher information.
    #[inline(always)]
    fn add_derivatives(&mut self, simd: S, day: &Day<V>, a: V) {
        // Rho falls by this for each unit of Q11 Q22. Like `by_a` and `by_b`, it is times the precision.
        let by_diagonal = day.by_cross * day.rho * day.scale * V::constant(simd, 0.5);
        let by_a = (day.by_cross * day.cross[1]).minus(by_diagonal, day.diagonal[1]);
        let by_b = (day.by_cross * day.cross[2]).minus(by_diagonal, day.diagonal[2]) * a;
        let weight = V::constant(simd, 1.0).plus(day.rho, day.rho);
        self.gradient_a.add_product(day.score, by_a);
        self.gradient_b.add_product(day.score, by_b);
        self.information_aa.add_product(weight * by_a, by_a);
        self.information_ab.add_product(weight * by_a, by_b);
        self.information_bb.add_product(weight * by_b, by_b);
    }

    /// The evaluation in one lane, whose series has `days` days.
    #[inline(always)]
    fn evaluation(&self, lane: usize, days: usize) -> Evaluation<2> {
        let twice_excess = self.excess_forms.lane(lane) - self.log_precisions.total(lane);
        let information_ab = self.information_ab.lane(lane);
        Evaluation {
            value: 0.5 * twice_excess + days as f64,
            gradient: [self.gradient_a.lane(lane), self.gradient_b.lane(lane)],
            information: [
                [self.information_aa.lane(lane), information_ab],
                [information_ab, self.information_bb.lane(lane)],
            ],
        }
    }
}
