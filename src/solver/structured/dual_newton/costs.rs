//! One period's costs for a chunk of assets, read backward: from a marginal cost to the trade, or the
//! weight, that has it. Both are in closed form.
//!
//! ```text
//! trading    linear z + slope |z| + power |z|^1.5                   within box bounds
//! holding    linear w + slope |w − centre| + ½ curvature w²         within box bounds
//! ```
//!
//! A marginal cost is taken net of the linear part. As much of it as the slope can absorb leaves the value
//! on its kink. The rest, its *excess*, moves the value away.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use crate::algebra::packed::load_padded;
use crate::algebra::{LANES, add_multiple};
use crate::solver::interval::Interval;
use crate::solver::structured::standard_form::BlockTerms;

/// The Hessian of a value that rests on a kink or a bound, and so does not move.
const RESTING_HESSIAN: f64 = 1e20;
/// The least slope of a chord, which keeps the Newton equations regular.
const LEAST_CHORD: f64 = 1e-14;
/// A weight that stops resting goes this far past the edge, so that rounding cannot leave it short.
const PAST_THE_EDGE: f64 = 1e-11;

/// What the two kinds of cost have in common, for every asset of a block.
pub(super) struct CostColumns {
    centre: Vec<f64>,
    slope: Vec<f64>,
    /// The power of a trade, or the curvature of a weight.
    growth: Vec<f64>,
    min: Vec<f64>,
    max: Vec<f64>,
}

impl CostColumns {
    /// Gives `None` unless the trades' costs have the form above, with a positive power.
    pub fn of_trades(terms: &BlockTerms) -> Option<Self> {
        let mut power = vec![0.0; terms.initial_values.len()];
        for term in &terms.absolute_values {
            add_multiple(&mut power, 1.0, &term.power);
        }
        let columns = Self::new(terms, power)?;
        let mut others = columns.centre.iter().chain(&terms.curvature);
        others.all(|&value| value == 0.0).then_some(columns)
    }

    /// Gives `None` unless the weights' costs have the form above, with a positive curvature.
    pub fn of_weights(terms: &BlockTerms) -> Option<Self> {
        Self::new(terms, terms.curvature.clone())
    }

    /// A fixed asset is bounded to its initial value.
    fn new(terms: &BlockTerms, mut growth: Vec<f64>) -> Option<Self> {
        let zeros = vec![0.0; growth.len()];
        let first_term = terms.absolute_values.first();
        let centre = first_term.map_or(&zeros, |term| &term.centre).clone();
        let mut slope = zeros;
        for term in &terms.absolute_values {
            if term.centre != centre {
                return None;
            }
            add_multiple(&mut slope, 1.0, &term.slope);
        }
        let mut bounds = terms.bounds.clone();
        for (asset, &is_fixed) in terms.is_fixed.iter().enumerate() {
            if is_fixed {
                bounds[asset] = Interval::point(terms.initial_values[asset]);
                growth[asset] = 1.0;
            }
        }
        let is_strictly_convex = growth.iter().all(|&growth| growth > 0.0);
        (is_strictly_convex && terms.risk_ceiling.is_none()).then(|| Self {
            centre,
            slope,
            growth,
            min: bounds.iter().map(|bounds| bounds.min).collect(),
            max: bounds.iter().map(|bounds| bounds.max).collect(),
        })
    }
}

/// One chunk of a column. The padding is an asset that is fixed at zero.
#[inline(always)]
fn chunk_of<S: Simd>(simd: S, column: &[f64], chunk: usize, padding: f64) -> f64x8<S> {
    load_padded(simd, &column[chunk * LANES..], padding)
}

#[derive(Clone, Copy)]
pub(super) struct TradingCost<S: Simd> {
    unpriced_slope: f64x8<S>,
    slope: f64x8<S>,
    linear: f64x8<S>,
    /// 1.5 × power. A trade z has the excess `root_cost` × √z.
    root_cost: f64x8<S>,
    /// 1 / `root_cost`². An excess e has the trade `reach` × e².
    reach: f64x8<S>,
    min: f64x8<S>,
    max: f64x8<S>,
}

/// The trade that has a given marginal cost.
#[derive(Clone, Copy)]
pub(super) struct Trade<S: Simd> {
    pub size: f64x8<S>,
    /// The size that it would have without its bounds.
    unbounded_size: f64x8<S>,
    marginal_cost: f64x8<S>,
    excess: f64x8<S>,
}

