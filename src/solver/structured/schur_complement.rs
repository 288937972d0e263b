//! Assembles the part A M A' of the Schur complement of `kkt_system`, which is most of an iteration's work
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

use super::tridiagonal::TridiagonalFactors;
use crate::algebra::Triangle;
use crate::algebra::packed::{Packed, sum_lanes, zeros};

/// The rows are multiplied this many chunks of assets at a time, so that they stay in cache.
const TILE: usize = 64;
/// The sums of this many rows by this many columns are kept in registers, and share their loads. AVX-512
/// has room for more than AVX2.
const WIDE_ROWS: usize = 4;
const WIDE_COLUMNS: usize = 4;
const NARROW_ROWS: usize = 3;
const NARROW_COLUMNS: usize = 2;

/// The coupling rows of one variable block.
struct BlockRows<'a, S: Simd> {
    /// The index of the variable block.
    block: usize,
    /// The index of its first row in the Schur complement.
    first_row: usize,
    coefficients: Vec<&'a [f64x8<S>]>,
}

/// Returns the lower triangle of A M A'. `rows` has the coefficients of each block's rows.
#[simd]
pub(super) fn assemble<S: Simd>(
    simd: S,
    rows: Vec<Vec<&[f64x8<S>]>>,
    tridiagonal: &TridiagonalFactors<S>,
    chunk_count: usize,
) -> Triangle {
    let mut rhs = vec![zeros(simd, chunk_count); rows.len()];
    let mut inverse_column = rhs.clone();
    let groups = group_rows(rows);
    let row_count = groups.iter().map(|group| group.coefficients.len()).sum();
    let mut schur = Triangle::zeros(row_count);
    let mut weighted = [[f64x8::splat(simd, 0.0); TILE]; WIDE_ROWS];

    for (index, rows) in groups.iter().enumerate() {
        set_unit_vector(simd, &mut rhs, rows.block);
        tridiagonal.solve(simd, &rhs, &mut inverse_column);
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
    schur
}

/// The rows of each block that has any.
fn group_rows<S: Simd>(rows: Vec<Vec<&[f64x8<S>]>>) -> Vec<BlockRows<'_, S>> {
    let mut groups = Vec::with_capacity(rows.len());
    let mut first_row = 0;
    for (index, coefficients) in rows.into_iter().enumerate() {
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
            self.add_rows::<WIDE_ROWS, WIDE_COLUMNS>(simd, schur, first, weighted);
            first += WIDE_ROWS;
        }
        while !is_wide && first + NARROW_ROWS <= row_count {
            self.add_rows::<NARROW_ROWS, NARROW_COLUMNS>(simd, schur, first, weighted);
            first += NARROW_ROWS;
        }
        for index in first..row_count {
            self.add_rows::<1, WIDE_COLUMNS>(simd, schur, index, weighted);
        }
    }

    /// Adds to the `R` rows from `first` on, `C` columns at a time. `weighted` is workspace.
    #[inline(always)]
    fn add_rows<const R: usize, const C: usize>(
        &self,
        simd: S,
        schur: &mut Triangle,
        first: usize,
        weighted: &mut [[f64x8<S>; TILE]; WIDE_ROWS],
    ) {
        for (products, row) in weighted[..R]
            .iter_mut()
            .zip(&self.rows.coefficients[first..])
        {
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
        for (index, batch) in up_to_diagonal.chunks(C).enumerate() {
            let sums = self.dot_products::<R, C>(simd, weighted, batch);
            for (offset, sums) in sums.iter().enumerate() {
                // A row of the triangle ends at the diagonal, and the sums beyond it are dropped.
                let cells = schur.row_mut(self.rows.first_row + first + offset);
                let cells = cells.iter_mut().skip(self.columns.first_row + index * C);
                for (cell, &sum) in cells.zip(&sums[..batch.len()]) {
                    *cell += sum_lanes(sum);
                }
            }
        }
    }

    /// The dot product, by lane, of each `weighted` row with each column of the `batch`.
    #[inline(always)]
    fn dot_products<const R: usize, const C: usize>(
        &self,
        simd: S,
        weighted: &[[f64x8<S>; TILE]; WIDE_ROWS],
        batch: &[&[f64x8<S>]],
    ) -> [[f64x8<S>; C]; R] {
        // Slices of one known length keep bounds checks out of the solver's innermost loop.
        let length = self.inverse.len().min(TILE);
        // A short batch repeats its last column, and the spare sums are dropped.
        let mut columns: [&[f64x8<S>]; C] = [&[]; C];
        for (index, column) in columns.iter_mut().enumerate() {
            *column = &batch[index.min(batch.len() - 1)][self.start..][..length];
        }
        let mut sums = [[f64x8::splat(simd, 0.0); C]; R];
        for chunk in 0..length {
            for row in 0..R {
                let weight = weighted[row][chunk];
                for (sum, column) in sums[row].iter_mut().zip(columns) {
                    *sum = weight.mul_add_precise(column[chunk], *sum);
                }
            }
        }
        sums
    }
}
