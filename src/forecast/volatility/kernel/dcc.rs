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

use super::precision::{LogSum, Precision};
use super::search::{Evaluation, ParameterBounds};
use super::{Likelihood, MAX_PERSISTENCE, dcc_grid};
use crate::forecast::volatility::pair_matrix::PairMatrix;

/// Correlations are clamped to this size, which keeps the likelihood finite.
pub(crate) const MAX_CORRELATION: f64 = 0.9999;
/// The least value of 1 − rho².
pub(super) const LEAST_UNEXPLAINED: f64 = 1.0 - MAX_CORRELATION * MAX_CORRELATION;

/// The likelihood of the shocks of one asset and of the market.
pub(crate) struct DccLikelihood {
    /// The asset's shock and the market's, on each day that has both.
    pub shocks: Vec<[f64; 2]>,
    /// S, the mean of u u'.
    pub s: PairMatrix<f64>,
}

impl DccLikelihood {
    /// Takes the standardised residuals of the same days, with NaN where one is missing.
    pub fn new(asset_shocks: &[f64], market_shocks: &[f64]) -> Self {
        let days = asset_shocks.iter().zip(market_shocks);
        let mut shocks: Vec<[f64; 2]> = days.map(|(&asset, &market)| [asset, market]).collect();
        let mut sum = PairMatrix::filled(0.0);
        let mut kept = 0;
        for day in 0..shocks.len() {
            let [asset, market] = shocks[day];
            if !(asset + market).is_nan() {
                shocks[kept] = [asset, market];
                kept += 1;
                sum = sum + PairMatrix::outer(asset, market);
            }
        }
        shocks.truncate(kept);
        let count = shocks.len().max(1) as f64;
        Self {
            shocks,
            s: sum.map(|entry: f64| entry / count),
        }
    }
}

impl Likelihood<2, 2> for DccLikelihood {
    const BOUNDS: ParameterBounds<2> = ParameterBounds {
        lower: [0.0, 0.0],
        upper: [MAX_PERSISTENCE, 1.0],
    };

    const BEGINS_IN_SINGLE_PRECISION: bool = true;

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
        rows: &[[V::Array; 2]],
        likelihoods: [&Self; N],
        points: &[[f64; 2]; N],
    ) -> [Evaluation<2>; N] {
        let zero = V::constant(simd, 0.0);
        let one = V::constant(simd, 1.0);
        let mut days_left = V::gather(simd, |lane| likelihoods[lane].shocks.len() as f64);
        let mut filter = DccFilter::new(simd, &likelihoods, points);
        let mut sums = DccSums::new(simd);
        for block in rows.chunks(V::DAYS_PER_BLOCK) {
            for [asset, market] in block {
                let is_live = days_left.simd_gt(zero);
                days_left -= one;
                let outer_product = PairMatrix::outer(
                    V::load_array_ref(simd, asset),
                    V::load_array_ref(simd, market),
                );
                sums.add_day(simd, &filter, outer_product, is_live);
                filter.advance::<S>(outer_product);
            }
            sums.log_unexplained.renormalise();
        }
        std::array::from_fn(|lane| sums.evaluation(lane, likelihoods[lane].shocks.len()))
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
        self.d_by_b = self.d + self.d_by_b * self.b;
        self.d = outer_product - self.s + self.d * self.b;
    }
}

/// The sums over the days from which an evaluation is made.
struct DccSums<S: Simd, V: Precision<S>> {
    /// Σ ln(1 − rho²).
    log_unexplained: LogSum<S, V>,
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
            log_unexplained: LogSum::new(simd),
            excess_forms: zero,
            gradient_a: zero,
            gradient_b: zero,
            information_aa: zero,
            information_ab: zero,
            information_bb: zero,
        }
    }

    /// Adds the terms of a day whose shocks have the outer product `uu`. A lane that is not live
    /// adds nothing.
    #[inline(always)]
    fn add_day(&mut self, simd: S, filter: &DccFilter<V>, uu: PairMatrix<V>, is_live: V::Mask) {
        let zero = V::constant(simd, 0.0);
        let one = V::constant(simd, 1.0);
        let q = filter.s + filter.d * filter.a;

        // One division gives both the scale 1 / √(Q11 Q22) and the precision 1 / (1 − rho²).
        let diagonal = q.asset * q.market;
        let root = diagonal.sqrt();
        let determinant =
            (diagonal - q.cross * q.cross).max(diagonal * V::constant(simd, LEAST_UNEXPLAINED));
        let inverse = one / (root * determinant);
        let scale = inverse * determinant;
        let precision = is_live.select(inverse * root * diagonal, zero);

        let unclamped_rho = q.cross * scale;
        let most_rho = V::constant(simd, MAX_CORRELATION);
        let rho = unclamped_rho.min(most_rho).max(-most_rho);
        let unexplained = determinant * scale * scale;
        let quadratic_form = (uu.asset + uu.market - (rho + rho) * uu.cross) * precision;
        self.log_unexplained
            .add_log_of(is_live.select(unexplained, one));
        self.excess_forms += is_live.select(quadratic_form - (one + one), zero);

        // These are the derivatives of rho, times the precision. A clamped rho has none.
        let scale = rho.simd_eq(unclamped_rho).select(scale, zero);
        let by_a = change_in_rho(simd, q, filter.d, rho, scale) * precision;
        let by_b = change_in_rho(simd, q, filter.d_by_b, rho, scale) * precision * filter.a;
        let score = rho * quadratic_form - rho - uu.cross;
        let weight = one + rho * rho;
        self.gradient_a += score * by_a;
        self.gradient_b += score * by_b;
        self.information_aa += weight * by_a * by_a;
        self.information_ab += weight * by_a * by_b;
        self.information_bb += weight * by_b * by_b;
    }

    /// The evaluation in one lane, whose series has `days` days.
    #[inline(always)]
    fn evaluation(&self, lane: usize, days: usize) -> Evaluation<2> {
        let twice_excess = self.log_unexplained.total(lane) + self.excess_forms.lane(lane);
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

/// The derivative of rho as Q moves along `change`, where `scale` is 1 / √(Q11 Q22).
#[inline(always)]
fn change_in_rho<S: Simd, V: Precision<S>>(
    simd: S,
    q: PairMatrix<V>,
    change: PairMatrix<V>,
    rho: V,
    scale: V,
) -> V {
    let change_in_diagonal = change.asset * q.market + change.market * q.asset;
    scale * change.cross - rho * scale * scale * V::constant(simd, 0.5) * change_in_diagonal
}