impl<S: Simd> TradingCost<S> {
    #[inline(always)]
    pub fn new(simd: S, columns: &CostColumns, chunk: usize) -> Self {
        let slope = chunk_of(simd, &columns.slope, chunk, 0.0);
        let root_cost = chunk_of(simd, &columns.growth, chunk, 1.0) * 1.5;
        Self {
            unpriced_slope: slope,
            slope,
            linear: f64x8::splat(simd, 0.0),
            root_cost,
            reach: (root_cost * root_cost).recip(),
            min: chunk_of(simd, &columns.min, chunk, 0.0),
            max: chunk_of(simd, &columns.max, chunk, 0.0),
        }
    }

    #[inline(always)]
    pub fn set_prices(&mut self, linear: f64x8<S>, added_slope: f64) {
        self.linear = linear;
        self.slope = self.unpriced_slope + added_slope;
    }

    /// The trade whose whole marginal cost, the linear part included, is `price`.
    #[inline(always)]
    pub fn trade_at(&self, price: f64x8<S>) -> Trade<S> {
        let marginal_cost = price - self.linear;
        let excess = marginal_cost - marginal_cost.max(-self.slope).min(self.slope);
        let unbounded_size = self.reach * excess * excess.abs();
        Trade {
            size: unbounded_size.max(self.min).min(self.max),
            unbounded_size,
            marginal_cost,
            excess,
        }
    }

    /// The size gained for each unit of marginal cost, on the way from `trade` to the size `wanted`.
    ///
    /// The tangent would be zero where the trade rests, and would only halve the distance to a trade of
    /// zero. This chord gets there in one step, and becomes the tangent as the two sizes meet.
    #[inline(always)]
    pub fn chord(&self, simd: S, trade: &Trade<S>, wanted: f64x8<S>) -> f64x8<S> {
        let wanted = wanted.max(self.min).min(self.max);
        let wanted_excess = wanted.abs().sqrt() * self.root_cost;
        let wanted_cost = wanted.simd_eq(0.0).select(
            trade.marginal_cost - trade.excess,
            (wanted_excess + self.slope).copysign(wanted),
        );
        let distance = (trade.marginal_cost - wanted_cost).abs().max(1e-300);
        let across_kink = (trade.size - wanted).abs() / distance;
        // On one side of the kink the quotient has this form, in which nothing cancels.
        let on_one_side = self.reach * (trade.excess.abs() + wanted_excess);
        let is_on_one_side =
            (trade.size * wanted).simd_gt(0.0) & trade.size.simd_eq(trade.unbounded_size);
        let chord = is_on_one_side.select(on_one_side, across_kink.min(on_one_side));
        chord.max(f64x8::splat(simd, LEAST_CHORD))
    }

    #[inline(always)]
    pub fn hessian(&self, simd: S, trade: &Trade<S>) -> f64x8<S> {
        let least = f64x8::splat(simd, 1.0 / RESTING_HESSIAN);
        let tangent = (self.reach * trade.excess.abs() * 2.0).max(least);
        let is_free = trade.size.simd_gt(self.min) & trade.size.simd_lt(self.max);
        is_free.select(tangent, least).recip()
    }
}

/// The cost of holding, with the marginal cost at which the search stands.
#[derive(Clone, Copy)]
pub(super) struct HoldingCost<S: Simd> {
    unpriced_slope: f64x8<S>,
    slope: f64x8<S>,
    /// The marginal cost of the smooth part, at the centre.
    linear: f64x8<S>,
    centre: f64x8<S>,
    curvature: f64x8<S>,
    inverse_curvature: f64x8<S>,
    /// The excesses at which the weight meets its bounds.
    min_excess: f64x8<S>,
    max_excess: f64x8<S>,
    /// The two parts of the marginal cost are kept apart, because the excess is far the smaller, and
    /// would lose its digits in their sum.
    absorbed: f64x8<S>,
    excess: f64x8<S>,
}

