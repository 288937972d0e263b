//! The iterate of the interior-point method, and Mehrotra's predictor-corrector step from it.
//!
//! The duality gap is Σ t λ over the m inequalities. A step factorises the KKT system once, and then:
//!
//! 1. The *predictor* solves for the affine-scaling direction, which aims every t λ at zero.
//! 2. The gap that the predictor would reach sets the centring parameter σ = (predicted gap / gap)³.
//! 3. The *corrector* solves again, aiming every t λ at μ = σ × gap / m, less the predictor's dt dλ.
//! 4. The iterate moves along that direction, and stops short of the boundary. Primal and dual
//!    variables take the same step length.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::complementarity::{Centring, StepSummary};
use super::kkt_system::KktSystem;
use super::residuals::Residuals;
use super::standard_form::{BLOCKS_PER_PERIOD, StandardForm};
use super::variable_block::VariableBlock;
use crate::algebra::packed::{add_multiple, complement, sum_lanes, unpack};

/// A step goes at most this share of the way to the boundary.
const FRACTION_TO_BOUNDARY: f64 = 0.995;
/// A corrector is discarded if its step is shorter than this share of the predictor's.
const MIN_CORRECTOR_SHARE: f64 = 0.5;
/// The least centring parameter σ of the direction that replaces a discarded corrector.
const SAFEGUARD_CENTRING: f64 = 0.3;

/// The current primal and dual point.
pub(super) struct Iterate<S: Simd> {
    blocks: Vec<VariableBlock<S>>,
    kkt: KktSystem<S>,
    inequality_count: f64,
    /// The duality gap, which is the sum of every slack times its dual.
    gap: f64,
}

impl<S: Simd> Iterate<S> {
    /// Every slack times its dual starts at about `initial_mu`.
    pub fn new(simd: S, form: &StandardForm, initial_mu: f64) -> Self {
        let new_block = |terms| VariableBlock::new(simd, terms, initial_mu);
        let mut blocks: Vec<_> = form.blocks.iter().map(new_block).collect();

        let mut inequality_count = 0.0;
        let mut gap = 0.0;
        for block in &mut blocks {
            for pair in block.pair_slices().flatten() {
                inequality_count += sum_lanes(pair.mask);
                gap += sum_lanes(pair.slack * pair.dual);
            }
        }
        Self {
            kkt: KktSystem::new(simd, &blocks, initial_mu),
            blocks,
            inequality_count,
            gap,
        }
    }

    /// Each period's scaled weights, the padding included.
    pub fn scaled_plan(&self) -> Vec<Vec<f64>> {
        let (periods, _) = self.blocks.as_chunks::<BLOCKS_PER_PERIOD>();
        periods
            .iter()
            .map(|[_, weights]| unpack(&weights.linearisation.values))
            .collect()
    }

    /// Linearises every block, as `step` needs, and measures how far the iterate is from optimal.
    #[simd]
    pub fn linearise(&mut self, simd: S) -> Residuals {
        let mut residuals = Residuals {
            primal: 0.0,
            objective_error: self.gap,
        };
        for block in &mut self.blocks {
            block.linearise(simd, &mut residuals);
        }
        residuals.objective_error += self.dual_residual_error(simd);
        residuals
    }

    /// The error in the objective that the dual residuals may hide: Σ |residual| (|w| + 1) over the
    /// free weights.
    ///
    /// A weight's residual is that of its block, plus its trade's, less the next trade's. A fixed trade
    /// makes one variable of two weights, so their residuals add up and count once, at the earlier. A
    /// fixed weight is no variable, and nor is any weight that fixed trades tie to it.
    #[inline(always)]
    fn dual_residual_error(&self, simd: S) -> f64 {
        let zero = f64x8::splat(simd, 0.0);
        let (periods, _) = self.blocks.as_chunks::<BLOCKS_PER_PERIOD>();
        let mut error = zero;
        for chunk in 0..self.blocks[0].chunk_count() {
            let mut from_later = zero;
            let mut is_tied_to_fixed = zero;
            for [trades, weights] in periods.iter().rev() {
                let is_trade_fixed = trades.fixed[chunk];
                let is_weight_fixed = is_tied_to_fixed.max(weights.fixed[chunk]);
                let is_free = complement(is_weight_fixed.max(is_trade_fixed));

                let of_trade = trades.linearisation.dual_residual[chunk];
                let residual = weights.linearisation.dual_residual[chunk] + of_trade + from_later;
                let weight_size = weights.linearisation.values[chunk].abs() + 1.0;
                error += residual.abs() * is_free * weight_size;

                from_later = residual * is_trade_fixed - of_trade;
                is_tied_to_fixed = is_weight_fixed * is_trade_fixed;
            }
        }
        sum_lanes(error)
    }

    /// Takes one predictor-corrector step, which aims at a duality gap of no less than `min_gap`.
    pub fn step(&mut self, simd: S, min_gap: f64) {
        self.kkt.factorise(simd, &self.blocks);
        let predictor = self.find_direction(simd, Centring::uncorrected(0.0));
        // Without inequalities there is nothing to centre, and the predictor is Newton's step.
        let max_step = if self.inequality_count > 0.0 {
            self.correct(simd, &predictor, min_gap)
        } else {
            predictor.max_step()
        };
        self.advance(simd, (FRACTION_TO_BOUNDARY * max_step).min(1.0));
    }

    /// Replaces the current direction with the one toward `centring`.
    fn find_direction(&mut self, simd: S, centring: Centring) -> StepSummary<S> {
        self.kkt.solve(simd, &mut self.blocks, centring)
    }

    /// Replaces the predictor's direction with the corrector's. Returns the length of the step along
    /// it that reaches the boundary.
    fn correct(&mut self, simd: S, predictor: &StepSummary<S>, min_gap: f64) -> f64 {
        let predictor_step = predictor.max_step().min(1.0);
        let gap_ratio = (1.0 + predictor.gap_change(predictor_step) / self.gap).clamp(0.0, 1.0);
        let sigma = gap_ratio * gap_ratio * gap_ratio;
        let mu = (sigma * self.gap).max(min_gap) / self.inequality_count;
        let corrector_step = self
            .find_direction(simd, Centring::corrected(mu))
            .max_step();

        // After a short predictor the second-order correction can mislead. A well-centred direction
        // without it is then safer.
        if corrector_step < MIN_CORRECTOR_SHARE * predictor_step {
            let safe_mu = mu.max(SAFEGUARD_CENTRING * self.gap / self.inequality_count);
            let safeguard = self.find_direction(simd, Centring::uncorrected(safe_mu));
            return safeguard.max_step();
        }
        corrector_step
    }

    /// Moves every variable along the current direction, and recomputes the duality gap.
    #[simd]
    fn advance(&mut self, simd: S, step_length: f64) {
        let mut gap = f64x8::splat(simd, 0.0);
        for (block, step) in self.blocks.iter_mut().zip(&self.kkt.steps) {
            add_multiple(simd, &mut block.linearisation.values, step_length, step);
            for row in block.rows_mut() {
                row.dual += step_length * row.dual_step;
            }
            for pairs in block.pair_slices() {
                for pair in pairs {
                    pair.advance(step_length);
                    gap += pair.slack * pair.dual;
                }
            }
        }
        self.gap = sum_lanes(gap);
    }
}
