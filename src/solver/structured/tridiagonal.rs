//! Factorises and solves each asset's tridiagonal matrix T = E'D E + δI of `kkt_system`, by the Thomas
//! algorithm, eight assets at a time.
//!
//! Let `a[k]` be the Hessian diagonal of period k's weight, and `b[k]` that of its trade, which is zero
//! after the last period. T has `a[k] + b[k] + b[k+1] + δ` on its diagonal, and `−b[k+1]` beside it.
//!
//! The usual recurrence for the pivots subtracts, and loses its accuracy when those entries differ by
//! many orders of magnitude, as they do near the optimum. This one only adds, multiplies and divides
//! positive numbers, as one does to combine springs in series:
//!
//! ```text
//! inherited[1]   = b[1]
//! diagonal[k]    = a[k] + inherited[k] + δ
//! pivot[k]       = diagonal[k] + b[k+1]
//! inherited[k+1] = b[k+1] × diagonal[k] / pivot[k]
//! ```

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::standard_form::{BLOCKS_PER_PERIOD, trades_block, weights_block};
use crate::algebra::packed::Packed;

pub(super) struct TridiagonalFactors<S: Simd> {
    /// For each chunk of assets, the pivot of each period.
    pivots: Vec<Pivot<S>>,
    /// δ, which is added to every weight's Hessian diagonal. It gives a step to a problem without
    /// curvature, and keeps rows that nearly repeat each other apart.
    regularisation: f64,
}

/// One period's part of the factors.
#[derive(Clone, Copy)]
struct Pivot<S: Simd> {
    inverse: f64x8<S>,
    /// `b[k+1] / pivot[k]`, the share of a step of the next weight that this weight takes too.
    weight_share: f64x8<S>,
    /// `diagonal[k] / pivot[k]`, the rest of that step, which the next trade takes. It is kept because
    /// 1 − `weight_share` would cancel.
    trade_share: f64x8<S>,
}

impl<S: Simd> TridiagonalFactors<S> {
    pub fn new(regularisation: f64) -> Self {
        Self {
            pivots: Vec::new(),
            regularisation,
        }
    }

    /// `hessians` has the Hessian diagonal of each variable block.
    #[simd]
    pub fn factorise(&mut self, simd: S, hessians: &[&[f64x8<S>]]) {
        let zero = f64x8::splat(simd, 0.0);
        let one = f64x8::splat(simd, 1.0);
        let period_count = hessians.len() / BLOCKS_PER_PERIOD;
        self.pivots.clear();
        self.pivots.reserve(hessians[0].len() * period_count);
        for chunk in 0..hessians[0].len() {
            let mut inherited = hessians[trades_block(0)][chunk];
            for period in 0..period_count {
                let of_weight = hessians[weights_block(period)][chunk];
                let of_next_trade = match hessians.get(trades_block(period + 1)) {
                    Some(trades) => trades[chunk],
                    None => zero,
                };
                let diagonal = of_weight + inherited + self.regularisation;
                let inverse = one / (diagonal + of_next_trade);
                let weight_share = of_next_trade * inverse;
                self.pivots.push(Pivot {
                    inverse,
                    weight_share,
                    trade_share: diagonal * inverse,
                });
                inherited = weight_share * diagonal;
            }
        }
    }

    /// Sets `steps` to M × `rhs`, where M = E T⁻¹ E'. Both have an entry for each variable block.
    #[simd]
    pub fn solve(&self, simd: S, rhs: &[Packed<S>], steps: &mut [Packed<S>]) {
        let period_count = rhs.len() / BLOCKS_PER_PERIOD;
        for (chunk, pivots) in self.pivots.chunks_exact(period_count).enumerate() {
            eliminate_forward(simd, pivots, chunk, rhs, steps);
            back_substitute(pivots, chunk, steps);
        }
    }
}

/// Gives each weight the step that it would take if the next period's weight did not move.
#[inline(always)]
fn eliminate_forward<S: Simd>(
    simd: S,
    pivots: &[Pivot<S>],
    chunk: usize,
    rhs: &[Packed<S>],
    steps: &mut [Packed<S>],
) {
    let mut inherited = rhs[trades_block(0)][chunk];
    for (period, pivot) in pivots.iter().enumerate() {
        let of_weight = rhs[weights_block(period)][chunk] + inherited;
        let of_next_trade = match rhs.get(trades_block(period + 1)) {
            Some(trades) => trades[chunk],
            None => f64x8::splat(simd, 0.0),
        };
        steps[weights_block(period)][chunk] = (of_weight - of_next_trade) * pivot.inverse;
        inherited = pivot.trade_share * of_next_trade + pivot.weight_share * of_weight;
    }
}

/// Goes back from the last weight, whose step is already complete, and shares each weight's step
/// between the weight before it and the trade that joins them.
#[inline(always)]
fn back_substitute<S: Simd>(pivots: &[Pivot<S>], chunk: usize, steps: &mut [Packed<S>]) {
    for (period, pivot) in pivots.iter().enumerate().rev().skip(1) {
        let partial_step = steps[weights_block(period)][chunk];
        let next_step = steps[weights_block(period + 1)][chunk];
        steps[weights_block(period)][chunk] = pivot.weight_share * next_step + partial_step;
        steps[trades_block(period + 1)][chunk] = pivot.trade_share * next_step - partial_step;
    }
    // The held weight does not move, so the first trade moves with the first weight.
    steps[trades_block(0)][chunk] = steps[weights_block(0)][chunk];
}
