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
/// AVX-512 has registers for the sums of this many rows at once, which then share each load of a column.
const WIDE_ROWS: usize = 4;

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
    let mut weighted = [[f64x8::splat(simd, 0.0); TILE]; WIDE_ROWS];

    for (index, rows) in groups.iter().enumerate() {
        set_unit_vector(simd, rhs, rows.block);
        tridiagonal.solve(simd, rhs, inverse_column);
        for start in (0..chunk_count).step_by(TILE) {
            let tile = start..chunk_count.min(start + TILE);
            for columns in &groups[..=index] {
                let tile = Tile {
                    rows,
                    columns,
                    inverse: &inverse_column[columns.block][tile.clone()],
                    start,
                };
                tile.add_to(simd, &mut schur, &mut weighted);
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

/// One tile of assets, for the entries where `rows` meet `columns`.
struct Tile<'a, S: Simd> {
    rows: &'a BlockRows<'a, S>,
    columns: &'a BlockRows<'a, S>,
    /// Each asset's entry of M for those two blocks.
    inverse: &'a [f64x8<S>],
    /// The index of the tile's first chunk.
    start: usize,
}

impl<S: Simd> Tile<'_, S> {
    /// Each entry is summed in the same order, however many rows are taken at once.
    #[inline(always)]
    fn add_to(&self, simd: S, schur: &mut Triangle, weighted: &mut [[f64x8<S>; TILE]; WIDE_ROWS]) {
        let row_count = self.rows.coefficients.len();
        let is_wide = size_of::<S::f64s>() == size_of::<f64x8<S>>();
        let mut first = 0;
        while is_wide && first + WIDE_ROWS <= row_count {
            self.add_rows::<WIDE_ROWS>(simd, schur, first, weighted);
            first += WIDE_ROWS;
        }
        for index in first..row_count {
            self.add_rows::<1>(simd, schur, index, std::array::from_mut(&mut weighted[0]));
        }
    }

    /// Adds to the `R` rows from `first` on. `weighted` is workspace.
    #[inline(always)]
    fn add_rows<const R: usize>(
        &self,
        simd: S,
        schur: &mut Triangle,
        first: usize,
        weighted: &mut [[f64x8<S>; TILE]; R],
    ) {
        for (products, row) in weighted.iter_mut().zip(&self.rows.coefficients[first..]) {
            let factors = row[self.start..].iter().zip(self.inverse);
            for (product, (&coefficient, &entry)) in products.iter_mut().zip(factors) {
                *product = coefficient * entry;
            }
        }
        let up_to_diagonal = if self.columns.block == self.rows.block {
            &self.columns.coefficients[..first + R]
        } else {
            &self.columns.coefficients[..]
        };
        for (index, batch) in up_to_diagonal.chunks(UNROLL).enumerate() {
            let sums = self.dot_products(simd, weighted, batch);
            for (offset, sums) in sums.iter().enumerate() {
                // A row of the triangle ends at the diagonal, and the sums beyond it are dropped.
                let cells = schur.row_mut(self.rows.first_row + first + offset);
                let cells = cells
                    .iter_mut()
                    .skip(self.columns.first_row + index * UNROLL);
                for (cell, &sum) in cells.zip(&sums[..batch.len()]) {
                    *cell += sum_lanes(sum);
                }
            }
        }
    }

    /// The dot product, by lane, of each `weighted` row with each column of the `batch`.
    #[inline(always)]
    fn dot_products<const R: usize>(
        &self,
        simd: S,
        weighted: &[[f64x8<S>; TILE]; R],
        batch: &[&[f64x8<S>]],
    ) -> [[f64x8<S>; UNROLL]; R] {
        // Slices of one known length keep bounds checks out of the solver's innermost loop.
        let length = self.inverse.len().min(TILE);
        // A short batch repeats its last column, and the spare sums are dropped.
        let last = batch.len() - 1;
        let a = &batch[0][self.start..][..length];
        let b = &batch[last.min(1)][self.start..][..length];
        let c = &batch[last.min(2)][self.start..][..length];
        let d = &batch[last.min(3)][self.start..][..length];
        let mut sums = [[f64x8::splat(simd, 0.0); UNROLL]; R];
        for chunk in 0..length {
            for row in 0..R {
                let weight = weighted[row][chunk];
                sums[row][0] += weight * a[chunk];
                sums[row][1] += weight * b[chunk];
                sums[row][2] += weight * c[chunk];
                sums[row][3] += weight * d[chunk];
            }
        }
        sums
    }
}
