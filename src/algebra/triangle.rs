//! The Cholesky factorisation A = L L' of a positive semidefinite matrix, and the solves with L.

use super::vector::{add_multiple, dot, dots, vector_dot};
use crate::algebra::dispatch;

/// Rounding can take a pivot below zero by this share of its diagonal entry, but no further.
const NEGATIVE_PIVOT_TOLERANCE: f64 = 1e-8;
/// A row whose pivot is at most this share of its diagonal entry depends on the earlier rows.
const ZERO_PIVOT_TOLERANCE: f64 = 1e-15;

/// The lower triangle of a symmetric matrix, or its Cholesky factor, packed by rows.
#[derive(Clone, Debug, Default)]
pub(crate) struct Triangle {
    size: usize,
    cells: Vec<f64>,
}

impl Triangle {
    pub fn zeros(size: usize) -> Self {
        Self {
            size,
            cells: vec![0.0; row_start(size)],
        }
    }

    /// The triangle whose entry (i, j) is the dot product of `a[i]` and `b[j]`.
    pub fn of_products(a: &[Vec<f64>], b: &[Vec<f64>]) -> Self {
        let size = a.len();
        let mut cells = Vec::with_capacity(row_start(size));
        for (index, row) in a.iter().enumerate() {
            cells.extend(dots(&b[..=index], row));
        }
        Self { size, cells }
    }

    pub fn from_fn(size: usize, cell: impl Fn(usize, usize) -> f64) -> Self {
        let mut cells = Vec::with_capacity(row_start(size));
        for row in 0..size {
            cells.extend((0..=row).map(|column| cell(row, column)));
        }
        Self { size, cells }
    }

    /// The number of rows.
    pub fn size(&self) -> usize {
        self.size
    }

    /// Row `row` up to and including the diagonal.
    pub fn row(&self, row: usize) -> &[f64] {
        &self.cells[row_start(row)..row_start(row + 1)]
    }

    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.cells[row_start(row)..row_start(row + 1)]
    }

    /// An entry of the lower triangular matrix, which is zero above the diagonal.
    pub fn entry(&self, row: usize, column: usize) -> f64 {
        self.row(row).get(column).copied().unwrap_or(0.0)
    }

    /// Replaces the matrix with its Cholesky factor. A row that depends on earlier ones gets a zero
    /// column. Returns false if a pivot is negative beyond rounding.
    pub fn factorise(&mut self) -> bool {
        let mut is_semidefinite = true;
        // The entries of one column do not depend on each other, so the processor overlaps their work.
        dispatch!(fearless_simd::Level::new(), simd => {
            for column in 0..self.size {
                let (earlier, mut later) = self.cells.split_at_mut(row_start(column + 1));
                let (pivot_row, diagonal) = earlier[row_start(column)..].split_at_mut(column);
                let scale = diagonal[0].abs();
                let remainder = diagonal[0] - vector_dot(simd, pivot_row, pivot_row);
                is_semidefinite &= remainder >= -NEGATIVE_PIVOT_TOLERANCE * scale;
                let pivot = if remainder > ZERO_PIVOT_TOLERANCE * scale {
                    remainder.sqrt()
                } else {
                    0.0
                };
                diagonal[0] = pivot;
                for index in column + 1..self.size {
                    let row;
                    (row, later) = later.split_at_mut(index + 1);
                    let remainder = row[column] - vector_dot(simd, pivot_row, row);
                    row[column] = divide_by_pivot(remainder, pivot);
                }
            }
        });
        is_semidefinite
    }

    /// Solves L x = `values` in place, by forward substitution. Fewer values use the leading rows,
    /// which are the factor of the leading part of the matrix.
    pub fn forward_substitute(&self, values: &mut [f64]) {
        for index in 0..values.len() {
            let row = self.row(index);
            let remainder = values[index] - dot(&row[..index], values);
            values[index] = divide_by_pivot(remainder, row[index]);
        }
    }

    /// Solves L L' x = `values` in place. The unknowns of dependent rows are zero.
    pub fn solve(&self, values: &mut [f64]) {
        self.forward_substitute(values);
        for index in (0..values.len()).rev() {
            let row = self.row(index);
            let unknown = divide_by_pivot(values[index], row[index]);
            values[index] = unknown;
            add_multiple(&mut values[..index], -unknown, row);
        }
    }
}

/// A dependent row has a pivot of zero, and its quotient is taken to be zero.
#[inline(always)]
fn divide_by_pivot(value: f64, pivot: f64) -> f64 {
    if pivot > 0.0 { value / pivot } else { 0.0 }
}

/// The number of cells before a row.
fn row_start(row: usize) -> usize {
    row * (row + 1) / 2
}

#[cfg(test)]
mod tests {
    use super::*;

    fn triangle(cells: [f64; 6]) -> Triangle {
        Triangle {
            size: 3,
            cells: cells.to_vec(),
        }
    }

    #[test]
    fn the_factor_matches_a_hand_calculation() {
        let mut matrix = triangle([4.0, 12.0, 37.0, -16.0, -43.0, 98.0]);
        assert!(matrix.factorise());
        assert_eq!(matrix.cells, [2.0, 6.0, 1.0, -8.0, 5.0, 3.0]);
    }

    #[test]
    fn a_solve_matches_a_hand_calculation() {
        let factor = triangle([2.0, 6.0, 1.0, -8.0, 5.0, 3.0]);
        let mut values = [4.0 + 24.0 - 48.0, 12.0 + 74.0 - 129.0, -16.0 - 86.0 + 294.0];
        factor.solve(&mut values);
        assert_eq!(values, [1.0, 2.0, 3.0]);
    }

    #[test]
    fn a_repeated_row_is_dropped() {
        let mut matrix = triangle([4.0, 4.0, 4.0, 0.0, 0.0, 1.0]);
        assert!(matrix.factorise());
        let mut values = [8.0, 8.0, 3.0];
        matrix.solve(&mut values);
        assert_eq!(values, [2.0, 0.0, 3.0]);
    }

    #[test]
    fn a_negative_pivot_is_reported() {
        let mut matrix = triangle([1.0, 2.0, 1.0, 0.0, 0.0, 1.0]);
        assert!(!matrix.factorise());
    }
}
