//! Solves the KKT system for a Newton direction, by block elimination.
//!
//! # The unknowns
//!
//! The free variables are the weights w in each of H periods. The variable blocks hold the values
//! s = `(z[1], w[1], …, z[H], w[H])`, where `z[k] = w[k] − w[k−1]` are the trades, so their step is
//! ds = E dw for a fixed matrix E of zeros and ±1. The other unknowns are the steps of each inequality's
//! slack t and dual λ, of each absolute-value term's distance v, and of each coupling row's dual y. A
//! coupling row is a sum over the assets: a risk factor's exposure, or a limit.
//!
//! # What is eliminated, in order
//!
//! 1. **Each inequality's dλ and dt** (`complementarity`, `box_bound`). Complementarity gives dλ from
//!    dt, and the constraint gives dt from ds and dv. A coupling row's slack and violation go the other
//!    way: their duals move with dy, which gives their steps (`coupling_row`).
//! 2. **Each distance's dv** (`absolute_value`). Stationarity in v gives dv from ds and dy.
//!
//! Neither step ties one asset to another, so they only add to diagonals and right-hand sides, and
//! give the coefficients of a limit on Σv. They leave the reduced KKT system
//!
//! ```text
//! ┌                   ┐ ┌    ┐   ┌     ┐
//! │ E'D E + δI   E'A' │ │ dw │ = │ E'r │
//! │ A E          −C   │ │ dy │   │ g   │
//! └                   ┘ └    ┘   └     ┘
//!
//! D   the Hessian diagonal, with an entry for each asset in each block
//! δ   a small regularisation
//! r   the blocks' right-hand side
//! A   the coupling rows' coefficients, each row within one block
//! C   the rows' diagonal: 1 for a factor, 0 for an equality, and t / λ for a hard linear inequality
//! g   the rows' right-hand side
//! ```
//!
//! 3. **The weights' dw** (`tridiagonal`). T = E'D E + δI ties a weight only to the same asset's in the
//!    periods before and after, so it is one small tridiagonal matrix for each asset. With
//!    M = E T⁻¹ E', the first block row is ds = M (r − A' dy).
//! 4. **The rows' dy** are all that is left (`schur_complement`). Putting ds into the second block row
//!    gives the dense system (C + A M A') dy = A M r − g, which Cholesky's method solves. It has a row
//!    for each factor and limit in each period, however many assets there are.
//!
//! Back-substitution then runs the other way: dy gives ds, and the two give every dt and dλ.
//!
//! The matrices depend only on the iterate. So `factorise` runs once an iteration, and `solve` once for
//! each right-hand side: the predictor's, and then the corrector's.

use fearless_simd::Simd;

use super::complementarity::{Centring, StepSummary};
use super::schur_complement;
use super::tridiagonal::TridiagonalFactors;
use super::variable_block::VariableBlock;
use crate::algebra::Triangle;
use crate::algebra::packed::{Packed, add_multiple, dot, zeros};

/// The regularisation δ is this share of the initial barrier parameter, up to `MAX_REGULARISATION`.
const RELATIVE_REGULARISATION: f64 = 1e-8;
const MAX_REGULARISATION: f64 = 1e-2;

pub(super) struct KktSystem<S: Simd> {
    /// The factors of T.
    tridiagonal: TridiagonalFactors<S>,
    /// The Cholesky factor of the Schur complement C + A M A'.
    schur: Triangle,
    /// Each block's right-hand side.
    rhs: Vec<Packed<S>>,
    /// Each block's step ds, as the last `solve` found it.
    pub steps: Vec<Packed<S>>,
}

impl<S: Simd> KktSystem<S> {
    pub fn new(simd: S, blocks: &[VariableBlock<S>], initial_mu: f64) -> Self {
        let regularisation = (RELATIVE_REGULARISATION * initial_mu).min(MAX_REGULARISATION);
        let chunk_count = blocks[0].chunk_count();
        Self {
            tridiagonal: TridiagonalFactors::new(regularisation),
            schur: Triangle::default(),
            rhs: vec![zeros(simd, chunk_count); blocks.len()],
            steps: vec![zeros(simd, chunk_count); blocks.len()],
        }
    }

    /// Factorises T and the Schur complement, for blocks that have been linearised.
    pub fn factorise(&mut self, simd: S, blocks: &[VariableBlock<S>]) {
        let mut hessians = Vec::with_capacity(blocks.len());
        let mut rows = Vec::with_capacity(blocks.len());
        for block in blocks {
            hessians.push(&block.linearisation.hessian_diagonal[..]);
            rows.push(block.rows().map(|row| &row.coefficients[..]).collect());
        }
        self.tridiagonal.factorise(simd, &hessians);
        self.schur = schur_complement::assemble(simd, rows, &self.tridiagonal, hessians[0].len());
        for (index, row) in blocks.iter().flat_map(VariableBlock::rows).enumerate() {
            self.schur.row_mut(index)[index] += row.diagonal();
        }
        self.schur.factorise();
    }

    /// Finds the Newton direction toward `centring`. The values' steps are left in `self.steps`, and
    /// those of the slacks and duals in the blocks.
    pub fn solve(
        &mut self,
        simd: S,
        blocks: &mut [VariableBlock<S>],
        centring: Centring,
    ) -> StepSummary<S> {
        for (block, rhs) in blocks.iter_mut().zip(&mut self.rhs) {
            block.assemble_right_hand_side(simd, centring, rhs);
        }
        let mut dual_steps = self.solve_for_row_duals(simd, blocks).into_iter();
        // Each row takes its dy, and the right-hand side r becomes r − A' dy.
        for (block, rhs) in blocks.iter_mut().zip(&mut self.rhs) {
            for (row, dual_step) in block.rows_mut().zip(&mut dual_steps) {
                row.back_substitute(simd, dual_step);
                add_multiple(simd, rhs, -dual_step, &row.coefficients);
            }
        }
        // ds = M (r − A' dy)
        self.tridiagonal.solve(simd, &self.rhs, &mut self.steps);

        let mut summary = StepSummary::new(simd);
        for (block, step) in blocks.iter_mut().zip(&self.steps) {
            summary = block.back_substitute(simd, step, summary);
        }
        summary
    }

    /// Solves (C + A M A') dy = A M r − g for dy.
    fn solve_for_row_duals(&mut self, simd: S, blocks: &[VariableBlock<S>]) -> Vec<f64> {
        // M r is the step that the values would take if the rows' duals stayed as they are.
        self.tridiagonal.solve(simd, &self.rhs, &mut self.steps);
        let mut dual_steps = Vec::new();
        for (block, step) in blocks.iter().zip(&self.steps) {
            for row in block.rows() {
                dual_steps.push(dot(simd, &row.coefficients, step) - row.right_hand_side());
            }
        }
        // The solve replaces its right-hand side with dy.
        self.schur.solve(&mut dual_steps);
        dual_steps
    }
}
