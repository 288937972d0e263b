//! A dense matrix held as a list of rows. New code takes nalgebra's `DMatrix` and `algebra::dense`.
#![allow(dead_code)]

use nalgebra::DMatrix;

use super::{dense, dots};

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Matrix(pub Vec<Vec<f64>>);

impl FromIterator<Vec<f64>> for Matrix {
    fn from_iter<I: IntoIterator<Item = Vec<f64>>>(rows: I) -> Self {
        Self(rows.into_iter().collect())
    }
}

impl Matrix {
    pub fn from_fn(rows: usize, columns: usize, cell: impl Fn(usize, usize) -> f64) -> Self {
        (0..rows)
            .map(|row| (0..columns).map(|column| cell(row, column)).collect())
            .collect()
    }

    pub fn apply(&self, vector: &[f64]) -> Vec<f64> {
        dots(&self.0, vector)
    }

    /// The inverse is `None` unless the matrix is positive definite.
    pub fn inverse(&self) -> Option<DMatrix<f64>> {
        let size = self.0.len();
        dense::inverse(&DMatrix::from_fn(size, size, |row, column| {
            self.0[row][column]
        }))
    }
}
