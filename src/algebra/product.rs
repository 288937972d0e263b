//! The product of two dense matrices.
//!
//! Each entry is one chain of fused multiply-adds, in order of the inner index. So its bits depend neither
//! on the size of the tiles nor on the processor.

use fearless_simd::prelude::*;
use fearless_simd::{Level, f64x8};
use nalgebra::DMatrix;

use super::columns::{column, column_mut};
use super::packed::{load_padded, zeros};
use super::vector::LANES;
use crate::algebra::dispatch;

/// A tile of the product is one vector high and this many columns wide. Its sums fit in AVX2's registers.
const TILE_COLUMNS: usize = 6;

/// The product A B.
pub(crate) fn times(a: &DMatrix<f64>, b: &DMatrix<f64>) -> DMatrix<f64> {
    dispatch!(Level::new(), simd => multiply(simd, a, b, false))
}

/// The product A A', of which only one triangle is computed.
pub(crate) fn times_own_transpose(a: &DMatrix<f64>) -> DMatrix<f64> {
    let transposed = a.transpose();
    let mut product = dispatch!(Level::new(), simd => multiply(simd, a, &transposed, true));
    product.fill_upper_triangle_with_lower_triangle();
    product
}

/// With `is_lower_only`, the tiles that lie wholly above the diagonal are left at zero.
#[inline(always)]
fn multiply<S: Simd>(
    simd: S,
    a: &DMatrix<f64>,
    b: &DMatrix<f64>,
    is_lower_only: bool,
) -> DMatrix<f64> {
    let mut product = DMatrix::zeros(a.nrows(), b.ncols());
    // The panel holds a tile's rows of A, with one vector for each column.
    let mut panel = zeros(simd, a.ncols());
    for first_row in (0..a.nrows()).step_by(LANES) {
        let rows = first_row..a.nrows().min(first_row + LANES);
        for (index, vector) in panel.iter_mut().enumerate() {
            *vector = load_padded(simd, &column(a, index)[rows.clone()], 0.0);
        }
        let column_count = if is_lower_only { rows.end } else { b.ncols() };
        for first_column in (0..column_count).step_by(TILE_COLUMNS) {
            let sums = tile(simd, &panel, b, first_column);
            for (index, sum) in (first_column..column_count).zip(sums) {
                let cells = &mut column_mut(&mut product, index)[rows.clone()];
                match cells.first_chunk_mut() {
                    Some(whole) => *whole = sum.to_array(),
                    None => cells.copy_from_slice(&sum.as_array()[..rows.len()]),
                }
            }
        }
    }
    product
}

/// The panel times the columns of B from `first_column` on. A tile that overhangs B repeats its last column.
#[inline(always)]
fn tile<S: Simd>(
    simd: S,
    panel: &[f64x8<S>],
    b: &DMatrix<f64>,
    first_column: usize,
) -> [f64x8<S>; TILE_COLUMNS] {
    // Slices of one known length keep bounds checks out of the innermost loop.
    let mut columns: [&[f64]; TILE_COLUMNS] = [&[]; TILE_COLUMNS];
    for (offset, slot) in columns.iter_mut().enumerate() {
        let index = (first_column + offset).min(b.ncols() - 1);
        *slot = &column(b, index)[..panel.len()];
    }
    let mut sums = [f64x8::splat(simd, 0.0); TILE_COLUMNS];
    for (inner, &of_a) in panel.iter().enumerate() {
        for (sum, of_b) in sums.iter_mut().zip(columns) {
            *sum = of_a.mul_add_precise(of_b[inner], *sum);
        }
    }
    sums
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn products_of_every_shape_agree_with_nalgebra_on_any_instruction_set() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for _ in 0..200 {
            let [rows, inner, columns] = [0; 3].map(|_| random.random_range(0..21));
            let a = DMatrix::from_fn(rows, inner, |_, _| random.random_range(-1.0..1.0));
            let b = DMatrix::from_fn(inner, columns, |_, _| random.random_range(-1.0..1.0));
            let product = times(&a, &b);
            assert!((&product - &a * &b).norm() < 1e-13);
            let plain = dispatch!(Level::baseline(), simd => multiply(simd, &a, &b, false));
            assert_eq!(product, plain);
            assert_eq!(times_own_transpose(&a), times(&a, &a.transpose()));
        }
    }
}
