//! Each asset's best plan at given prices of the coupling rows, eight assets at a time.
//!
//! A trade is worth making up to the marginal cost u that holding its shares earns back, in its own period
//! and in all later ones. With v for the marginal cost of holding:
//!
//! ```text
//! u[k] = −(v[k] + v[k+1] + … + v[H])
//! ```
//!
//! So the v's give every weight and every trade, by `costs`. The plan is optimal when the two agree, which is
//! when each *mismatch* `z[k] − (w[k] − w[k−1])` is zero. Newton's method finds those v's. Its equations form a
//! chain, which one sweep forward and one backward solve.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::costs::{CostColumns, HoldingCost, Trade, TradingCost};
use super::priced_block::PricedBlock;
use crate::algebra::packed::{Packed, pack};
use crate::solver::structured::standard_form::{BLOCKS_PER_PERIOD, StandardForm};

/// The mismatch, in scaled weight, that counts as none.
const TOLERANCE: f64 = 1e-11;
/// Nearly every plan is found within this many quick steps. The rest take careful ones.
const QUICK_STEPS: usize = 12;
const MAX_STEPS: usize = 100;

pub(super) struct AssetPlans<S: Simd> {
    held: Packed<S>,
    /// For each chunk of assets, every period.
    stages: Vec<Stage<S>>,
}

/// One period of the plans of a chunk of assets.
struct Stage<S: Simd> {
    trading: TradingCost<S>,
    holding: HoldingCost<S>,
    trade: Trade<S>,
    /// The trade that the weights imply, `w[k] − w[k−1]`.
    implied_trade: f64x8<S>,
    /// The forward sweep leaves the step of v as `offset` + `gain` × the step of the next period's u.
    offset: f64x8<S>,
    gain: f64x8<S>,
}

impl<S: Simd> AssetPlans<S> {
    /// Gives `None` if a cost is not of the form that `costs` takes.
    #[simd]
    pub fn new(simd: S, form: &StandardForm) -> Option<Self> {
        let mut periods = Vec::new();
        for [trades, weights] in form.blocks.as_chunks::<BLOCKS_PER_PERIOD>().0 {
            let of_trades = CostColumns::of_trades(trades)?;
            let of_weights = CostColumns::of_weights(weights)?;
            periods.push((of_trades, of_weights, &weights.initial_values));
        }
        let held = pack(simd, &form.held, 0.0);
        let zero = f64x8::splat(simd, 0.0);
        let mut stages = Vec::with_capacity(held.len() * periods.len());
        for chunk in 0..held.len() {
            for (of_trades, of_weights, weights) in &periods {
                let trading = TradingCost::new(simd, of_trades, chunk);
                stages.push(Stage {
                    trading,
                    holding: HoldingCost::new(simd, of_weights, weights, chunk),
                    trade: trading.trade_at(zero),
                    implied_trade: zero,
                    offset: zero,
                    gain: zero,
                });
            }
        }
        Some(Self { held, stages })
    }

    /// Sets the blocks' values and Hessians from their prices. Each search starts from the last plan.
    /// Gives false if one does not converge.
    #[simd]
    pub fn solve(&mut self, simd: S, blocks: &mut [PricedBlock<S>]) -> bool {
        let (periods, _) = blocks.as_chunks_mut::<BLOCKS_PER_PERIOD>();
        for (chunk, stages) in self.stages.chunks_exact_mut(periods.len()).enumerate() {
            for (stage, [trades, weights]) in stages.iter_mut().zip(&*periods) {
                let Stage {
                    trading, holding, ..
                } = stage;
                trading.set_prices(trades.linear[chunk], trades.added_slope);
                holding.set_prices(weights.linear[chunk], weights.added_slope);
            }
            if !converge(simd, self.held[chunk], stages) {
                return false;
            }
            for (stage, [trades, weights]) in stages.iter().zip(&mut *periods) {
                trades.values[chunk] = stage.trade.size;
                trades.hessian[chunk] = stage.trading.hessian(simd, &stage.trade);
                weights.values[chunk] = stage.holding.weight();
                weights.hessian[chunk] = stage.holding.hessian(simd);
            }
        }
        true
    }
}

#[inline(always)]
fn converge<S: Simd>(simd: S, held: f64x8<S>, stages: &mut [Stage<S>]) -> bool {
    for steps_taken in 0..MAX_STEPS {
        let is_solved = measure(simd, held, stages).simd_le(TOLERANCE);
        if is_solved.all_true() {
            return true;
        }
        sweep_forward(simd, stages);
        let mut length = is_solved.select(f64x8::splat(simd, 0.0), f64x8::splat(simd, 1.0));
        if steps_taken >= QUICK_STEPS {
            length *= share_to_first_edge(simd, stages);
        }
        sweep_backward(simd, stages, length);
    }
    false
}

/// Takes `length` times the Newton step. Each period's step is cut at its own edge, and the earlier periods
/// answer the step as it was cut. That frees several weights at once, but may go round in a circle.
#[inline(always)]
fn sweep_backward<S: Simd>(simd: S, stages: &mut [Stage<S>], length: f64x8<S>) {
    // The last period has no next u.
    let mut price_step = f64x8::splat(simd, 0.0);
    for stage in stages.iter_mut().rev() {
        let wanted = stage.offset * length + stage.gain * price_step;
        let step = stage.holding.limit(simd, wanted);
        stage.holding.advance(simd, step);
        price_step -= step;
    }
}

/// The share of the Newton step at which the first resting weight meets its edge. A step that stops there
/// keeps its direction, which is downhill.
#[inline(always)]
fn share_to_first_edge<S: Simd>(simd: S, stages: &[Stage<S>]) -> f64x8<S> {
    let mut share = f64x8::splat(simd, 1.0);
    let mut price_step = f64x8::splat(simd, 0.0);
    for stage in stages.iter().rev() {
        let wanted = stage.offset + stage.gain * price_step;
        let allowed = stage.holding.limit(simd, wanted);
        share = allowed
            .simd_eq(wanted)
            .select(share, share.min(allowed / wanted));
        price_step -= wanted;
    }
    share
}

/// Sets each period's trade and implied trade, and gives each asset's sum of the mismatches' sizes.
#[inline(always)]
fn measure<S: Simd>(simd: S, held: f64x8<S>, stages: &mut [Stage<S>]) -> f64x8<S> {
    let mut price = f64x8::splat(simd, 0.0);
    for stage in stages.iter_mut().rev() {
        price -= stage.holding.marginal_cost();
        stage.trade = stage.trading.trade_at(price);
    }
    let mut previous = held;
    let mut mismatches = f64x8::splat(simd, 0.0);
    for stage in stages {
        let weight = stage.holding.weight();
        stage.implied_trade = weight - previous;
        mismatches += (stage.trade.size - stage.implied_trade).abs();
        previous = weight;
    }
    mismatches
}

/// Eliminates the periods in order. After each, its weight's step is `drift` + `response` × the step of the
/// next period's u.
#[inline(always)]
fn sweep_forward<S: Simd>(simd: S, stages: &mut [Stage<S>]) {
    let mut drift = f64x8::splat(simd, 0.0);
    let mut response = f64x8::splat(simd, 0.0);
    for stage in stages {
        drift += stage.trade.size - stage.implied_trade;
        response += stage.trading.chord(simd, &stage.trade, stage.implied_trade);
        let tangent = stage.holding.tangent(simd);
        let inverse_pivot = (tangent + response).recip();
        stage.offset = drift * inverse_pivot;
        stage.gain = response * inverse_pivot;
        drift = tangent * stage.offset;
        response = tangent * stage.gain;
    }
}