impl<S: Simd> HoldingCost<S> {
    /// The search starts at the marginal cost of the chunk's `initial_weights`.
    #[inline(always)]
    pub fn new(simd: S, columns: &CostColumns, initial_weights: &[f64], chunk: usize) -> Self {
        let slope = chunk_of(simd, &columns.slope, chunk, 0.0);
        let centre = chunk_of(simd, &columns.centre, chunk, 0.0);
        let curvature = chunk_of(simd, &columns.growth, chunk, 1.0);
        let zero = f64x8::splat(simd, 0.0);
        Self {
            unpriced_slope: slope,
            slope,
            linear: zero,
            centre,
            curvature,
            inverse_curvature: curvature.recip(),
            min_excess: (chunk_of(simd, &columns.min, chunk, 0.0) - centre) * curvature,
            max_excess: (chunk_of(simd, &columns.max, chunk, 0.0) - centre) * curvature,
            absorbed: zero,
            excess: (chunk_of(simd, initial_weights, chunk, 0.0) - centre) * curvature,
        }
    }

    /// New prices leave the weight where it is, which is the best guess of where it will be.
    #[inline(always)]
    pub fn set_prices(&mut self, linear: f64x8<S>, added_slope: f64) {
        self.linear = linear + self.curvature * self.centre;
        self.slope = self.unpriced_slope + added_slope;
        self.absorbed = self.excess.simd_eq(0.0).select(
            self.absorbed.max(-self.slope).min(self.slope),
            self.slope.copysign(self.excess),
        );
    }

    /// The whole marginal cost, the linear part included.
    #[inline(always)]
    pub fn marginal_cost(&self) -> f64x8<S> {
        self.linear + self.absorbed + self.excess
    }

    #[inline(always)]
    fn bounded_excess(&self) -> f64x8<S> {
        self.excess.max(self.min_excess).min(self.max_excess)
    }

    #[inline(always)]
    pub fn weight(&self) -> f64x8<S> {
        self.centre + self.bounded_excess() * self.inverse_curvature
    }

    /// Whether the weight is off its kink and inside its bounds.
    #[inline(always)]
    fn is_free(&self) -> <f64x8<S> as SimdBase<S>>::Mask {
        let is_off_kink = self.excess.simd_ne(0.0) | self.slope.simd_eq(0.0);
        is_off_kink & self.excess.simd_gt(self.min_excess) & self.excess.simd_lt(self.max_excess)
    }

    /// The weight gained for each unit of marginal cost.
    #[inline(always)]
    pub fn tangent(&self, simd: S) -> f64x8<S> {
        let zero = f64x8::splat(simd, 0.0);
        self.is_free().select(self.inverse_curvature, zero)
    }

    #[inline(always)]
    pub fn hessian(&self, simd: S) -> f64x8<S> {
        let resting = f64x8::splat(simd, RESTING_HESSIAN);
        self.is_free().select(self.curvature, resting)
    }

    /// As much of a step of the marginal cost as may be taken. A resting weight goes only as far as the edge
    /// at which it starts to move, because it moves very fast from there.
    #[inline(always)]
    pub fn limit(&self, simd: S, step: f64x8<S>) -> f64x8<S> {
        let infinity = f64x8::splat(simd, f64::INFINITY);
        let bounded = self.bounded_excess();
        let to_bounded = bounded - self.excess;
        let absorbed_above = bounded.simd_ge(0.0).select(self.slope, -self.slope);
        let absorbed_below = bounded.simd_gt(0.0).select(self.slope, -self.slope);
        let to_upper_edge = (absorbed_above - self.absorbed) + to_bounded + PAST_THE_EDGE;
        let to_lower_edge = (absorbed_below - self.absorbed) + to_bounded - PAST_THE_EDGE;
        let is_resting = !self.is_free();
        let most = (is_resting & bounded.simd_lt(self.max_excess)).select(to_upper_edge, infinity);
        let least =
            (is_resting & bounded.simd_gt(self.min_excess)).select(to_lower_edge, -infinity);
        step.max(least).min(most)
    }

    /// Changes the marginal cost by `step`.
    #[inline(always)]
    pub fn advance(&mut self, simd: S, step: f64x8<S>) {
        let moved = self.excess + step;
        let whole = self.absorbed + moved;
        let absorbed = whole.max(-self.slope).min(self.slope);
        let is_on_kink = whole.abs().simd_lt(self.slope);
        let excess = (self.absorbed - absorbed) + moved;
        self.excess = is_on_kink.select(f64x8::splat(simd, 0.0), excess);
        self.absorbed = absorbed;
    }
}
