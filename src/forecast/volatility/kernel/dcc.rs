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
use super::likelihood::Row;
use super::precision::{LogSum, Precision, read_lanes};
use super::search::Evaluation;
use super::{
    DccLikelihood, Likelihood, MAX_CORRELATION, MAX_PERSISTENCE, ParameterBounds, dcc_grid,
};
use crate::algebra::dot;
use crate::forecast::volatility::pair_matrix::PairMatrix;

impl DccLikelihood {
    /// Takes the standardised residuals of the same days, with NaN where one is missing.
    pub fn new(asset_shocks: &[f64], market_shocks: &[f64]) -> Self {
        let mut asset = asset_shocks.to_vec();
        let mut market = market_shocks.to_vec();
        // Each day is written, and a missing one is then written over, so the loop has no branch.
        let mut kept = 0;
        for (&of_asset, &of_market) in asset_shocks.iter().zip(market_shocks) {
            asset[kept] = of_asset;
            market[kept] = of_market;
            kept += usize::from(!(of_asset + of_market).is_nan());
        }
        asset.truncate(kept);
        market.truncate(kept);
        let sums = PairMatrix {
            asset: dot(&asset, &asset),
            market: dot(&market, &market),
            cross: dot(&asset, &market),
        };
        let count = asset.len().max(1) as f64;
        Self {
            shocks: asset
                .iter()
                .zip(&market)
                .map(|(&u1, &u2)| [u1, u2])
                .collect(),
            s: sums.map(|entry: f64| entry / count),
        }
    }
}

impl Likelihood<2, 2> for DccLikelihood {
    const BOUNDS: ParameterBounds<2> = ParameterBounds {
        lower: [0.0, 0.0],
        upper: [MAX_PERSISTENCE, 1.0],
    };

    fn series(&self) -> &[[f64; 2]] {
        &self.shocks
    }

    fn starts(&self, level: Level) -> Vec<[f64; 2]> {
        let (a, b) = dcc_grid::best_point(level, self);
        vec![[a + b, a / (a + b)]]
    }

    #[inline(always)]
    fn evaluate<S: Simd, V: Precision<S>, const N: usize>(
        simd: S,
        rows: &[Row<V::Array, 2>],
        likelihoods: [&Self; N],
        points: &[[f64; 2]; N],
    ) -> [Evaluation<2>; N] {
        let mut filter = DccFilter::new(simd, &likelihoods, points);
        let mut sums = DccSums::new(simd);
        for block in rows.chunks(V::DAYS_PER_BLOCK) {
            for row in block {
                let [asset, market] = &row.values;
                let outer_product = PairMatrix::outer(
                    V::load_array_ref(simd, asset),
                    V::load_array_ref(simd, market),
                );
                sums.add_day(
                    simd,
                    &filter,
                    outer_product,
                    V::load_array_ref(simd, &row.live),
                );
                filter.advance::<S>(outer_product);
            }
            sums.log_precisions.renormalise();
        }
        read_lanes(sums, |sums, lane| {
            sums.evaluation(lane, likelihoods[lane].shocks.len())
        })
    }

    fn to_search_coordinates(evaluation: Evaluation<2>, point: &[f64; 2]) -> Evaluation<2> {
        evaluation.into_persistence_and_share(point)
    }
}

/// The DCC recursion and its derivatives, before a day's shocks are seen.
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
    fn advance<S: Simd>(&mut self, outer_product: PairMatrix<V>)
    where
        V: Precision<S>,
    {
        self.d_by_b = self.d.plus(self.b, self.d_by_b);
        self.d = (outer_product - self.s).plus(self.b, self.d);
    }
}

/// The sums over the days from which an evaluation is made.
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

    /// Adds the terms of a day whose shocks have the outer product `uu`. A lane in which `live` is 0
    /// adds nothing.
    #[inline(always)]
    fn add_day(&mut self, simd: S, filter: &DccFilter<V>, uu: PairMatrix<V>, live: V) {
        let one = V::constant(simd, 1.0);
        let q = filter.s.plus(filter.a, filter.d);

        // One division gives both the scale 1 / √(Q11 Q22) and the precision 1 / (1 − rho²).
        let diagonal = q.asset * q.market;
        let root = diagonal.sqrt();
        let least_determinant = diagonal * V::constant(simd, LEAST_UNEXPLAINED);
        let determinant = diagonal.minus(q.cross, q.cross).max(least_determinant);
        let inverse = live / (root * determinant);
        let scale = inverse * determinant;
        let precision = inverse * root * diagonal;

        let unclamped_rho = q.cross * scale;
        let most_rho = V::constant(simd, MAX_CORRELATION);
        let rho = unclamped_rho.min(most_rho).max(-most_rho);
        let quadratic_form = (uu.asset + uu.market).minus(rho + rho, uu.cross) * precision;
        self.log_precisions.add_log_of(precision + (one - live));
        self.excess_forms += quadratic_form.minus(live, one + one);

        // These are the derivatives of rho, times the precision. A clamped rho has none.
        let is_unclamped = rho.simd_eq(unclamped_rho);
        let by_cross = is_unclamped.select(scale * precision, V::constant(simd, 0.0));
        let by_diagonal = by_cross * rho * scale * V::constant(simd, 0.5);
        let by_a = change_in_rho(q, filter.d, by_cross, by_diagonal);
        let by_b = change_in_rho(q, filter.d_by_b, by_cross, by_diagonal) * filter.a;
        let score = (-uu.cross).plus(rho, quadratic_form - one);
        let weight = one.plus(rho, rho);
        self.gradient_a.add_product(score, by_a);
        self.gradient_b.add_product(score, by_b);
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

/// The derivative of rho as Q moves along `change`. Rho rises by `by_cross` for each unit of Q12, and falls by
/// `by_diagonal` for each unit of Q11 Q22.
#[inline(always)]
fn change_in_rho<S: Simd, V: Precision<S>>(
    q: PairMatrix<V>,
    change: PairMatrix<V>,
    by_cross: V,
    by_diagonal: V,
) -> V {
    let change_in_diagonal = (change.asset * q.market).plus(change.market, q.asset);
    (by_cross * change.cross).minus(by_diagonal, change_in_diagonal)
}
