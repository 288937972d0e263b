//! Products, Cholesky factors and inverses of nalgebra's dense matrices.
//!
//! nalgebra builds, indexes, transposes, adds and scales them, since those operations round each entry
//! on its own. Never use its product of two matrices, its `dot` or its `cholesky`: their kernels add
//! in an order that varies with the processor. The functions here add in a fixed order.

use nalgebra::{DMatrix, DVector};

pub(crate) use super::columns::{column, column_mut};
pub(crate) use super::eigen::{Eigenpair, eigenpairs};
pub(crate) use super::product::{times, times_own_transpose};
use super::triangle::Triangle;
use super::vector::{add_multiple, dot, vector_dot};
use crate::algebra::dispatch;

/// The product A' B.
pub(crate) fn transpose_times(a: &DMatrix<f64>, b: &DMatrix<f64>) -> DMatrix<f64> {
    times(&a.transpose(), b)
}

/// The product A B'.
pub(crate) fn times_transpose(a: &DMatrix<f64>, b: &DMatrix<f64>) -> DMatrix<f64> {
    times(a, &b.transpose())
}

/// The product A' x.
pub(crate) fn transpose_times_vector(a: &DMatrix<f64>, x: &DVector<f64>) -> DVector<f64> {
    let mut product = DVector::zeros(a.ncols());
    dot_columns(a, x.as_slice(), product.as_mut_slice());
    product
}

/// The product A x.
pub(crate) fn times_vector(a: &DMatrix<f64>, x: &DVector<f64>) -> DVector<f64> {
    transpose_times_vector(&a.transpose(), x)
}

/// The Frobenius inner product tr(A' B), which is the sum of the products of their entries.
pub(crate) fn frobenius_product(a: &DMatrix<f64>, b: &DMatrix<f64>) -> f64 {
    (0..a.ncols())
        .map(|index| dot(column(a, index), column(b, index)))
        .sum()
}

/// The Cholesky factor of a positive semidefinite matrix, of which only the lower triangle is read.
pub(crate) fn cholesky(matrix: &DMatrix<f64>) -> Triangle {
    let mut factor = Triangle::from_fn(matrix.nrows(), |row, column| matrix[(row, column)]);
    factor.factorise();
    factor
}

/// The Cholesky factor as a dense matrix: the lower triangular R for which `matrix` is R R'.
pub(crate) fn square_root(matrix: &DMatrix<f64>) -> DMatrix<f64> {
    let factor = cholesky(matrix);
    DMatrix::from_fn(factor.size(), factor.size(), |row, column| {
        factor.entry(row, column)
    })
}

/// The inverse of a symmetric matrix, or `None` unless that is positive definite.
pub(crate) fn inverse(matrix: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    inverse_from_cholesky(&cholesky(matrix))
}

/// The inverse (L⁻¹)' L⁻¹ of the matrix L L', or `None` if L is singular. It is symmetric to the bit.
pub(crate) fn inverse_from_cholesky(factor: &Triangle) -> Option<DMatrix<f64>> {
    let inverse_factor = invert_triangle(factor)?;
    let mut inverse = DMatrix::zeros(factor.size(), factor.size());
    for index in 0..factor.size() {
        let upper_part = &mut column_mut(&mut inverse, index)[..=index];
        dot_columns(&inverse_factor, column(&inverse_factor, index), upper_part);
    }
    inverse.fill_lower_triangle_with_upper_triangle();
    Some(inverse)
}

/// L⁻¹, by forward substitution, or `None` if L is singular.
fn invert_triangle(factor: &Triangle) -> Option<DMatrix<f64>> {
    let size = factor.size();
    // Each row of L⁻¹ is a combination of the earlier rows, so they are built as contiguous columns.
    let mut transposed = DMatrix::zeros(size, size);
    for index in 0..size {
        let factor_row = factor.row(index);
        let pivot = factor_row[index];
        if pivot <= 0.0 {
            return None;
        }
        let (earlier_rows, rest) = transposed.as_mut_slice().split_at_mut(index * size);
        let row = &mut rest[..size];
        row[index] = 1.0 / pivot;
        for (earlier, earlier_row) in earlier_rows.chunks_exact(size).enumerate() {
            add_multiple(
                &mut row[..=earlier],
                -factor_row[earlier] / pivot,
                earlier_row,
            );
        }
    }
    Some(transposed.transpose())
}

/// Sets `products` to the dot products of the leading columns with `vector`, in the widest vectors that
/// the processor has.
fn dot_columns(matrix: &DMatrix<f64>, vector: &[f64], products: &mut [f64]) {
    if matrix.nrows() == 0 {
        products.fill(0.0);
        return;
    }
    let columns = matrix.as_slice().chunks_exact(matrix.nrows());
    dispatch!(fearless_simd::Level::new(), simd => {
        for (product, column) in products.iter_mut().zip(columns) {
            *product = vector_dot(simd, column, vector);
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn products_match_a_hand_calculation() {
        let a = DMatrix::from_row_slice(2, 3, &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
        let b = DMatrix::from_row_slice(1, 3, &[1.0, 0.0, -2.0]);
        assert_eq!(times_transpose(&a, &b).as_slice(), [-5.0, -8.0]);
        let x = DVector::from_vec(vec![1.0, -1.0]);
        assert_eq!(transpose_times_vector(&a, &x).as_slice(), [-3.0; 3]);
    }

    #[test]
    fn a_product_over_no_rows_is_zero() {
        let empty = DMatrix::zeros(0, 2);
        assert_eq!(transpose_times(&empty, &empty), DMatrix::zeros(2, 2));
    }

    #[test]
    fn the_inverse_matches_a_hand_calculation() {
        let matrix = DMatrix::from_row_slice(2, 2, &[4.0, 2.0, 2.0, 2.0]);
        assert_eq!(inverse(&matrix).unwrap().as_slice(), [0.5, -0.5, -0.5, 1.0]);
    }

    #[test]
    fn a_singular_matrix_has_no_inverse() {
        assert!(inverse(&DMatrix::repeat(2, 2, 1.0)).is_none());
    }

    #[test]
    fn an_empty_matrix_is_its_own_inverse() {
        assert_eq!(inverse(&DMatrix::zeros(0, 0)), Some(DMatrix::zeros(0, 0)));
    }
}
