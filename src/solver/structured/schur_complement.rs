//! Assembles the Schur complement C + A M A' of `kkt_system`, which is most of an iteration's work
//! when there are many factors.
//!
//! M ties no asset to another. So for a row a in block p and a row b in block q, the entry of A M A' is
//!
//! ```text
//! Σ over the assets i of   a[i] × M_i[q, p] × b[i]
//! ```
//!
//! One tridiagonal solve, with ones in block p and zeros in the others, gives column p of every asset's
//! `M_i` at once. The matrix is symmetric, so only the lower triangle, q ≤ p, is computed.

use std::ops::Range;

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::lanes::{Packed, sum_lanes};
use super::tridiagonal::TridiagonalFactors;
use super::variable_block::VariableBlock;
use crate::algebra::Triangle;

/// The rows are multiplied this many chunks of assets at a time, so that they stay in cache.
const TILE: usize = 64;
/// This many dot products are summed side by side, which hides the latency of each addition.
const UNROLL: usize = 4;

/// The coupling rows of one variable block.
struct BlockRows<'a, S: Simd> {
    /// The index of the variable block.
    block: usize,
    /// The index of its first row in the Schur complement.
    first_row: usize,
    coefficients: Vec<&'a [f64x8<S>]>,
}

/// Returns the lower triangle of the Schur complement. `rhs` and `inverse_column` are workspace, with
/// an entry for each block.
#[simd]
pub(super) fn assemble<S: Simd>(
    simd: S,
    blocks: &[VariableBlock<S>],
    tridiagonal: &TridiagonalFactors<S>,
    rhs: &mut [Packed<S>],
    inverse_column: &mut [Packed<S>],
) -> Triangle {
    let groups = group_rows(blocks);
    let row_count = groups.iter().map(|group| group.coefficients.len()).sum();
    let mut schur = Triangle::zeros(row_count);
    let chunk_count = blocks[0].chunk_count();
    let mut weighted = [f64x8::splat(simd, 0.0); TILE];

    for (index, rows) in groups.iter().enumerate() {
        set_unit_vector(simd, rhs, rows.block);
        tridiagonal.solve(simd, rhs, inverse_column);
        for start in (0..chunk_count).step_by(TILE) {
            let tile = start..chunk_count.min(start + TILE);
            let weighted = &mut weighted[..tile.len()];
            for columns in &groups[..=index] {
                let inverse = &inverse_column[columns.block];
                add_tile(simd, &mut schur, rows, columns, inverse, &tile, weighted);
            }
        }
    }

    for (index, row) in blocks.iter().flat_map(VariableBlock::rows).enumerate() {
        schur.row_mut(index)[index] += row.diagonal();
    }
    schur
}

/// The rows of each block that has any.
fn group_rows<S: Simd>(blocks: &[VariableBlock<S>]) -> Vec<BlockRows<'_, S>> {
    let mut groups = Vec::with_capacity(blocks.len());
    let mut first_row = 0;
    for (index, block) in blocks.iter().enumerate() {
        let coefficients: Vec<_> = block
            .rows()
            .map(|row| row.coefficients.as_slice())
            .collect();
        let row_count = coefficients.len();
        if row_count > 0 {
            groups.push(BlockRows {
                block: index,
                first_row,
                coefficients,
            });
        }
        first_row += row_count;
    }
    groups
}

/// Sets `rhs` to ones in the block at `unit_block`, and to zeros in the others.
#[inline(always)]
fn set_unit_vector<S: Simd>(simd: S, rhs: &mut [Packed<S>], unit_block: usize) {
    for (index, block) in rhs.iter_mut().enumerate() {
        let value = if index == unit_block { 1.0 } else { 0.0 };
        block.fill(f64x8::splat(simd, value));
    }
}

/// Adds one tile of assets to the entries where `rows` meet `columns`. `inverse` is each asset's entry
/// of M for those two blocks, and `weighted` is workspace as long as the tile.
#[inline(always)]
fn add_tile<S: Simd>(
    simd: S,
    schur: &mut Triangle,
    rows: &BlockRows<'_, S>,
    columns: &BlockRows<'_, S>,
    inverse: &[f64x8<S>],
    tile: &Range<usize>,
    weighted: &mut [f64x8<S>],
) {
    let inverse = &inverse[tile.clone()];
    for (index, row) in rows.coefficients.iter().enumerate() {
        let row = &row[tile.clone()];
        for ((product, &coefficient), &entry) in weighted.iter_mut().zip(row).zip(inverse) {
            *product = coefficient * entry;
        }
        let up_to_diagonal = if columns.block == rows.block {
            &columns.coefficients[..=index]
        } else {
            &columns.coefficients[..]
        };
        let cells = &mut schur.row_mut(rows.first_row + index)[columns.first_row..];
        add_dot_products(simd, cells, weighted, up_to_diagonal, tile.start);
    }
}

/// Adds to each cell the dot product of `weighted` with one of `columns`, from the chunk `start` on.
#[inline(always)]
fn add_dot_products<S: Simd>(
    simd: S,
    cells: &mut [f64],
    weighted: &[f64x8<S>],
    columns: &[&[f64x8<S>]],
    start: usize,
) {
    let length = weighted.len();
    let cells = &mut cells[..columns.len()];
    for (cells, batch) in cells.chunks_mut(UNROLL).zip(columns.chunks(UNROLL)) {
        // A short batch repeats its last column, and the spare sums are dropped.
        let last = batch.len() - 1;
        let a = &batch[0][start..][..length];
        let b = &batch[last.min(1)][start..][..length];
        let c = &batch[last.min(2)][start..][..length];
        let d = &batch[last.min(3)][start..][..length];
        let mut sums = [f64x8::splat(simd, 0.0); UNROLL];
        // Zipping the slices keeps bounds checks out of the solver's innermost loop.
        for ((((&weight, &a), &b), &c), &d) in weighted.iter().zip(a).zip(b).zip(c).zip(d) {
            sums[0] += weight * a;
            sums[1] += weight * b;
            sums[2] += weight * c;
            sums[3] += weight * d;
        }
        for (cell, sum) in cells.iter_mut().zip(sums) {
            *cell += sum_lanes(sum);
        }
    }
}
