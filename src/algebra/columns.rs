//! A matrix's columns as slices.

use nalgebra::DMatrix;

/// A column as a plain slice, which is what the loops of `algebra` take.
#[inline(always)]
pub(crate) fn column(matrix: &DMatrix<f64>, index: usize) -> &[f64] {
    let rows = matrix.nrows();
    &matrix.as_slice()[index * rows..(index + 1) * rows]
}

#[inline(always)]
pub(crate) fn column_mut(matrix: &mut DMatrix<f64>, index: usize) -> &mut [f64] {
    let rows = matrix.nrows();
    &mut matrix.as_mut_slice()[index * rows..(index + 1) * rows]
}
